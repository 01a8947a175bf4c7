"""Scalings, polynomials and splines. `state` keeps the fit's centres and knots for new data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc.formulas.factors import State
from pgfc.formulas.functions import FALSE, TRUE
from pgfc.formulas.syntax import FormulaError
from pgfc.formulas.vectors import Vector, number


def _scaled(state: State, x: Vector, center: Vector, scale: Vector, lost: float) -> Vector:
    def option(name: str, given: Vector, own: Callable[[], float], neutral: float) -> Any:
        if name not in state:
            state[name] = (
                given.scalar if given.kind == "number" else own() if given.scalar else neutral
            )
        return state[name]

    centred = x.numbers - option("center", center, lambda: float(np.nanmean(x.numbers)), 0)
    known = centred[~np.isnan(centred)]
    return number(
        centred
        / option("scale", scale, lambda: (known @ known / max(len(known) - lost, 1)) ** 0.5, 1)
    )


def _matrix(columns: Any, is_known: Any, first: int = 1) -> Vector:
    full = np.full((len(is_known), columns.shape[1]), np.nan)
    full[is_known] = columns
    return Vector("matrix", dict(enumerate(full.T, first)))


def _known(x: Vector) -> tuple[Any, Any]:
    is_known = np.isfinite(x.numbers)
    return x.numbers[is_known], is_known


def _whole(option: Vector, name: str, least: int) -> int:
    if option.kind != "number" or len(option) > 1 or option.scalar not in range(least, 1000):
        raise FormulaError(f"{name} must be a whole number from {least} up")
    return int(option.scalar)


def poly(state: State, x: Vector, degree: Vector | None = None, *, raw: Vector = FALSE) -> Vector:
    from formulaic.transforms import poly

    (values, is_known), top = _known(x), 1 if degree is None else _whole(degree, "the degree", 1)
    if raw.scalar:
        return _matrix(values[:, None] ** np.arange(1, top + 1), is_known, 0)
    if not state and top >= len(np.unique(values)):
        raise FormulaError("the degree of poly must be less than the number of different values")
    return _matrix(np.asarray(poly(values, top, _state=state)).reshape(-1, top), is_known)


def _splines(
    state: State, x: Any, degree: int, inner: int, knots: Vector | None, ends: Vector | None
) -> Any:
    """The B-splines, with `inner` knots at quantiles of x unless `knots` are given."""
    from scipy.interpolate import BSpline

    if "knots" not in state:
        low, high = (x.min(), x.max()) if ends is None else np.sort(ends.numbers)
        inside = x[(x >= low) & (x <= high)]
        shares = np.linspace(0, 1, max(inner, 0) + 2)[1:-1]
        middle = np.quantile(inside, shares) if knots is None else np.sort(knots.numbers)
        if low == high or not np.all((middle > low) & (middle < high)):
            raise FormulaError(
                "a spline's knots must lie inside the range. Use fewer, or give them"
            )
        state["knots"] = np.concatenate([[low] * (degree + 1), middle, [high] * (degree + 1)])
    return BSpline(state["knots"], np.eye(len(state["knots"]) - degree - 1), degree)


def bs(
    state: State,
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    degree: Vector | None = None,
    intercept: Vector = FALSE,
    Boundary_knots: Vector | None = None,
    *,
    include_intercept: Vector = FALSE,
    lower_bound: Vector | None = None,
    upper_bound: Vector | None = None,
    extrapolation: Vector | None = None,
) -> Vector:
    """The options after the star are formulaic's spellings."""
    (values, is_known), top = _known(x), 3 if degree is None else _whole(degree, "the degree", 0)
    skipped = int(not (intercept.scalar or include_intercept.scalar))
    if extrapolation is not None and extrapolation.scalar not in ("extend", "raise"):
        values = _within(state, values, extrapolation.scalar)
    if not state and (lower_bound is not None or upper_bound is not None):
        given = ((lower_bound, values.min()), (upper_bound, values.max()))
        Boundary_knots = number([own if end is None else end.scalar for end, own in given])
    inner = 0 if df is None else _whole(df, "df", 1) - top - 1 + skipped
    splines = _splines(state, values, top, inner, knots, Boundary_knots)
    return _matrix(splines(values)[:, skipped:], is_known, skipped)


def _within(state: State, values: Any, rule: str) -> Any:
    if rule != "clip":
        raise FormulaError(f"extrapolation={rule!r} is not supported")
    return np.clip(values, *state["knots"][[0, -1]]) if state else values


def ns(
    state: State,
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    intercept: Vector = FALSE,
    Boundary_knots: Vector | None = None,
) -> Vector:
    """Cubic splines with no curvature at the ends, and straight beyond them."""
    (values, is_known), skipped = _known(x), int(not intercept.scalar)
    inner = 0 if df is None else _whole(df, "df", 1) - 2 + skipped
    splines = _splines(state, values, 3, inner, knots, Boundary_knots)
    ends = state["knots"][[0, -1]]
    near = np.clip(values, *ends)
    columns = splines(near) + (values - near)[:, None] * splines(near, 1)
    straight = np.linalg.qr(splines(ends, 2)[:, skipped:].T, mode="complete")[0][:, 2:]
    return _matrix(columns[:, skipped:] @ straight, is_known)


def _formulaics(name: str) -> Callable[..., Vector]:
    def basis(state: State, x: Vector, df: Vector | None = None, **options: Vector) -> Vector:
        from formulaic.transforms import TRANSFORMS

        values, is_known = _known(x)
        given = {key: list(v.numbers) if key == "knots" else v.scalar for key, v in options.items()}
        size = None if df is None else _whole(df, "df", 1)
        columns = dict(TRANSFORMS[name](values, size, **given, _state=state))
        return _matrix(np.column_stack(list(columns.values())), is_known, min(columns))

    return basis


BASES: dict[str, Callable[..., Vector]] = {
    "scale": lambda state, x, center=TRUE, scale=TRUE: _scaled(state, x, center, scale, 1),
    "poly": poly,
    "bs": bs,
    "ns": ns,
    # These are formulaic's, and not R's.
    "center": lambda state, x: _scaled(state, x, TRUE, FALSE, 1),
    "standardize": lambda state, x, center=TRUE, rescale=TRUE, ddof=FALSE: _scaled(
        state, x, center, rescale, ddof.scalar
    ),
    **{name: _formulaics(name) for name in ("cr", "cs", "cc")},
}
