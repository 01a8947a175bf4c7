"""An isolated fixed point, from a value near it.

Newton's method doubles the number of right coefficients at each step, with a Jacobian from
differences. That Jacobian's error only slows the steps down. The last few steps alone are
differentiated, and each shrinks the error of the gradient by that of the Jacobian.
"""

import math
from typing import Any

import numpy as np

from pgfc_runtime.emulation import formulas
from pgfc_runtime.emulation.fixed_point.maps import (
    BITS_TO_TELL_CRITICAL,
    FLOAT_BITS,
    NO_DERIVATIVE,
    Map,
)
from pgfc_runtime.emulation.traced import Tape, untraced
from pgfc_runtime.errors import DomainError

_DIFFERENTIATED_STEPS = 3
# Of 1 / (1 - f'), beyond which the root may be double, or one of a continuum.
_LARGEST_SAFE_GAIN = 1e6


class Newton:
    def __init__(self, f: Map) -> None:
        self._f = f

    def refined(self, x: list[Any], way_to_go: float) -> list[Any] | None:
        """Newton's method, until rounding stops it. None if it does not lead where x was going."""
        rt, first, changes = self._f.rt, x, [math.inf]
        image = self._f.image(x)
        order = max(getattr(entry, "order", 0) for entry in image)
        least = (order + 1).bit_length() + 2
        for count in range(rt.bits + 4 * least):
            try:
                self._last_gain = self._gain(x, image)
                x, before = self._step(self._f.untaped, x, image, self._last_gain), x
                x = list(map(rt.detached, x))
                image = self._f.image(x)
            except DomainError:
                return None
            changes.append(max(map(self._f.change, x, before)))
            has_stalled = count >= least and changes[-1] > changes[-2] - 0.5
            if changes[-1] < -rt.bits or (has_stalled and changes[-1] < -rt.bits // 3):
                break
            if count == 100 and self._f.distance(x, before) > 1e-10 * self._f.size(x):
                return None  # it wanders about a root that is not there
        moves = [(rt.peek(rt.sub(a, b)), rt.peek(a)) for a, b in zip(image, x, strict=True)]
        is_root = all(abs(move) <= 1e-10 * abs(at) + 1e-300 for move, at in moves)
        is_near = self._f.distance(x, first) <= 4 * way_to_go + 1e-6 * self._f.size(x)
        return x if is_root and is_near and (not way_to_go or self._attracts()) else None

    def is_simple(self) -> bool:
        return self._largest_gain() < _LARGEST_SAFE_GAIN

    def differentiated(self, x: list[Any]) -> list[Any]:
        rt, gain, image = self._f.rt, self._last_gain, self._f.image(x)
        # The share of its error that a step leaves, which is large near a double root.
        first, second = self._f.floats(gain), self._f.floats(self._gain(x, image, stretch=3))
        is_slow = np.abs(first - second).max() > np.abs(first).max() * 2.0 ** -min(rt.bits / 4, 32)
        is_slow |= self._largest_gain() > 2.0 ** min(max(rt.bits / 4, 20), 200)
        for _ in range(_DIFFERENTIATED_STEPS if self._f.tape.sweep else 1):
            x, before = self._step(self._f.tape, x, self._f.image(x, is_taped=True), gain), x
        varies = any(map(rt.varies, [*x, *self._f.start]))
        if is_slow and (rt.bits <= FLOAT_BITS or varies):
            if rt.bits < BITS_TO_TELL_CRITICAL:
                rt.need_more_bits()
            if varies:
                raise DomainError(NO_DERIVATIVE)
        return rt.enclosed(x, before, gain, lambda at: self._f.image(at, is_taped=True))

    def _gain(self, x: list[Any], image: list[Any], stretch: int = 1) -> Any:
        """The inverse of 1 - f'(x)."""
        identity = self._f.untaped.traced(np.eye(len(x)))
        gain = formulas.solve(identity - self._f.slopes(x, image, stretch), identity)
        return np.frompyfunc(lambda item: self._f.rt.detached(item.value), 1, 1)(gain)

    def _step(self, tape: Tape, x: list[Any], image: list[Any], gain: Any) -> list[Any]:
        here = tape.traced(x)
        return list(untraced(here + tape.traced(gain) @ (tape.traced(image) - here)))

    def _attracts(self) -> bool:
        """Whether the root is stable. An eigenvalue e of f' is one of 1 / (1 - e) in the gain."""
        return bool(np.linalg.eigvals(self._f.floats(self._last_gain)).real.min() > 0.5 - 1e-6)

    def _largest_gain(self) -> float:
        return float(np.abs(np.linalg.eigvals(self._f.floats(self._last_gain))).max())
