"""R's operators on vectors."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pgfc.formulas.syntax import FormulaError
from pgfc.formulas.vectors import NotNumbersError, Vector, alphabetical, logical, number
from pgfc.tables.numerals import looks_numeric

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda x, y=0: x + y,
    "-": lambda x, y=None: -x if y is None else x - y,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    **dict.fromkeys(("%%", "%"), np.mod),
    **dict.fromkeys(("%/%", "//"), np.floor_divide),
}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def on_numbers(function: Callable[..., Any]) -> Callable[..., Vector]:
    return lambda *operands: number(function(*(x.numbers for x in operands)))


def _comparable(x: Vector, y: Vector) -> tuple[Any, Any]:
    """Numbers, unless one side is text: then R makes text of the other."""
    is_text = [v.kind == "text" and not v.is_logical for v in (x, y)]
    if not any(is_text):
        return x.numbers, y.numbers
    for one, other in ((x, y), (y, x)):
        is_against_number = one.kind == "text" and one.column and other.kind != "text"
        if is_against_number and not all(map(looks_numeric, one.levels)):
            raise NotNumbersError(one.column)  # a slip in a column of numbers, most likely
    return x.texts, y.texts


def _ranks(x: Vector, y: Vector) -> tuple[Any, Any]:
    order = next((v.levels for v in (x, y) if v.is_ordered), None)
    if order is None and x.kind != y.kind:
        raise NotNumbersError(x.column if x.kind == "text" else y.column)
    order = order or sorted({*x.levels, *y.levels}, key=alphabetical)
    first, second = (v.with_levels(order).by_level(range(len(order))) for v in (x, y))
    return first, second


def _comparison(symbol: str) -> Callable[[Vector, Vector], Vector]:
    def compare(x: Vector, y: Vector) -> Vector:
        a, b = _comparable(x, y)
        if a.dtype == object and symbol not in ("==", "!="):
            a, b = _ranks(x, y)
        return logical(_COMPARISONS[symbol](a, b), pd.isna(a) | pd.isna(b))

    return compare


def _both(x: Vector, y: Vector) -> Vector:
    a, b = x.truth, y.truth
    return Vector("logical", np.where((a == 0) | (b == 0), 0.0, a * b))


def _not(x: Vector) -> Vector:
    return Vector("logical", 1 - x.truth)


def _among(x: Vector, table: Vector) -> Vector:
    a, b = _comparable(x, table)
    return logical(pd.Series(a, dtype=a.dtype).isin(b).to_numpy())


def _range(first: Vector, last: Vector) -> Vector:
    step = 1 if last.scalar >= first.scalar else -1
    if abs(last.scalar - first.scalar) > 1e6:
        raise FormulaError("a range here has over a million entries")
    return number(np.arange(first.scalar, last.scalar + step * 1e-10, step))


OPERATORS: dict[str, Callable[..., Vector]] = {
    **{symbol: on_numbers(function) for symbol, function in _ARITHMETIC.items()},
    **{symbol: _comparison(symbol) for symbol in _COMPARISONS},
    "&": _both,
    "|": lambda x, y: _not(_both(_not(x), _not(y))),
    "!": _not,
    "%in%": _among,
    ":": _range,
    "(": lambda x: x,
}
