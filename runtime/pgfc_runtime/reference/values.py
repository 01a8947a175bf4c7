"""A series with its variable, and the lifted primitives on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime.errors import DivisionError, DomainError, LimitError, MixedVariablesError
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.reference import algorithms
from pgfc_runtime.reference.numbers import Numbers


class Variable(NamedTuple):
    """The variable t that a series is in, and the highest power of t that it keeps."""

    identity: object = None
    order: int = 0

    def lowered(self, by: int) -> "Variable":
        return Variable(self.identity, self.order - by) if self.order > by else Variable()

    def terms(self, degree: float = math.inf) -> int:
        return int(min(degree, self.order)) + 1


def common(a: Variable, b: Variable) -> Variable:
    """The variable of a result: the paper's Assumption 1, at run time."""
    if a.order and b.order and a.identity is not b.identity:
        raise MixedVariablesError
    return a if a.order else b


@dataclass(eq=False, repr=False)
class Taylor:
    """Coefficients as far as the operations allow a degree. A scalar has order 0."""

    terms: Numbers
    variable: Variable = Variable()  # noqa: RUF009
    exponent: Numbers | None = None  # if the series is a multiple of its exponential
    active: bool = False

    @property
    def order(self) -> int:
        return self.variable.order

    @property
    def constant(self) -> Numbers:
        return self.terms[0]

    def number(self, x: float) -> "Taylor":
        return Taylor(self.terms.of([x]))


def scaled(x: Taylor, c: Numbers) -> Taylor:
    return Taylor(x.terms * c, x.variable, x.exponent)


def neg(x: Taylor) -> Taylor:
    return scaled(x, x.terms.of(-1))


def add(x: Taylor, y: Taylor) -> Taylor:
    return Taylor(algorithms.add(x.terms, y.terms), common(x.variable, y.variable))


def sub(x: Taylor, y: Taylor) -> Taylor:
    return add(x, neg(y))


def _exponential(z0: Numbers, exponent: Numbers, variable: Variable) -> Taylor:
    terms = algorithms.exponential(z0, exponent, variable.terms())
    return Taylor(terms, variable, exponent if variable.order else None)


def mul(x: Taylor, y: Taylor) -> Taylor:
    variable = common(x.variable, y.variable)
    if not (x.order and y.order):
        return scaled(x, y.constant) if x.order else scaled(y, x.constant)
    if x.exponent is not None and y.exponent is not None:
        exponent = algorithms.add(x.exponent, y.exponent)
        return _exponential(x.constant * y.constant, exponent, variable)
    size = variable.terms(len(x.terms) + len(y.terms) - 2)
    return Taylor(algorithms.product(x.terms, y.terms, size), variable)


def div(x: Taylor, y: Taylor) -> Taylor:
    variable = common(x.variable, y.variable)
    if y.constant.sign == 0:
        raise DivisionError(f"division by {'a series that starts at ' * bool(y.order)}zero")
    if not y.order:
        return Taylor(x.terms / y.constant, variable, x.exponent)
    if y.exponent is not None:
        return mul(x, power(y, y.number(-1)))
    return Taylor(algorithms.quotient(x.terms, y.terms, variable.terms()), variable)


def power(x: Taylor, r: Taylor) -> Taylor:
    if r.order:
        if x.constant.sign <= 0:
            raise DomainError("a series as exponent needs a positive base")
        return exp(mul(r, log(x)))
    z = _constant_power(x, float(r.constant.floats()))
    # A whole exponent that is a parameter need not stay whole, so the result is no polynomial.
    return Taylor(z.terms.padded(x.order + 1), x.variable, z.exponent) if r.active else z


def _constant_power(x: Taylor, r: float) -> Taylor:
    x0, whole = x.constant, r.is_integer()
    if x0.sign < 0 and not whole:
        raise DomainError("a negative number has no real square root or fractional power")
    if x0.sign == 0 and r < 0:
        what = "a series that starts at zero" if x.order else "zero"
        raise DivisionError(f"{what} is raised to a negative power")
    if x0.sign == 0 and x.order and not whole:
        raise DomainError("a series that starts at zero has no square root or fractional power")
    if r == 0:
        return x.number(1)
    z0 = x0.from_log(x0.sign**r, x0.log * r)
    if not x.order:
        return Taylor(z0[None])
    if x.exponent is not None and x0.sign != 0:
        return _exponential(z0, x.exponent * x0.of(r), x.variable)
    size = x.variable.terms((len(x.terms) - 1) * r if whole and r > 0 else math.inf)
    if whole and (len(x.terms) > 2 or x0.sign == 0):
        base = x if r > 0 else div(x.number(1), x)
        return Taylor(algorithms.whole_power(base.terms, abs(int(r)), size), x.variable)
    return Taylor(algorithms.real_power(z0, x.terms, r, size), x.variable)


def power_slope(x: Taylor, r: Taylor) -> Taylor:
    if not r.order and r.constant.sign == 0:
        return x.number(0)
    lower = sub(r, r.number(1)) if r.order else r.number(float(r.constant.floats()) - 1)
    if x.constant.sign == 0 and lower.constant.sign < 0:
        raise DomainError("the derivative of a square root or fractional power at 0 is infinite")
    return mul(r, power(x, lower))


def _starting_as_x(function: Callable[[Any], Any], x0: Numbers) -> Numbers:
    """function(x0) for a function that is x + O(x^2), which keeps a tiny x0's range."""
    return x0 if x0.log < -100 else x0.of(function(x0.floats()))


def _with_constant(z: Taylor, constant: Numbers) -> Taylor:
    terms = z.terms.padded(len(z.terms))
    terms[0] = constant
    return Taylor(terms, z.variable)


def exp(x: Taylor) -> Taylor:
    return _exponential(x.terms.from_log(1, x.constant.floats()), x.terms, x.variable)


def expm1(x: Taylor) -> Taylor:
    z = exp(x)
    large = x.constant.floats() > 100
    return _with_constant(z, z.constant if large else _starting_as_x(np.expm1, x.constant))


def log(x: Taylor) -> Taylor:
    if x.constant.sign < 0:
        raise DomainError("log of a negative number")
    z0 = x.terms.of(x.constant.log)
    if not x.order:
        return Taylor(z0[None])
    if x.constant.sign == 0:
        raise DomainError("log of a series that starts at zero")
    if x.exponent is not None:
        return _with_constant(Taylor(x.exponent.padded(x.order + 1), x.variable), z0)
    return Taylor(algorithms.logarithm(z0, x.terms, x.order + 1), x.variable)


def log1p(x: Taylor) -> Taylor:
    z = log(add(x, x.number(1)))
    return _with_constant(z, _starting_as_x(np.log1p, x.constant)) if x.constant.log < -1 else z


def _sin_cos(x: Taylor) -> tuple[Numbers, Numbers]:
    s0, c0 = _starting_as_x(np.sin, x.constant), x.terms.of(np.cos(x.constant.floats()))
    return algorithms.sin_cos(s0, c0, x.terms, x.order + 1)


def sin(x: Taylor) -> Taylor:
    return Taylor(_sin_cos(x)[0], x.variable)


def cos(x: Taylor) -> Taylor:
    return Taylor(_sin_cos(x)[1], x.variable)


def _expit(x0: Numbers) -> Numbers:
    return x0.from_log(1, -np.logaddexp(0, -x0.floats()))


def tanh(x: Taylor) -> Taylor:
    x0 = x.constant
    z0, w0 = _starting_as_x(np.tanh, x0), x0.of(4) * _expit(x0 + x0) * _expit(-x0 - x0)
    return Taylor(algorithms.hyperbolic_tangent(z0, w0, x.terms, x.order + 1), x.variable)


def expit(x: Taylor) -> Taylor:
    half = x.terms.of(0.5)
    return _with_constant(scaled(tanh(scaled(x, half)), half), _expit(x.constant))


def gammaln(x: Taylor) -> Taylor:
    from scipy.special import gammaln

    tiny = x.constant.log < -100
    return x.number(float(-x.constant.log if tiny else gammaln(float(x.constant.floats()))))


def digamma(x: Taylor) -> Taylor:
    from scipy.special import digamma

    if x.constant.sign and x.constant.log < -100:
        return div(x.number(-1), x)
    point = float(x.constant.floats())
    if point <= 0 and point.is_integer():
        raise DomainError("gammaln has no derivative at its poles")
    return x.number(digamma(point))


def variable(x: Taylor, q: int) -> Taylor:
    """Line 1 of Algorithm 6."""
    order = x.order + q
    if order > LARGEST_ORDER:
        raise LimitError(f"the nested orders add up to {order}, above the limit of 1,000,000")
    if order == 0:
        return Taylor(x.terms[:1])
    return _with_constant(Taylor(x.terms.of([0, 1]), Variable(object(), order)), x.constant)


def derivative(g: Taylor, u: Taylor, q: int) -> Taylor:
    """Diff, Algorithm 5."""
    _require_in(g, u)
    if len(g.terms) <= q:
        return g.number(0)
    scales = algorithms.falling_factorials(g.terms, q, len(g.terms) - q)
    return Taylor(g.terms[q:] * scales, g.variable.lowered(q))


def compose(g: Taylor, u: Taylor, x: Taylor) -> Taylor:
    """Compose, Algorithm 4."""
    _require_in(g, u)
    if len(g.terms) == 1:
        return Taylor(g.terms)
    size = x.variable.terms((len(g.terms) - 1) * (len(x.terms) - 1))
    return Taylor(algorithms.Composition(x.terms, size).apply(g.terms, size), x.variable)


def _require_in(g: Taylor, u: Taylor) -> None:
    if g.order and g.variable.identity is not u.variable.identity:
        raise MixedVariablesError
