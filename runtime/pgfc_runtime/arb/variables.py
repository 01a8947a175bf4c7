"""Variables, and the powers of several at once that a series must keep.

`kernels/series/variable.hpp` says what a group, its total and a free degree are.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pgfc_runtime.errors import LimitError
from pgfc_runtime.limits import require_memory

Powers = tuple[int, ...]

_serial = itertools.count(1)
_BYTES_FOR_A_TERM = 250


class Variable(NamedTuple):
    """`size` is how many terms a series in it keeps, which may be more than its order needs."""

    identity: int = 0  # higher for one that began later
    order: int = 0
    size: int = 1
    group: int = 0
    total: int = 0
    free: int = 0

    def lowered(self, by: int) -> "Variable":
        return self._replace(
            order=self.order - by, size=self.size - by, free=max(self.free - by, 0)
        )


def common(*variables: Variable) -> Variable:
    """Of operands that are in one variable, or in none."""
    return next((x for x in variables if x.identity), Variable())


def united(*lists: Sequence[Variable]) -> tuple[Variable, ...]:
    return tuple(sorted({x.identity: x for x in itertools.chain(*lists)}.values()))


def reach(variables: Sequence[Variable]) -> int:
    """The highest total degree."""
    return sum(map(_reach_in_group, _groups(variables)))


def count_terms(variables: Sequence[Variable]) -> int:
    """No fewer than a series in these variables keeps."""
    return math.prod(
        min(
            math.prod(x.order + 1 for x in own),
            math.comb(_reach_in_group(own) + len(own), len(own)),
        )
        for own in _groups(variables)
    )


def require_room(variables: Sequence[Variable], most_terms: int) -> None:
    try:
        require_memory(min(count_terms(variables), most_terms) * _BYTES_FOR_A_TERM)
    except LimitError as error:
        orders = ", ".join(str(x.order) for x in variables)
        raise LimitError(
            f"a series in {len(variables)} variables has the orders {orders}: {error}"
        ) from None


def _groups(variables: Sequence[Variable]) -> list[list[Variable]]:
    groups: dict[int, list[Variable]] = {}
    for x in variables:
        groups.setdefault(x.group, []).append(x)
    return list(groups.values())


def _reach_in_group(members: list[Variable]) -> int:
    return min(sum(x.order for x in members), members[0].total + sum(x.free for x in members))


def for_derivative(of_point: Sequence[Variable], q: int, size: int) -> Variable:
    identity, order = next(_serial), reach(of_point) + q
    if not of_point:
        return Variable(identity, order, size, identity, q)
    main = max(of_point, key=lambda x: x.total)
    others = reach([x for x in of_point if x.group != main.group])
    free = sum(x.free for x in of_point if x.group == main.group) + others + q
    return Variable(identity, order, size, main.group, main.total, min(free, order))


def for_scope(of_points: Sequence[Sequence[Variable]]) -> list[Variable]:
    group, total = next(_serial), reach(united(*of_points))
    return [Variable(next(_serial), n, n + 1, group, total) for n in map(reach, of_points)]


def keeps(variables: Sequence[Variable], powers: Powers) -> bool:
    used: dict[int, int] = {}
    for x, power in zip(variables, powers, strict=True):
        used[x.group] = used.get(x.group, 0) + max(power - x.free, 0)
        if power > x.order or used[x.group] > x.total:
            return False
    return True


def all_powers(variables: Sequence[Variable], start: Powers = ()) -> Iterator[Powers]:
    if len(start) == len(variables):
        yield start
        return
    for power in itertools.count():
        if not keeps(variables[: len(start) + 1], (*start, power)):
            return
        yield from all_powers(variables, (*start, power))
