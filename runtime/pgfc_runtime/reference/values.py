"""A series with its variable, with arithmetic, exp, log and the steps of a diff."""

import math
from typing import NamedTuple

from pgfc_runtime.errors import DivisionError, DomainError, LimitError, VariablesMeet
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


_NO_VARIABLE = Variable()


def common(a: Variable, b: Variable) -> Variable:
    """The variable of a result. As in the paper, there can be only one."""
    if a.order and b.order and a.identity is not b.identity:
        raise VariablesMeet
    return a if a.order else b


class Taylor:
    """Coefficients as far as the operations allow a degree. A scalar has order 0."""

    def __init__(
        self,
        terms: Numbers,
        variable: Variable = _NO_VARIABLE,
        exponent: Numbers | None = None,  # if the series is a multiple of its exponential
        active: bool = False,
    ) -> None:
        self.terms, self.variable, self.exponent, self.active = terms, variable, exponent, active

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


def with_constant(z: Taylor, constant: Numbers) -> Taylor:
    terms = z.terms.padded(len(z.terms))
    terms[0] = constant
    return Taylor(terms, z.variable)


def exp(x: Taylor) -> Taylor:
    return _exponential(x.terms.from_log(1, x.constant.floats()), x.terms, x.variable)


def log(x: Taylor) -> Taylor:
    if x.constant.sign < 0:
        raise DomainError("log of a negative number")
    z0 = x.terms.of(x.constant.log)
    if not x.order:
        return Taylor(z0[None])
    if x.constant.sign == 0:
        raise DomainError("log of a series that starts at zero")
    if x.exponent is not None:
        return with_constant(Taylor(x.exponent.padded(x.order + 1), x.variable), z0)
    return Taylor(algorithms.logarithm(z0, x.terms, x.order + 1), x.variable)


def variable(x: Taylor, q: int) -> Taylor:
    """Line 1 of Algorithm 6."""
    order = x.order + q
    if order > LARGEST_ORDER:
        raise LimitError(f"the nested orders add up to {order}, above the limit of 1,000,000")
    if order == 0:
        return Taylor(x.terms[:1])
    return with_constant(Taylor(x.terms.of([0, 1]), Variable(object(), order)), x.constant)


def derivative(g: Taylor, u: Taylor, q: int) -> Taylor:
    """Diff, Algorithm 5."""
    _require_within(g, u)
    if len(g.terms) <= q:
        return g.number(0)
    scales = algorithms.falling_factorials(g.terms, q, len(g.terms) - q)
    return Taylor(g.terms[q:] * scales, g.variable.lowered(q))


def compose(g: Taylor, u: Taylor, x: Taylor) -> Taylor:
    """Compose, Algorithm 4."""
    _require_within(g, u)
    if len(g.terms) == 1:
        return Taylor(g.terms)
    size = x.variable.terms((len(g.terms) - 1) * (len(x.terms) - 1))
    return Taylor(algorithms.Composition(x.terms, size).apply(g.terms, size), x.variable)


def is_within(g: Taylor, u: object) -> bool:
    return not g.order or (isinstance(u, Taylor) and g.variable.identity is u.variable.identity)


def _require_within(g: Taylor, u: Taylor) -> None:
    """What leaves a diff must be in its variable, or in none."""
    if not is_within(g, u):
        raise VariablesMeet
