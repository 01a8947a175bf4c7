"""R's functions that make factors. `state` keeps the fit's levels and breaks for new data."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pgfc.formulas.functions import FALSE, TRUE
from pgfc.formulas.syntax import FormulaError
from pgfc.formulas.vectors import Vector, factor_of, number, text

State = dict[str, Any]
_CONTRASTS = ("treatment", "sum", "helmert", "poly", "diff", "SAS")


class NewLevelError(FormulaError):
    def __init__(self, x: Vector, row: int) -> None:
        super().__init__(f"the fit has no level {x.texts[row]!r}")
        self.row, self.column = row, x.column


def with_known_levels(x: Vector, levels: list[str]) -> Vector:
    coded = x.with_levels(levels)
    for row in np.flatnonzero(coded.is_missing & ~x.is_missing).tolist():
        raise NewLevelError(x, row)
    return coded


def factor(
    state: State,
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    *,
    ordered: Vector | None = None,
) -> Vector:
    if levels is None:
        coded = with_known_levels(x, state.setdefault("levels", x.levels_in_use()))
    else:
        coded = x.with_levels(_distinct(list(levels.texts), "levels"))
    if labels is not None:
        names, size = list(labels.texts), len(coded.levels)
        names = [f"{names[0]}{i + 1}" for i in range(size)] if len(names) == 1 < size else names
        coded = _relabelled(coded.values.codes, names, size)
    is_ordered = x.is_ordered if ordered is None else bool(ordered.scalar)
    return Vector("text", coded.values, is_ordered=is_ordered)


def _distinct(names: list[str], what: str) -> list[str]:
    if len(set(names)) < len(names):
        raise FormulaError(f"the {what} are not all different")
    return names


def _relabelled(codes: Any, labels: list[str], size: int) -> Vector:
    """Levels with the same label become one."""
    if len(labels) != size:
        raise FormulaError(f"there are {len(labels)} labels for {size} levels")
    levels = list(dict.fromkeys(labels))
    return factor_of(np.array([*map(levels.index, labels), -1])[codes], levels)


def relevel(state: State, x: Vector, ref: Vector) -> Vector:
    """A number is the level's position. Failing that, it may be its name."""
    levels = (x := x if x.kind == "text" else factor(state, x)).levels
    is_position = ref.kind == "number" and ref.scalar in range(1, len(levels) + 1)
    first = levels[int(ref.scalar) - 1] if is_position else ref.texts[0]
    if first not in levels:
        raise FormulaError(f"{first!r} is not one of the levels {', '.join(levels)}")
    return replace(x.with_levels([first, *(v for v in levels if v != first)]), column=None)


def interaction(state: State, x: Vector, /, *more: Vector, drop: Vector = FALSE) -> Vector:
    parts = [factor(state.setdefault(str(i), {}), v) for i, v in enumerate((x, *more))]
    names = np.array(
        [".".join(row) if all(row) else None for row in zip(*(v.texts for v in parts), strict=True)]
    )
    places = [{level: i for i, level in enumerate(v.levels)} for v in parts]
    order = {
        ".".join(row): [place[level] for place, level in zip(places, row, strict=True)][::-1]
        for row in set(zip(*(v.texts for v in parts), strict=True))
        if all(row)
    }
    return with_known_levels(
        text(names), state.setdefault("levels", sorted(order, key=order.__getitem__))
    )


def _even_breaks(x: Any, count: float) -> Any:
    if count < 2:
        raise FormulaError("cut needs at least 2 intervals")
    low, high = np.nanmin(x), np.nanmax(x)
    margin = (high - low or abs(low) or 1) / 1000
    breaks = np.linspace(low, high, int(count) + 1)
    if low == high:
        return np.linspace(low - margin, high + margin, int(count) + 1)
    return np.concatenate([[low - margin], breaks[1:-1], [high + margin]])


def _interval_names(breaks: Any, digits: int, is_right: bool, has_both_ends: bool) -> list[str]:
    for precision in range(digits, max(digits, 17) + 1):
        ends = [f"{x + 0:.{precision}g}".replace("inf", "Inf") for x in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if is_right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    if has_both_ends:
        outer = 0 if is_right else -1
        names[outer] = f"[{names[outer][1:-1]}]"
    return names


def cut(
    state: State,
    x: Vector,
    breaks: Vector,
    labels: Vector | None = None,
    include_lowest: Vector = FALSE,
    right: Vector = TRUE,
    dig_lab: Vector | None = None,
    ordered_result: Vector = FALSE,
) -> Vector:
    values, is_right = x.numbers, bool(right.scalar)
    if "breaks" not in state:
        is_count = len(breaks) == 1
        state["breaks"] = (
            _even_breaks(values, breaks.scalar) if is_count else np.sort(breaks.numbers)
        )
    ends = _distinct(list(state["breaks"]), "breaks")
    size, codes = len(ends) - 1, np.searchsorted(ends, values, "left" if is_right else "right") - 1
    if include_lowest.scalar:
        codes[values == ends[0 if is_right else -1]] = 0 if is_right else size - 1
    codes[codes >= size] = -1
    if labels is not None and labels.kind == "logical":
        return number(np.where(codes < 0, np.nan, codes + 1))
    digits = 3 if dig_lab is None else int(dig_lab.scalar)
    own = _interval_names(ends, digits, is_right, bool(include_lowest.scalar))
    result = _relabelled(codes, own if labels is None else list(labels.texts), size)
    return replace(result, is_ordered=bool(ordered_result.scalar))


def contrast_named(name: str, base: Vector | None = None) -> tuple[str, Vector | None]:
    """Which contrasts a spelling means, such as contr.sum or Sum."""
    spelling = name.removeprefix("contr.")
    found = next((x for x in _CONTRASTS if x.casefold() == spelling.casefold()), None)
    if found is None or (base is not None and found != "treatment"):
        raise FormulaError(f"the contrasts must be one of contr.{', contr.'.join(_CONTRASTS)}")
    return found, base


def _contrast(name: str) -> Callable[..., Vector]:
    def function(
        state: State, base: Vector | None = None, reference: Vector | None = None
    ) -> Vector:
        return replace(TRUE, contrasts=contrast_named(name, reference if base is None else base))

    return function


def with_contrasts(
    state: State,
    x: Vector,
    contrasts: Vector | None = None,
    *,
    levels: Vector | None = None,
    base: Vector | None = None,
) -> Vector:
    coded = factor(state, x, levels)
    if contrasts is None:
        return coded if base is None else relevel(state, coded, base)
    name, first = contrasts.contrasts or contrast_named(str(contrasts.scalar), base)
    if first is not None:  # R gives a position, and formulaic a level
        first = relevel(state, coded, first if base is not None else text(first.texts)).levels[0]
    return replace(coded, contrasts=(name, first))


FACTORS: dict[str, Callable[..., Vector]] = {
    "factor": factor,
    "droplevels": lambda state, x: factor(state, x),
    "ordered": lambda state, x, levels=None, labels=None: factor(
        state, x, levels, labels, ordered=TRUE
    ),
    "as.ordered": lambda state, x: factor(state, x, ordered=TRUE),
    "relevel": relevel,
    "interaction": interaction,
    "cut": cut,
    "C": with_contrasts,
    **{f"contr.{name}": _contrast(name) for name in _CONTRASTS},
    **{name.title(): _contrast(name) for name in _CONTRASTS[:-1]},
}
