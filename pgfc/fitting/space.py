"""The map between named, constrained parameters and one vector of free real numbers."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime import DomainError
from pgfc_runtime.containers.parameters import Layout, flatten
from pgfc_runtime.parts import Floats

_NAMED = {"real": (None, None), "positive": (0, None), "unit": (0, 1), "simplex": (0, 1)}
# A start on an edge moves this far inside, where the free scale still has a gradient.
_INSIDE = 1e-3


class Box(NamedTuple):
    """Limits for each entry, with the identity, log or logit as the link that they call for."""

    low: Floats
    high: Floats

    def natural(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and their derivatives by z."""
        from scipy.special import expit

        low, high, has_low, has_high = *self, np.isfinite(self.low), np.isfinite(self.high)
        with np.errstate(all="ignore"):
            cases = [has_low & has_high, has_low, has_high]
            values = [low + (high - low) * expit(z), low + np.exp(z), high - np.exp(-z)]
            slopes = [(high - low) * expit(z) * expit(-z), np.exp(z), np.exp(-z)]
        return np.select(cases, values, z), np.select(cases, slopes, 1.0)

    def free(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            above = np.where(np.isfinite(self.low), np.log(x - self.low), 0)
            below = np.where(np.isfinite(self.high), np.log(self.high - x), 0)
        return np.where(self.is_limited, above - below, x)

    @property
    def is_limited(self) -> Any:
        return np.isfinite(self.low) | np.isfinite(self.high)


class Space:
    """Entries are in the order of `start`. On a simplex, each row's last entry is not free."""

    def __init__(self, start: Mapping[str, Any], constraints: Mapping[str, Any]) -> None:
        self.layouts: dict[str, tuple[Layout, slice]] = {}
        self.names: list[str] = []
        self._simplexes: list[slice] = []
        limits = []
        for name, value in start.items():
            layout, first = flatten(name, value)[0], len(self.names)
            self.layouts[name] = layout, slice(first, first + layout.size)
            self.names += [name + position for position in layout.positions()]
            limits.append(_limits(name, constraints.get(name), layout))
            if isinstance(constraints.get(name), str) and constraints[name] == "simplex":
                width = layout.shape[-1] if layout.shape else layout.size
                self._simplexes += [
                    slice(i, i + width) for i in range(first, len(self.names), width)
                ]
        self.box = Box(*np.concatenate(limits, axis=1))
        self.is_free = np.ones(len(self.names), dtype=bool)
        self.is_free[[row.stop - 1 for row in self._simplexes]] = False
        self._is_plain = not self.box.is_limited.any()

    def flat(self, params: Mapping[str, Any]) -> Floats:
        return np.concatenate([flatten(name, params[name])[1] for name in self.layouts])

    def named(self, entries: Floats) -> dict[str, Any]:
        return {name: layout.shaped(entries[part]) for name, (layout, part) in self.layouts.items()}

    def is_on_simplex(self, entry: int) -> bool:
        return any(row.start <= entry < row.stop for row in self._simplexes)

    def free(self, params: Mapping[str, Any]) -> Floats:
        x, (low, high) = self.flat(params), self.box
        if len(x) != len(low):
            raise DomainError("every start must give each parameter the same shape")
        for i in np.flatnonzero(~((low <= x) & (x <= high) & np.isfinite(x))):
            limits = f"[{low[i]:g}, {high[i]:g}]"
            raise DomainError(f"the start for {self.names[i]} is {x[i]:g}, outside {limits}")
        inside = _INSIDE * np.minimum(high - low, 1)
        x = np.where(x == low, low + inside, np.where(x == high, high - inside, x))
        z = self.box.free(x)
        for row in self._simplexes:
            z[row] = np.log(x[row] / x[row][-1])
        return np.asarray(z[self.is_free])

    def natural(self, free: Floats) -> tuple[Floats, Floats]:
        """The entries, and the diagonal of their Jacobian off the simplexes."""
        if self._is_plain:
            return free, np.ones(len(free))
        z = np.zeros(len(self.names))
        z[self.is_free] = free
        x, slopes = self.box.natural(z)
        for row in self._simplexes:
            x[row] = np.exp(z[row] - np.logaddexp.reduce(z[row]))
        return x, slopes

    def pulled_back(self, x: Floats, slopes: Floats, gradient: Floats) -> Floats:
        """A gradient by the entries, or several in rows, as one by the free numbers."""
        result = gradient * slopes
        for row in self._simplexes:
            part = gradient[..., row]
            result[..., row] = x[row] * (part - (part @ x[row])[..., None])
        return result[..., self.is_free]


def _limits(name: str, constraint: Any, layout: Layout) -> Floats:
    named = _NAMED.get(constraint or "real") if isinstance(constraint, str | None) else constraint
    try:
        low, high = named  # type: ignore[misc]
        ends = (-math.inf if low is None else low), (math.inf if high is None else high)
        shape = layout.shape if layout.regular else (layout.size,)
        limits = np.array([np.broadcast_to(end, shape).ravel() for end in ends], dtype=float)
    except (TypeError, ValueError):
        raise DomainError(
            f"the constraint on {name} must be {', '.join(map(repr, _NAMED))} or (low, high), "
            f"not {constraint!r}"
        ) from None
    if not np.all(limits[0] < limits[1]):
        raise DomainError(f"the limits on {name} must have low < high, but are {constraint!r}")
    return limits
