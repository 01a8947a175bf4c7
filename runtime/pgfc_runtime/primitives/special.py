"""Taylor coefficients of the special functions, in ball arithmetic at the current precision.

Each function takes its parameters, the point, and how many coefficients are wanted.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from pgfc_runtime.errors import DomainError

Coefficients = Callable[..., list[Any]]
Descent = Callable[..., tuple[Any, Any]]
"""From the differential equation: the factors for the values at parameters higher by 1 and 2."""

_LONGEST_SERIES = 100_000


def _require_no_pole(name: str, *parameters: Any) -> None:
    """The last parameter of a hypergeometric series divides, unless the series ends first."""
    *upper, lower = parameters
    if (
        lower.is_integer()
        and lower <= 0
        and not any(a.is_integer() and lower < a <= 0 for a in upper)
    ):
        raise DomainError(f"{name} has a pole where its last parameter is 0, -1, -2 and so on")


def _by_series(a: Any, b: Any, z: Any) -> Any:
    """1F1. Where its asymptotic series falls short, FLINT's own takes seconds over a quadrature."""
    from flint import acb, ctx

    if not abs(z) < _LONGEST_SERIES or not abs(a) < _LONGEST_SERIES:
        return z.hypgeom_1f1(a, b)
    if z < 0 and not (a.is_integer() and a <= 0):
        return z.exp() * _by_series(b - a, b, -z)
    size, upper, lower = (float(x.abs_upper()) for x in (z, a, b.min(0)))
    terms = 3 * size + 3 * math.sqrt(size * upper) + lower + ctx.prec
    return acb(z).hypgeom([a], [b], n=int(terms)).real


def _hypergeometric(
    value: Callable[..., Any],
    parameters: tuple[Any, ...],
    z: Any,
    size: int,
    descend: Descent | None,
) -> list[Any]:
    """Each derivative is the same function, with every parameter higher by 1."""
    *upper, lower = parameters
    weights = [type(z)(1)]
    for k in range(size - 1):
        if (weight := math.prod((a + k for a in upper), start=weights[-1])).is_zero():
            break
        weights.append(weight / ((lower + k) * (k + 1)))
    values: list[Any] = []
    for k in reversed(range(len(weights))):
        raised = [x + k for x in parameters]
        if descend and len(values) >= 2:
            first, second = descend(*raised)
            values.append(first * values[-1] + second * values[-2])
        else:
            values.append(value(*raised, z))
    return [*map(operator.mul, weights, reversed(values)), *[type(z)(0)] * (size - len(weights))]


def hyp1f1(a: Any, b: Any, z: Any, size: int) -> list[Any]:
    def descend(a: Any, b: Any) -> tuple[Any, Any]:
        return (b - z) / b, z * (a + 1) / (b * (b + 1))

    _require_no_pole("hyp1f1", a, b)
    return _hypergeometric(_by_series, (a, b), z, size, descend)


def hyp2f1(a: Any, b: Any, c: Any, z: Any, size: int) -> list[Any]:
    def descend(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
        return 1 - (a + b + 1) * z / c, z * (1 - z) * (a + 1) * (b + 1) / (c * (c + 1))

    def value(a: Any, b: Any, c: Any, z: Any) -> Any:
        from flint import acb

        return acb(z).hypgeom_2f1(a, b, c).real  # the real version, too, may turn to quadrature

    _require_no_pole("hyp2f1", a, b, c)
    if not any(x.is_integer() and x <= 0 for x in (a, b)):
        if z > 1:
            raise DomainError("hyp2f1 has no real value beyond 1")
        if z == 1 and c - a - b <= size - 1:
            raise DomainError("hyp2f1, or a derivative of it that is needed, is infinite at 1")
    # Beyond 1/2 the descent is unstable, and near 1 no affordable precision makes up for that.
    return _hypergeometric(value, (a, b, c), z, size, descend if z < 0.75 else None)


def kv(v: Any, z: Any, size: int) -> list[Any]:
    """By Bessel's equation, as a recurrence."""
    if z <= 0:
        raise DomainError("kv needs a positive argument")
    c = [0, 0, z.bessel_k(v)]
    if size > 1:
        c.append(-(z.bessel_k(v - 1) + z.bessel_k(v + 1)) / 2)
    for k in range(size - 2):
        rest = c[k] + 2 * z * c[k + 1] + (z * z + v * v - k * k) * c[k + 2]
        c.append((rest - z * (k + 1) * (2 * k + 1) * c[k + 3]) / (z * z * (k + 1) * (k + 2)))
    return c[2:]


def by_operand(function: Coefficients, position: int) -> Coefficients:
    """The same for a partial derivative. One by a parameter has its error estimated, not proved."""

    def partial(*operands: Any) -> list[Any]:
        from flint import arb, ctx

        *points, size = operands
        if position == len(points) - 1:
            return [k * c for k, c in enumerate(function(*points, size + 1))][1:]
        if function is kv and points[0].is_zero():  # it is even in its order
            return [0 * c for c in function(*points, size)]
        step, slack = arb((1, -(ctx.prec // 3))), arb(1, (1, -(ctx.prec // 2)))
        up, down = (
            function(*points[:position], points[position] + h, *points[position + 1 :], size)
            for h in (step, -step)
        )
        return [(a - b) / (2 * step) * slack for a, b in zip(up, down, strict=True)]

    return partial


def along_curve(function: Coefficients, operands: list[Any], size: int) -> list[Any]:
    """For operands that are all polynomials in t, by interpolation over a tiny range of t.

    The error is estimated from a second range, and not proved.
    """
    from flint import arb, arb_poly, ctx

    from pgfc_runtime.primitives.balls import precision

    def interpolated(bits: int) -> list[Any]:
        with precision(ctx.prec + (bits + 8) * size):
            step = arb((1, -bits))
            values = [function(*(x(k * step) for x in operands), 1)[0] for k in range(size)]
            polynomial = arb_poly.interpolate(list(range(size)), values)
            return [polynomial[k] / step**k for k in range(size)]

    # A radius would be magnified as much as the rounding is, so midpoints stand for the operands.
    spread = max(
        x[k].rad() / max(abs(x[k].mid()), x[k].rad())
        for x in operands
        for k in range(len(x))
        if not x[k].is_zero()
    )
    operands = [arb_poly([c.mid() for c in x.coeffs()]) for x in operands]
    slack = arb(1, spread.upper() * 2**20)
    first, second = (interpolated(ctx.prec // 2 + extra) for extra in (0, 8))
    return [a.union(b) * slack for a, b in zip(first, second, strict=True)]


def composed(coefficients: list[Any], x: Any) -> Any:
    """A function of the series x, from its coefficients about x's constant term."""
    kind, tail = type(x), x.coeffs()[1:]
    outer = kind(coefficients if tail else coefficients[:1], prec=x.prec)
    return outer(kind([0, *tail], prec=x.prec)) if tail else outer


def expit(x: Any) -> Any:
    return 1 / (1 + (-x).exp()) if x[0] > 0 else (odds := x.exp()) / (1 + odds)


def gammaln(x: Any) -> Any:
    return x.lgamma() if x[0] > 0 else (x.gamma() ** 2).log() / 2


def digamma(x: Any) -> Any:
    return composed(gammaln(type(x)([x[0], 1], prec=x.prec + 1)).derivative().coeffs(), x)


def kummer(a: int, b: int, x: Any) -> Any:
    ball = type(x[0])
    return composed(hyp1f1(ball(a), ball(b), x[0], x.prec), x)
