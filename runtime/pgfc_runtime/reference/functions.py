"""The functions in the table of primitives, of a number of any size and of a series."""

import math
import sys
from collections.abc import Callable

import numpy as np

from pgfc_runtime.errors import DomainError, RangeError
from pgfc_runtime.primitives.equations import Equation, equations_for
from pgfc_runtime.primitives.table import FUNCTIONS, on_floats
from pgfc_runtime.primitives.terms import Term, interpret, leaf
from pgfc_runtime.reference import algorithms, values
from pgfc_runtime.reference.numbers import Numbers
from pgfc_runtime.reference.values import Taylor

# Below e to this power, a function's first term that is not zero gives every digit.
_LOG_TINY = -100


def apply(name: str, *operands: Taylor) -> Taylor:
    """Any operator or function."""
    if own := _BY_HAND.get(name) or getattr(values, name, None):
        result: Taylor = own(*operands)
        return result
    (x,) = operands
    return _solved(name, x) if x.order else _value(name, x)


def _evaluated(term: Term, like: Taylor) -> Taylor:
    return interpret(term, apply, like.number)


def _value(name: str, x: Taylor) -> Taylor:
    function, x = FUNCTIONS[name], Taylor(x.terms[:1])
    with np.errstate(all="ignore"):
        point = float(x.constant.floats())
        z = float(on_floats(name)(point))
        is_tiny = x.constant.sign and x.constant.log < _LOG_TINY and on_floats(name)(0.0) == 0
    if function.derivative and is_tiny:
        zero = leaf(x.number(0))
        return _evaluated(leaf(x) * function.derivative(zero, zero), x)
    if sys.float_info.min <= abs(z) < math.inf:
        return x.number(z)
    # A zero or an infinity that is the function's limit has been reached only by rounding.
    limit = function.at_infinity[point > 0]
    if math.isinf(point) or (abs(point) > 1 and math.isclose(z, limit, abs_tol=sys.float_info.min)):
        if not function.far_out:
            raise RangeError(f"{name} of this number needs more than a float's range")
        return _evaluated(function.far_out(leaf(x)), x)
    if math.isnan(z):
        raise DomainError(f"{name} has no real value here")
    return x.number(z)


def _solved(name: str, x: Taylor) -> Taylor:
    equations, size = equations_for(name), x.variable.terms()
    series = [x.terms.padded(size), *(x.terms.of(np.zeros(size)) for _ in equations[1:])]
    for k in range(size):
        for equation, z in zip(equations[1:], series[1:], strict=True):
            if k and equation.is_constant:
                continue
            a, b = series[equation.a], series[equation.b]
            is_singular = k == 0 and equation.kind == "div" and b[0].sign == 0
            if is_singular or (term := _coefficient(equation, z, a, b, k)).log == math.inf:
                raise DomainError(f"{name} has no derivative here")
            z[k] = term
    return Taylor(series[1], x.variable)


def _coefficient(equation: Equation, z: Numbers, a: Numbers, b: Numbers, k: int) -> Numbers:
    match equation.kind:
        case "number":
            return z.of(equation.number)
        case "add":
            return a[k] + b[k]
        case "mul":
            return algorithms.dot(a, b[k::-1])
        case "div":
            return (a[k] - algorithms.earlier(b, z, k)) / b[0]
        case "head" | "tail":
            return a[k] if (k == 0) == (equation.kind == "head") else z.of(0)
    if k == 0:
        return apply(equation.kind, Taylor(a[:1])).constant
    return algorithms.earlier(algorithms.ramped(a[: k + 1]), b, k) / z.of(k)


def _expm1(x: Taylor) -> Taylor:
    return values.with_constant(values.exp(x), _value("expm1", x).constant)


def _log1p(x: Taylor) -> Taylor:
    z = values.log(values.add(x, x.number(1)))
    return values.with_constant(z, _value("log1p", x).constant)


def _gammaln(x: Taylor) -> Taylor:
    is_tiny = x.constant.log < _LOG_TINY
    return x.number(float(-x.constant.log)) if is_tiny else _value("gammaln", x)


def _digamma(x: Taylor) -> Taylor:
    if x.constant.sign and x.constant.log < _LOG_TINY:
        return values.div(x.number(-1), x)
    if (point := float(x.constant.floats())) <= 0 and point.is_integer():
        raise DomainError("gammaln has no derivative at its poles")
    return _value("digamma", x)


# The first two keep the closed forms of exp and log, and the others have a pole at 0.
_BY_HAND: dict[str, Callable[[Taylor], Taylor]] = {
    "expm1": _expm1,
    "log1p": _log1p,
    "gammaln": _gammaln,
    "digamma": _digamma,
}
