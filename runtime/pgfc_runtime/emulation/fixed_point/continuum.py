"""A fixed point among many, as where f conserves a total.

Newton's method may land on any of them, so plain iteration goes all the way. Nothing would show
whether a gradient had converged, so there is none.
"""

import itertools
import math
from typing import Any

import numpy as np

from pgfc_runtime.emulation.fixed_point.maps import (
    BITS_TO_TELL_CRITICAL,
    FLOAT_BITS,
    MOST_ITERATIONS,
    NO_DERIVATIVE,
    Map,
)
from pgfc_runtime.emulation.traced import untraced
from pgfc_runtime.errors import DomainError

# How far below itself a coefficient's changes must stall, and below its peak an entry counts as 0.
_SETTLED_BITS, _VANISHED_BITS = 38, 200


def ends_among_many(f: Map) -> bool:
    """Whether the iteration soon ends, though f has a slope of 1 there."""
    x, steps = list(map(f.rt.point, f.start)), list[float]()
    while len(steps) < MOST_ITERATIONS:
        x, before = f.next_point(x), x
        steps.append(f.distance(x, before))
        size = f.size(x)
        if steps[-1] <= 1e-13 * size:
            return has_unit_slope(f, [v if abs(v) > 1e-9 * size else 0.0 for v in x])
        if len(steps) > 1000 and not steps[-1] < 0.3 * steps[-1000]:
            break
    return False


def has_unit_slope(f: Map, x: list[Any]) -> bool:
    """Whether that is f's steepest at the point x."""
    slopes = untraced(f.slopes(x, f.image(x)))
    roots = np.linalg.eigvals(f.floats(np.frompyfunc(f.rt.detached, 1, 1)(slopes)))
    return bool(np.abs(roots - 1).min() < 1e-4 and np.abs(roots).max() < 1 + 1e-4)


def limit(f: Map) -> list[Any]:
    rt, start = f.rt, f.start
    if FLOAT_BITS < rt.bits < BITS_TO_TELL_CRITICAL:  # for entries to vanish above the noise
        rt.need_more_bits()
    x, changes, peaks = list(map(rt.detached, start)), [math.inf], [-math.inf] * len(start)
    for _ in range(MOST_ITERATIONS):
        x, before = f.image(x), x
        sizes = [f.exponents(entry).max() for entry in x]
        peaks = list(map(max, peaks, sizes))
        are_left = [a > b - _VANISHED_BITS for a, b in zip(sizes, peaks, strict=True)]
        moves = itertools.compress(map(f.change, x, before), are_left)
        changes.append(max(moves, default=-math.inf))
        lately = changes[2 * len(changes) // 3 - 1 :]
        has_stalled = changes[-1] >= lately[0] and max(lately) < -_SETTLED_BITS
        if has_stalled or changes[-1] < -rt.bits:
            break
    else:
        raise DomainError(NO_DERIVATIVE)
    x = f.image(x, is_taped=True)
    if rt.is_active([*x, *start]):
        raise DomainError(NO_DERIVATIVE)
    rt.require_no_proof("that this iteration has reached its limit")
    return [entry if is_left else 0.0 for entry, is_left in zip(x, are_left, strict=True)]
