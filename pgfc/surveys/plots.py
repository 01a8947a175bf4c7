"""Figures of a fitted survey."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pgfc.hmm.hidden import HiddenCounts
from pgfc.surveys.abundance import summarised, table_by_site
from pgfc.surveys.design import Design
from pgfc.surveys.roles import ROLES
from pgfc_runtime import DomainError

_COLOUR = "#1f6f8b"

Hidden = list[HiddenCounts | None]
Predict = Callable[[str, pd.DataFrame], pd.DataFrame]


def figure(
    design: Design,
    hidden: Hidden | None,
    predict: Predict | None,
    path: str | os.PathLike[str] | None,
) -> Figure:
    """Abundance if `hidden` is given, and each covariate's effect if `predict` is."""
    abundance, formulas = hidden is not None, design.formulas if predict else {}
    pairs = [(role, name) for role, formula in formulas.items() for name in formula.variables]
    if not abundance and not pairs:
        raise DomainError("this model has no covariates to plot")
    columns = min(max(len(pairs), 1), 2 if len(pairs) == 4 else 3)
    rows = abundance + math.ceil(len(pairs) / columns)
    result = Figure(figsize=(max(3.8 * columns, 6.5), 3.3 * rows), layout="constrained")
    grid = result.add_gridspec(rows, columns)
    if hidden is not None:
        draw = _over_time if len(design.periods) > 1 else _by_site
        draw(design, hidden, result.add_subplot(grid[0, :]))
    if predict:
        for i, (role, name) in enumerate(pairs):
            axes = result.add_subplot(grid[abundance + i // columns, i % columns])
            _effect(design, predict, role, name, axes)
    for axes in result.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylim(bottom=0)
    if path is not None:
        try:
            result.savefig(path, dpi=130)
        except ValueError as error:  # an ending that names no format
            raise DomainError(f"{path}: {error}") from None
    return result


def _over_time(design: Design, hidden: Hidden, axes: Axes) -> None:
    # The same sites throughout, so that a missing covariate does not look like a decline.
    reach = design.arrays.reach()
    is_kept, periods = reach == reach.max(), design.periods[: reach.max()]
    sites = [x for x, keep in zip(hidden, is_kept, strict=True) if x and keep]
    total = pd.DataFrame([summarised(sites, k, 0.95) for k in range(len(periods))]).assign(
        period=periods
    )
    axes.fill_between(
        total["period"], total["lower"], total["upper"], color=_COLOUR, alpha=0.2, lw=0
    )
    axes.plot(
        total["period"], total["mean"], "o-", color=_COLOUR, label="estimate, with 95% interval"
    )
    highest = np.fmax.reduce(design.arrays.y[is_kept, : len(periods)], axis=2)
    seen = np.where(np.isnan(highest).all(axis=0), np.nan, np.nansum(highest, axis=0))
    axes.plot(periods, seen, "x", color="0.3", label="sum of the sites' highest counts")
    which = "all sites" if is_kept.all() else f"the {len(sites)} sites with all covariates"
    axes.set(xlabel="period", ylabel=f"abundance, {which}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _by_site(design: Design, hidden: Hidden, axes: Axes) -> None:
    highest = np.fmax.reduce(design.arrays.y, axis=(1, 2))
    table = (
        table_by_site(design, hidden, 0.95)
        .assign(seen=highest)
        .dropna(subset="mean")
        .sort_values("mean")
    )
    rank = np.arange(1, len(table) + 1)
    axes.vlines(rank, table["lower"], table["upper"], color=_COLOUR, alpha=0.3)
    axes.plot(rank, table["mean"], ".", color=_COLOUR, label="estimate, with 95% interval")
    axes.plot(rank, table["seen"], "x", color="0.3", markersize=3, label="highest count")
    axes.set(xlabel="sites, in order of abundance", ylabel="abundance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="upper left")


def _effect(design: Design, predict: Predict, role: str, name: str, axes: Axes) -> None:
    """The other covariates stand at their means, or at their commonest levels."""
    formula, frame = design.formulas[role], design.frames[role]
    typical = {
        x: frame[x].mode()[0] if formula.is_factor(x) else frame[x].mean()
        for x in formula.variables
    }
    known = frame[name].dropna()
    values: Any = (
        formula.levels(name)
        if formula.is_factor(name)
        else np.linspace(known.min(), known.max(), 100)
    )
    curve = predict(role, pd.DataFrame(typical | {name: values}))
    if formula.is_factor(name):
        labels = [f"{x:g}" if isinstance(x, float) else str(x) for x in values]
        axes.vlines(labels, curve["lower"], curve["upper"], color=_COLOUR)
        axes.plot(labels, curve["estimate"], "o", color=_COLOUR)
        axes.margins(x=0.2)
        axes.tick_params(axis="x", labelrotation=45 if sum(map(len, labels)) > 30 else 0)
    else:
        axes.fill_between(values, curve["lower"], curve["upper"], color=_COLOUR, alpha=0.2, lw=0)
        axes.plot(values, curve["estimate"], color=_COLOUR)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((known % 1 == 0).all())))
    axes.set(xlabel=name, ylabel=f"{ROLES[role].meaning} ({role})")
    if highest := ROLES[role].link.highest:
        axes.set_ylim(top=highest)
