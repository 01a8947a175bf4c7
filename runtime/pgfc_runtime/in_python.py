"""What the back ends that are written in Python share: values, shadows and infinities."""

import contextlib
import functools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import DomainError
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS, PYTHON_OPERATORS, on_floats


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["PythonValue", object], Any]:
    def method(self: "PythonValue", other: Any) -> Any:
        if not isinstance(other, PythonValue | float | int | np.number):
            return NotImplemented
        # isnan, since comparing a NaN sets a flag that NumPy would report.
        mine, theirs = self.shadow, other.shadow if isinstance(other, PythonValue) else other
        if isinstance(theirs, float | np.floating) and not math.isfinite(theirs):
            if math.isinf(theirs) or not isinstance(other, PythonValue):
                return compare(0 if math.isnan(mine) else mine, theirs)
        elif not math.isnan(mine):
            return compare(mine, theirs)
        return compare(self.rt.sign_of_difference(self, other), 0)

    return method


class PythonValue:
    """A series as generated code holds it."""

    rt: "PythonBackend"
    shadow: float

    def parts(self) -> Parts:
        raise NotImplementedError

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        return float(self.rt.plain(self, "float conversion"))

    def __repr__(self) -> str:
        return self.rt.describe(self)

    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __hash__ = None  # type: ignore[assignment]


class PythonBackend(Backend):
    def __init__(self) -> None:
        for name in (*PYTHON_OPERATORS, "power_slope", *FUNCTIONS):
            setattr(self, name, functools.partial(self._primitive, name))

    def on_numbers(self, name: str, operands: tuple[Any, ...], shadow: float) -> Any:
        """A primitive's result, which is to have this shadow unless that is NaN."""
        raise NotImplementedError

    def sign_of_difference(self, x: Any, y: Any) -> float:
        """Of the constant terms, where a shadow is lacking."""
        raise NotImplementedError

    def _primitive(self, name: str, *operands: Any) -> Any:
        if not all(map(self.is_number, operands)):
            return self.fallback(name, *operands)
        x = operands[0]
        if name in FUNCTIONS and isinstance(x, float) and math.isnan(x):
            return x
        if all(type(item) is int for item in operands) and _stays_whole(name, *operands):
            return PYTHON_OPERATORS[name](*operands)
        try:
            return self.on_numbers(name, operands, _on_floats(name, *map(shadow_of, operands)))
        except DomainError as error:
            is_arithmetic = name in ("neg", "add", "sub", "mul", "div")
            if type(error) is not DomainError or is_arithmetic or "NaN" in error.cause:
                raise
            cause = error.cause
        return self.at_edge(name, cause, *operands)


def _stays_whole(name: str, x: int, y: int = 0) -> bool:
    is_short_power = name == "power" and 0 <= y * max(x.bit_length(), 1) <= 100_000
    return is_short_power or name in ("neg", "add", "sub", "mul")


def shadow_of(x: Any) -> float:
    if isinstance(x, PythonValue):
        return x.shadow
    return float(x) if isinstance(x, float) or x.bit_length() < 1024 else math.nan


def _on_floats(name: str, *operands: float) -> float:
    """NaN where Python has no result, or one that has left a float's range."""
    if name == "power_slope" or (name in FUNCTIONS and not FUNCTIONS[name].spellings):
        return math.nan
    function = (
        math.pow if name == "power" else PYTHON_OPERATORS.get(name) or getattr(math, name, None)
    )
    with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
        z = float((function or on_floats(name))(*operands))
        may_be_zero = name in ("add", "sub", "neg", "log") or 0 in operands
        if sys.float_info.min <= abs(z) < math.inf or (z == 0 and may_be_zero):
            return z
    return math.nan


def at_infinity(name: str, clamped: list[float], has_series: bool) -> float:
    """Beside infinity only a number's sign matters, and which side of 1 it is on."""
    z = math.nan
    if name in FUNCTIONS:
        z = FUNCTIONS[name].at_infinity[clamped[0] > 0]
    elif name in OPERATORS and (limit := OPERATORS[name].at_infinity):
        with contextlib.suppress(ArithmeticError, ValueError):
            z = limit(*clamped)
    if math.isnan(z) or has_series:
        raise DomainError("an infinite value, such as log(0), leaves this result undefined")
    return z


def infinite_derivative() -> DomainError:
    return DomainError("the gradient passes through an infinite derivative, as log has at 0")
