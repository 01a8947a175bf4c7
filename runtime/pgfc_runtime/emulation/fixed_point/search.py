"""Plain iteration on values, which finds which fixed point is meant."""

import functools
import math
from collections.abc import Callable
from typing import Any

from pgfc_runtime.emulation.fixed_point import continuum
from pgfc_runtime.emulation.fixed_point.maps import MOST_ITERATIONS, Map
from pgfc_runtime.emulation.fixed_point.newton import Newton
from pgfc_runtime.emulation.traced import Tape
from pgfc_runtime.errors import DomainError


def fixed_point(tape: Tape, f: Callable[[Any], Any], start: Any) -> Any:
    with tape.rt.scratch():
        x = _solved(function := Map(tape, f, start))
    return function.shaped([tape.rt.witnessed(entry) for entry in x])


def _solved(f: Map) -> list[Any]:
    x, steps, newton = list(map(f.rt.point, f.start)), list[float](), Newton(f)
    is_vector, next_try, earlier = len(x) > 1, 0, None
    ends_among_many = functools.cache(lambda: is_vector and continuum.ends_among_many(f))
    for count in range(MOST_ITERATIONS):
        x, before = f.next_point(x), x
        steps.append(f.distance(x, before))
        if not math.isfinite(steps[-1]):
            break
        if count < next_try or not _is_settling(steps, f.size(x)):
            continue
        if is_vector and continuum.has_unit_slope(f, x) and ends_among_many():
            return continuum.limit(f)
        root = newton.refined(x, _way_to_go(steps))
        if root and (newton.is_simple() or not is_vector):
            return newton.differentiated(root)
        if ends_among_many():
            return continuum.limit(f)
        # On a continuum, another start would have led Newton's method to another root.
        if root and earlier and f.distance(root, earlier) <= 1e-3 * f.distance(root, x):
            return newton.differentiated(root)
        next_try, earlier = 2 * count + 10, root
    raise DomainError(
        "fixed_point: iteration from this start does not settle on a point with a derivative. "
        "Start nearer to it, or write x = f(x) so that f shrinks distances there."
    )


def _ratios(steps: list[float]) -> tuple[float, float]:
    """By how much the steps shrank, lately and last. Taken in pairs, since they may alternate."""
    return (steps[-2] / steps[-4]) ** 0.5, (steps[-1] / steps[-3]) ** 0.5


def _is_settling(steps: list[float], size: float) -> bool:
    """Whether the steps shrink steadily enough for Newton's method to stay on their course."""
    if steps[-1] <= 1e-12 * size:
        return True
    if len(steps) < 4:
        return False
    lately, last = _ratios(steps)
    return last < 1 and abs(last - lately) <= 0.6 * (1 - last) ** 2 and _way_to_go(steps) < size + 1


def _way_to_go(steps: list[float]) -> float:
    ratio = _ratios(steps)[1] if len(steps) >= 4 and steps[-1] else 0
    return steps[-1] / (1 - ratio) if ratio < 1 else steps[-1]
