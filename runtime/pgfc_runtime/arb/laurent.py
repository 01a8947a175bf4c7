"""Series of balls that may start with negative powers, so that a pole can meet its zero."""

import itertools
import math
import operator
from typing import Any, NamedTuple

from flint import arb, arb_poly, arb_series


class TooFewOrders(BaseException):
    """A quotient has used up more orders than the variables had to spare."""


class Laurent(NamedTuple):
    """t^low (terms[0] + terms[1] t + ...) + O(t^high). A polynomial is known to any power."""

    terms: Any
    low: int = 0
    high: float = math.inf

    def at(self, power: int) -> Any:
        if power >= self.high:
            raise TooFewOrders
        return self.terms[power - self.low] if power >= self.low else arb(0)

    def from_power(self, low: int) -> "Laurent":
        """Without the terms below this power, or with zeros down to it."""
        shift = self.terms.right_shift if low > self.low else self.terms.left_shift
        return Laurent(shift(abs(low - self.low)), low, self.high)

    def kept(self, size: int) -> "Laurent":
        """No more than `size` terms, from the first that is not exactly zero."""
        terms, low, high = self
        zeros = next((k for k in range(len(terms)) if not terms[k].is_zero()), 0)
        terms, low = terms.right_shift(zeros), low + zeros
        if not len(terms):
            return Laurent(terms, 0 if high == math.inf else int(high), high)
        high = min(high, low + size) if len(terms) > size else high
        return Laurent(
            terms.truncate(int(min(high - low, size))) if high > low else arb_poly(), low, high
        )

    def known(self, size: int) -> int:
        return int(max(min(self.high - self.low, size), 0))

    def as_series(self, size: int) -> Any:
        """Without the factor t^low."""
        return arb_series(self.terms, prec=self.known(size))


def number(x: Any) -> Laurent:
    return Laurent(arb_poly([x]))


def from_series(series: Any, low: int, size: int) -> Laurent:
    return Laurent(arb_poly(series.coeffs()), low, low + size)


def scaled(x: Laurent, c: Any) -> Laurent:
    return x._replace(terms=x.terms * c)


def add(x: Laurent, y: Laurent, size: int) -> Laurent:
    if x.low > y.low:
        x, y = y, x
    high = min(x.high, y.high)
    if not len(x.terms) or not len(y.terms):
        return (x if len(x.terms) else y)._replace(high=high).kept(size)
    if y.low - x.low > 2 * size:
        return x._replace(high=min(high, y.low)).kept(size)
    return Laurent(x.terms + y.from_power(x.low).terms, x.low, high).kept(size)


def mul(x: Laurent, y: Laurent, size: int) -> Laurent:
    if any(not len(factor.terms) and factor.high == math.inf for factor in (x, y)):
        return number(0)
    low, high = x.low + y.low, min(x.high + y.low, y.high + x.low)
    if len(x.terms) + len(y.terms) - 1 <= size:
        return Laurent(x.terms * y.terms, low, high).kept(size)
    known = int(min(high - low, size))
    product = arb_series(x.terms, prec=known) * arb_series(y.terms, prec=known)
    return from_series(product, low, known).kept(size)


def div(x: Laurent, y: Laurent, size: int) -> Laurent:
    """For a y whose first term is surely not zero."""
    low = x.low - y.low
    if not len(x.terms) or (len(y.terms) == 1 and y.high == math.inf):
        terms = arb_poly([c / y.terms[0] for c in x.terms.coeffs()])
        return Laurent(terms, low, x.high - y.low).kept(size)
    known = min(x.known(size), y.known(size))
    return from_series(x.as_series(known) / y.as_series(known), low, known).kept(size)


def whole_power(x: Laurent, n: int, size: int) -> Laurent:
    """For n > 0."""
    if not len(x.terms):
        return Laurent(x.terms, x.low * n, x.high * n)
    if x.terms[0].contains(0):  # FLINT would take its logarithm
        half = whole_power(mul(x, x, size), n // 2, size) if n > 1 else number(1)
        return mul(half, x, size) if n % 2 else half
    degree = (len(x.terms) - 1) * n
    is_whole = x.high == math.inf and degree < size
    known = degree + 1 if is_whole else x.known(size)
    z = from_series(x.as_series(known) ** n, x.low * n, known)
    return z._replace(high=math.inf) if is_whole else z


def falling_factorials(q: int, size: int) -> list[Any]:
    """(k + q)! / k!, by which Diff scales coefficient k + q."""
    scales = [arb.fac_ui(q)]
    for k in range(1, size):
        scales.append(scales[-1] * (k + q) / k)
    return scales


def derivative(g: Laurent, q: int) -> Laurent:
    """For a g with no pole."""
    if q == 0:
        return g
    if g.high <= q:
        raise TooFewOrders
    rest = g.from_power(q).terms.coeffs()
    scales = falling_factorials(q, len(rest))
    return Laurent(arb_poly([c * k for c, k in zip(rest, scales, strict=False)]), 0, g.high - q)


def tail_of(x: Laurent, size: int) -> Laurent:
    """x - x(0), for an x with no pole."""
    x.at(0)
    return x.from_power(max(x.low, 1)).kept(size)


def compose(g: Laurent, tail: Laurent, size: int) -> Laurent:
    """g(tail), for a g with no pole."""
    if not len(tail.terms):
        return Laurent(arb_poly([g.at(0)]), 0, tail.high).kept(size)
    high = min(g.high * tail.low, tail.high)
    degree = (g.low + len(g.terms) - 1) * (tail.low + len(tail.terms) - 1)
    if high == math.inf and degree < size:
        return Laurent(g.from_power(0).terms(tail.from_power(0).terms)).kept(size)
    if (known := int(min(high, size))) <= tail.low:
        return Laurent(arb_poly([g.at(0)]), 0, known)
    outer, inner = (arb_series(x.from_power(0).terms, prec=known) for x in (g, tail))
    return from_series(outer(inner), 0, known).kept(size)


# An adjoint is a series too. Its term in t^-k is the derivative by the coefficient of t^k, so the
# transpose of a product is a product.


def entries_of(adjoint: Laurent) -> list[Any]:
    return [adjoint.at(-k) for k in range(max(1 - adjoint.low, 1))]


def adjoint_from(entries: list[Any]) -> Laurent:
    return Laurent(arb_poly(entries[::-1]), 1 - len(entries))


def compose_transposed(adjoint: Laurent, tail: Laurent) -> list[Any]:
    """The entries for g, which pair the adjoint with each power of the tail.

    Baby steps and giant steps take about 2 sqrt(d) products.
    """
    count = len(entries := entries_of(adjoint))
    if len(tail.terms) <= 1 and tail.low <= 1 and tail.high == math.inf:
        scales = itertools.accumulate([tail.at(1)] * (count - 1), operator.mul, initial=arb(1))
        return list(map(operator.mul, entries, scales))
    block, power, powers = math.isqrt(count) + 1, number(1), []
    found: list[Any] = []
    for _ in range(block):
        powers.append([power.at(k) for k in range(count)])
        power = mul(power, tail, count)
    while len(found) < count:
        entries = entries_of(adjoint)
        found += [sum(map(arb.__mul__, entries, row), arb(0)) for row in powers]
        adjoint = mul(adjoint, power, count)
    return found[:count]
