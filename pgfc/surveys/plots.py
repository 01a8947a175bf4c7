"""Figures of a fitted survey."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pgfc.surveys.abundance import summarised
from pgfc.surveys.result import Path, SurveyFit
from pgfc_runtime import DomainError

_COLOUR = "#1f6f8b"
_MEANINGS = {
    "lam": "expected abundance (lam)",
    "gamma": "recruitment (gamma)",
    "omega": "survival (omega)",
    "iota": "immigration (iota)",
    "p": "detection probability (p)",
}


def figure(fit: SurveyFit, path: Path | None, *, abundance: bool, effects: bool) -> Figure:
    formulas = fit._design.formulas.items()
    pairs = [(role, name) for role, formula in formulas for name in formula.variables] * effects
    if not abundance and not pairs:
        raise DomainError("this model has no covariates to plot")
    columns = min(max(len(pairs), 1), 2 if len(pairs) == 4 else 3)
    rows = abundance + math.ceil(len(pairs) / columns)
    result = Figure(figsize=(max(3.8 * columns, 6.5), 3.3 * rows), layout="constrained")
    grid = result.add_gridspec(rows, columns)
    if abundance:
        is_open = len(fit._design.periods) > 1
        (_over_time if is_open else _by_site)(fit, result.add_subplot(grid[0, :]))
    for i, (role, name) in enumerate(pairs):
        _effect(fit, role, name, result.add_subplot(grid[abundance + i // columns, i % columns]))
    for axes in result.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylim(bottom=0)
    if path is not None:
        try:
            result.savefig(path, dpi=130)
        except ValueError as error:  # an ending that names no format
            raise DomainError(f"{path}: {error}") from None
    return result


def _over_time(fit: SurveyFit, axes: Axes) -> None:
    # The same sites throughout, so that a missing covariate does not look like a decline.
    design, reach = fit._design, fit._design.arrays.reach()
    is_kept, periods = reach == reach.max(), design.periods[: reach.max()]
    sites = [x for x, keep in zip(fit._hidden, is_kept, strict=True) if x and keep]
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


def _by_site(fit: SurveyFit, axes: Axes) -> None:
    highest = np.fmax.reduce(fit._design.arrays.y, axis=(1, 2))
    table = fit.abundance().assign(seen=highest).dropna(subset="mean").sort_values("mean")
    rank = np.arange(1, len(table) + 1)
    axes.vlines(rank, table["lower"], table["upper"], color=_COLOUR, alpha=0.3)
    axes.plot(rank, table["mean"], ".", color=_COLOUR, label="estimate, with 95% interval")
    axes.plot(rank, table["seen"], "x", color="0.3", markersize=3, label="highest count")
    axes.set(xlabel="sites, in order of abundance", ylabel="abundance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="upper left")


def _effect(fit: SurveyFit, role: str, name: str, axes: Axes) -> None:
    """The other covariates stand at their means, or at their commonest levels."""
    formula, frame = fit._design.formulas[role], fit._design.frames[role]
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
    curve = fit.predict(role, pd.DataFrame(typical | {name: values}))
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
    axes.set(xlabel=name, ylabel=_MEANINGS[role])
    if role in ("p", "omega"):
        axes.set_ylim(top=1)
