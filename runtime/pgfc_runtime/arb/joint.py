"""Series of balls in several variables, written for plainness: a dict from powers to coefficients.

An adjoint has the same form, with the derivative of the result by each coefficient.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import arb

from pgfc_runtime.arb.variables import (
    Powers,
    Variable,
    all_powers,
    keeps,
    reach,
    require_room,
    united,
)

# Is told of each so many multiplications, before they are made.
Meter = Callable[[int], None]


class Joint(NamedTuple):
    variables: tuple[Variable, ...]
    terms: dict[Powers, Any]

    @property
    def constant(self) -> Any:
        return self.terms.get((0,) * len(self.variables), arb(0))

    def position(self, u: Variable) -> int | None:
        return next((i for i, x in enumerate(self.variables) if x.identity == u.identity), None)

    def within(self, variables: tuple[Variable, ...]) -> "Joint":
        """In these variables, with any other set to zero."""
        positions, terms = list(map(self.position, variables)), {}
        for powers, c in self.terms.items():
            moved = tuple(0 if i is None else powers[i] for i in positions)
            if sum(moved) == sum(powers):
                terms[moved] = c
        return Joint(variables, terms)

    def coefficients(self) -> list[Any]:
        return [self.terms.get(powers, arb(0)) for powers in all_powers(self.variables)]


def number(c: Any) -> Joint:
    return Joint((), {(): c})


def _summed(variables: tuple[Variable, ...], terms: Iterator[tuple[Powers, Any]]) -> Joint:
    total: dict[Powers, Any] = {}
    for powers, c in terms:
        total[powers] = total[powers] + c if powers in total else c
    return Joint(variables, {p: c for p, c in total.items() if keeps(variables, p)})


def add(*parts: Joint) -> Joint:
    variables = united(*(x.variables for x in parts))
    return _summed(variables, (term for x in parts for term in x.within(variables).terms.items()))


def scaled(x: Joint, c: Any) -> Joint:
    return Joint(x.variables, {powers: c * term for powers, term in x.terms.items()})


def tail_of(x: Joint) -> Joint:
    return Joint(x.variables, {powers: c for powers, c in x.terms.items() if any(powers)})


def _by_degree(x: Joint) -> list[tuple[int, Powers, Any]]:
    rows = ((sum(powers), powers, c) for powers, c in x.terms.items() if not c.is_zero())
    return sorted(rows, key=operator.itemgetter(0))


def mul(x: Joint, y: Joint, meter: Meter) -> Joint:
    variables = united(x.variables, y.variables)
    first, second = (_by_degree(factor.within(variables)) for factor in (x, y))
    highest = reach(variables)
    require_room(variables, len(first) * len(second))

    def terms() -> Iterator[tuple[Powers, Any]]:
        for degree, a, c in first:
            meter(len(second))
            for other_degree, b, d in second:
                if degree + other_degree > highest:
                    break
                yield tuple(map(operator.add, a, b)), c * d

    return _summed(variables, terms())


def mul_transposed(
    adjoint: Joint, y: Joint, variables: tuple[Variable, ...], meter: Meter
) -> Joint:
    """The adjoint of the other factor, which is in these variables."""
    both = united(adjoint.variables, y.variables)
    second = _by_degree(y.within(both))

    def terms() -> Iterator[tuple[Powers, Any]]:
        for degree, a, c in _by_degree(adjoint.within(both)):
            meter(len(second))
            for other_degree, b, d in second:
                if other_degree > degree:
                    break
                if min(powers := tuple(map(operator.sub, a, b)), default=0) >= 0:
                    yield powers, c * d

    return _summed(both, terms()).within(variables)


def derivative(g: Joint, u: Variable, q: int) -> Joint:
    if (i := g.position(u)) is None:
        return Joint(g.variables, {}) if q else g
    variables = (*g.variables[:i], g.variables[i].lowered(q), *g.variables[i + 1 :])
    return Joint(variables, dict(_shifted(g, i, -q)))


def derivative_transposed(adjoint: Joint, g: Joint, u: Variable, q: int) -> Joint:
    if (i := g.position(u)) is None:
        return Joint(g.variables, {}) if q else adjoint
    return Joint(g.variables, dict(_shifted(adjoint.within(g.variables), i, q)))


def _shifted(x: Joint, i: int, by: int) -> Iterator[tuple[Powers, Any]]:
    for powers, c in x.terms.items():
        if (power := powers[i] + by) >= 0:
            ways = arb(min(power, powers[i]) + 1).rising(abs(by))
            yield (*powers[:i], power, *powers[i + 1 :]), c * ways


class Substitution:
    """The linear map that puts each point, less its constant term, in place of its variable."""

    def __init__(self, fresh: Sequence[Variable], points: Sequence[Joint], meter: Meter) -> None:
        self._tails = {u.identity: tail_of(x) for u, x in zip(fresh, points, strict=True)}
        self._meter = meter
        self._images: dict[tuple[tuple[int, int], ...], Joint] = {}

    def variables_after(self, g: Joint) -> tuple[Variable, ...]:
        return united(*(self._image_of(u).variables for u in g.variables))

    def apply(self, g: Joint) -> Joint:
        variables = self.variables_after(g)
        widest = max((len(x.terms) for x in self._tails.values()), default=0)
        highest = max(map(sum, g.terms), default=0)
        require_room(variables, len(g.terms) * math.comb(highest + widest, widest))
        parts = (
            scaled(self._image(g.variables, powers), c).within(variables).terms.items()
            for powers, c in g.terms.items()
        )
        return _summed(variables, (term for part in parts for term in part))

    def transpose(self, adjoint: Joint, variables: tuple[Variable, ...]) -> Joint:
        def entry(powers: Powers) -> Any:
            image = self._image(variables, powers).within(adjoint.variables).terms
            return sum(
                (c * adjoint.terms[p] for p, c in image.items() if p in adjoint.terms), arb(0)
            )

        return Joint(variables, {powers: entry(powers) for powers in all_powers(variables)})

    def _image_of(self, u: Variable) -> Joint:
        return self._tails.get(u.identity) or Joint((u,), {(1,): arb(1)})

    def _image(self, variables: tuple[Variable, ...], powers: Powers) -> Joint:
        """Of one product of powers."""
        key = tuple((u.identity, n) for u, n in zip(variables, powers, strict=True) if n)
        if key not in self._images:
            i = max((i for i, n in enumerate(powers) if n), default=None)
            if i is None:
                return number(arb(1))
            lower = self._image(variables, (*powers[:i], powers[i] - 1, *powers[i + 1 :]))
            self._images[key] = mul(lower, self._image_of(variables[i]), self._meter)
        self._meter(len(self._images[key].terms))
        return self._images[key]
