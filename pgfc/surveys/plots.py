"""Figures of a fitted survey."""

import functools
import io
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pgfc.files import replace_file
from pgfc.surveys.abundance import Groups
from pgfc.surveys.arrays import Coefficients
from pgfc.surveys.design import Design
from pgfc.surveys.distance import Distance
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.moments import over_prior
from pgfc_runtime import DomainError

_COLOUR = "#1f6f8b"

Abundance = Callable[[Groups], pd.DataFrame]


class Fitted(NamedTuple):
    design: Design
    model: SurveyModel
    coefficients: Coefficients
    abundance: Abundance
    predict: Callable[[str, pd.DataFrame], pd.DataFrame]


def figure(fitted: Fitted, parts: tuple[str, ...], path: str | os.PathLike[str] | None) -> Figure:
    """The parts are among "abundance", "detection" and "effects"."""
    design, abundance = fitted.design, "abundance" in parts
    panels = [functools.partial(_detection, fitted)] * ("detection" in parts)
    for role, formula in design.formulas.items() if "effects" in parts else ():
        panels += [functools.partial(_effect, fitted, role, name) for name in formula.variables]
    if not abundance and not panels:
        raise DomainError("this model has no covariates to plot")
    columns = min(max(len(panels), 1), 2 if len(panels) == 4 else 3)
    rows = abundance + math.ceil(len(panels) / columns)
    result = Figure(figsize=(max(3.8 * columns, 6.5), 3.3 * rows), layout="constrained")
    grid = result.add_gridspec(rows, columns)
    if abundance:
        draw = _over_time if design.arrays.populations > 1 else _by_site
        draw(design, fitted.abundance, result.add_subplot(grid[0, :]))
    for i, panel in enumerate(panels):
        panel(result.add_subplot(grid[abundance + i // columns, i % columns]))
    for axes in result.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylim(bottom=0)
    if path is not None:
        result.savefig(picture := io.BytesIO(), format=format_of(path), dpi=130)
        replace_file(path if Path(path).suffix else f"{path}.png", picture.getvalue())
    return result


def format_of(path: str | os.PathLike[str]) -> str:
    known = FigureCanvasBase.get_supported_filetypes()
    if (ending := Path(path).suffix[1:].lower() or "png") not in known:
        raise DomainError(f"{path}: a plot's name must end in one of {', '.join(known)}")
    return ending


def _over_time(design: Design, table: Abundance, axes: Axes) -> None:
    # The same sites throughout, so that a missing covariate does not look like a decline.
    reach = design.arrays.reach()
    is_kept, periods = reach == reach.max(), design.grid.periods[: reach.max()]
    total = table(Groups(design, True, is_kept))[: len(periods)]
    axes.fill_between(
        total["period"], total["lower"], total["upper"], color=_COLOUR, alpha=0.2, lw=0
    )
    axes.plot(
        total["period"], total["mean"], "o-", color=_COLOUR, label="estimate, with 95% interval"
    )
    highest = design.arrays.highest()[is_kept, : len(periods)]
    seen = np.where(np.isnan(highest).all(axis=0), np.nan, np.nansum(highest, axis=0))
    axes.plot(periods, seen, "x", color="0.3", label="sum of the sites' highest counts")
    which = "all sites" if is_kept.all() else f"the {is_kept.sum()} sites with all covariates"
    axes.set(xlabel="period", ylabel=f"abundance, {which}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _by_site(design: Design, table: Abundance, axes: Axes) -> None:
    highest = design.arrays.highest()[:, 0]
    sites = (
        table(Groups(design, False)).assign(seen=highest).dropna(subset="mean").sort_values("mean")
    )
    rank = np.arange(1, len(sites) + 1)
    axes.vlines(rank, sites["lower"], sites["upper"], color=_COLOUR, alpha=0.3)
    axes.plot(rank, sites["mean"], ".", color=_COLOUR, label="estimate, with 95% interval")
    axes.plot(rank, sites["seen"], "x", color="0.3", markersize=3, label="highest count")
    axes.set(xlabel="sites, in order of abundance", ylabel="abundance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="upper left")


def _detection(fitted: Fitted, axes: Axes) -> None:
    """A bar is a band's count over the animals expected in it, so it stands for the curve's mean.

    The curve is the mean of the visits' own, weighted by their expected animals.
    """
    arrays, model, protocol = fitted.design.arrays, fitted.model, fitted.model.protocol
    assert isinstance(protocol, Distance)
    is_counted, distances = ~np.isnan(arrays.y), np.linspace(0, protocol.breaks[-1], 141)
    curve, animals = np.zeros(len(distances)), np.zeros(arrays.y.shape[:3])
    for weight, eta in over_prior(arrays, fitted.coefficients):
        present = model.present(eta, *arrays.y.shape[:2])[0][..., None]
        animals += (own := np.where(is_counted.any(axis=3), weight * present, 0))
        curve += [np.sum(own[..., None] * protocol.curve(eta, np.array([x]))) for x in distances]
    expected = (animals[..., None] * is_counted).sum(axis=(0, 1, 2)) * protocol.shares
    heights = np.nansum(arrays.y, axis=(0, 1, 2)) / np.where(expected, expected, np.nan)
    edges = np.array(protocol.breaks)
    style: Any = {"color": "0.88", "edgecolor": "0.5", "align": "edge"}
    axes.bar(edges[:-1], heights, np.diff(edges), label="counts, scaled", **style)
    axes.plot(distances, curve / animals.sum(), color=_COLOUR, label=f"{protocol.key} key")
    axes.set(xlabel="distance", ylabel="detection probability", xlim=(0, edges[-1]))
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _effect(fitted: Fitted, role: str, name: str, axes: Axes) -> None:
    """The other covariates stand at their means, or at their commonest levels."""
    design, parameter = fitted.design, fitted.model.roles[role]
    formula, used = design.formulas[role], design.used_rows(role)
    frame = design.frames[role][used]
    typical = {
        x: frame[x].mode()[0] if formula.is_factor(x) else frame[x].mean()
        for x in formula.variables
    }
    known = frame[name].dropna()
    values: Any = (
        formula.levels(name, used)
        if formula.is_factor(name)
        else np.linspace(known.min(), known.max(), 100)
    )
    curve = fitted.predict(role, pd.DataFrame(typical | {name: values}))
    if formula.is_factor(name):
        labels = [f"{x:g}" if isinstance(x, float) else str(x) for x in values]
        axes.vlines(labels, curve["lower"], curve["upper"], color=_COLOUR)
        axes.plot(labels, curve["estimate"], "o", color=_COLOUR)
        axes.margins(x=0.2)
        axes.set_xticks(range(len(labels)), labels, parse_math=False)
        axes.tick_params(axis="x", labelrotation=45 if sum(map(len, labels)) > 30 else 0)
    else:
        axes.fill_between(values, curve["lower"], curve["upper"], color=_COLOUR, alpha=0.2, lw=0)
        axes.plot(values, curve["estimate"], color=_COLOUR)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((known % 1 == 0).all())))
    axes.set_xlabel(name, parse_math=False)
    axes.set_ylabel(f"{parameter.meaning} ({role})")
    if highest := parameter.link.highest:
        axes.set_ylim(top=highest)
