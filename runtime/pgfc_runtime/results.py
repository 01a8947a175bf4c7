"""From a back end's values to what users get: floats and Series, never silently out of range."""

import math
import warnings
from typing import Any

import numpy as np

from pgfc_runtime.backend import Backend
from pgfc_runtime.containers.trees import mapped
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.errors import DomainError, RangeError, RangeWarning, ShapeError
from pgfc_runtime.parts import Parts, approximately, is_rounded, to_floats
from pgfc_runtime.searching import is_searching
from pgfc_runtime.series import Order, Series


def one_number(rt: Backend, result: Any) -> Any:
    result = unwrapped(result)
    if type(result) is Kink:
        result.fail()
    if not rt.is_number(result):
        raise ShapeError(f"the model must return one number here, but it returned {result!r}")
    if isinstance(result, float) and math.isnan(result):
        raise DomainError("the model's result is NaN")
    return result


def as_float(rt: Backend, result: Any) -> float:
    if not is_rounded(result):
        result = one_number(rt, result)
        if isinstance(result, float) and not is_rounded(result):
            return float(result)
    if not isinstance(result, int) and (constant := rt.constant_of(result)) is not None:
        return constant
    mantissas, exponents = rt.parts(result)
    floats, lost = to_floats(mantissas, exponents)
    if lost[0]:
        logarithm = math.log(abs(mantissas[0])) + exponents[0] * math.log(2)
        raise RangeError(
            f"the result is about {approximately(mantissas[0], exponents[0])}, outside a float's "
            f"range. Return log(...) from the model to get its logarithm, {logarithm:.15g}, or "
            "read .log_abs from the Series that .taylor gives."
        )
    return floats.item(0)


def as_floats(rt: Backend, result: Any) -> Any:
    """A number, or numbers in lists, tuples, dicts and arrays."""
    return mapped(lambda x: x if np.ndim(x) else as_float(rt, x), result)


def as_series(rt: Backend, result: Any, variables: list[Any], order: Order) -> Series:
    return Series(rt.parts_in(one_number(rt, result), variables), order)


def partial_as_float(parts: Parts) -> float:
    """An entry of a gradient. One that is too small is still of use as 0, with a warning."""
    floats, lost = to_floats(*parts)
    if not lost[0] and not math.isfinite(floats[0]):
        raise DomainError("the gradient passes through an infinite derivative")
    if lost[0]:
        message = (
            f"an entry of the gradient is about {approximately(parts[0][0], parts[1][0])}, outside "
            "a float's range. Return log(...) from the model, or read its logarithm from .log_abs "
            "of the Series that .taylor_and_grad gives."
        )
        if math.isinf(floats[0]):
            raise RangeError(message)
        if not is_searching():
            warnings.warn(message, RangeWarning, stacklevel=2)
    return floats.item(0)
