"""The function whose fixed point is wanted, and measures of its iterates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.containers.trees import object_array, rebuilt
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.traced import Tape
from pgfc_runtime.errors import DomainError

MOST_ITERATIONS = 20_000
FLOAT_BITS, BITS_TO_TELL_CRITICAL = 53, 512
NO_DERIVATIVE = (
    "fixed_point: f has a slope of 1 here, so x has no derivative that pgfc can find. If f "
    "conserves a total, leave out an entry that the others determine."
)


class Map:
    """An iterate is a list of a back end's numbers."""

    def __init__(self, tape: Tape, f: Callable[[Any], Any], start: Any) -> None:
        if np.ndim(start) > 1 or not np.size(start):
            raise DomainError(f"fixed_point starts from a number or a list of them, not {start!r}")
        self.rt, self.tape, self.untaped = tape.rt, tape, Tape(tape.rt, None)
        self._f, self._start, self.start = f, start, _entries(start)

    def shaped(self, x: list[Any]) -> Any:
        if not np.ndim(self._start):
            return x[0]
        if isinstance(self._start, list | tuple):
            return rebuilt(self._start, x)
        return object_array(x, (len(x),))

    def image(self, x: list[Any], *, is_taped: bool = False) -> list[Any]:
        blocks = self.tape.sweep.blocks if self.tape.sweep and not is_taped else []
        mark = len(blocks)
        result = self._f(self.shaped(x))
        del blocks[mark:]
        if np.shape(result) != np.shape(self._start):
            raise DomainError(
                f"fixed_point: f must return what has the shape of start, {np.shape(self._start)}, "
                f"but returned {result!r}"
            )
        for entry in (entries := _entries(result)):
            if type(entry) is Kink:
                entry.fail()
        return entries if is_taped else list(map(self.rt.detached, entries))

    def slopes(self, x: list[Any], image: list[Any], stretch: int = 1) -> Any:
        """f'(x), as an array of `Traced`."""
        rt, traced = self.rt, self.untaped.traced
        columns = []
        for i, entry in enumerate(x):
            # Towards zero, since a PGF may end at 1.
            step = rt.mul(-stretch * (rt.peek(entry) or -1), rt.power(0.5, rt.bits // 2))
            moved = self.image([*x[:i], rt.add(entry, step), *x[i + 1 :]])
            columns.append((traced(moved) - traced(image)) / step)
        return np.array(columns).T

    def distance(self, x: Any, y: Any) -> float:
        return float(max(abs(self.rt.peek(self.rt.sub(a, b))) for a, b in zip(x, y, strict=True)))

    def change(self, new: Any, old: Any) -> float:
        """The largest change of a coefficient, as a power of 2 of that coefficient."""
        change, sizes = self.exponents(self.rt.sub(new, old)), self.exponents(new)
        moved = np.flatnonzero(change > -math.inf)
        sizes = np.append(sizes, np.full(len(change), -math.inf))
        return float(np.max(change[moved] - sizes[moved], initial=-math.inf))

    def exponents(self, x: Any) -> Any:
        """Of each coefficient; -inf for a zero."""
        mantissas, exponents = self.rt.rough_parts(x)
        return np.where(mantissas == 0, -math.inf, exponents + np.frexp(mantissas)[1])

    def floats(self, matrix: Any) -> Any:
        return np.clip(np.array(self.rt.clamped(matrix.tolist()), dtype=float), -1e100, 1e100)

    def size(self, x: list[Any]) -> float:
        return float(max(abs(self.rt.peek(entry)) for entry in x))

    def next_point(self, x: list[Any]) -> list[Any]:
        """A step of plain iteration, on values alone."""
        return list(map(self.rt.point, self.image(x)))


def _entries(x: Any) -> list[Any]:
    return list(x) if np.ndim(x) else [x]
