"""Distance sampling: detection falls off with distance, and a bin is a band.

Distances here are `t`, in units of the scale sigma. Animals are spread evenly, so that those within
t grow as t ** power: 1 beside a line, and 2 around a point.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import erf, erfc, gammainc

from pgfc.surveys.protocols import Chances, Protocol
from pgfc.surveys.roles import SHAPE, SIGMA, Predictors, Role
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

_POWERS = {"line": 1, "point": 2}
# The regularised lower and upper incomplete gamma functions, by their first argument.
_TAILS: dict[float, tuple[Callable[[Floats], Any], Callable[[Floats], Any]]] = {
    0.5: (lambda z: erf(np.sqrt(z)), lambda z: erfc(np.sqrt(z))),
    1: (lambda z: -np.expm1(-z), lambda z: np.exp(-z)),
    2: (lambda z: gammainc(2, z), lambda z: (1 + z) * np.exp(-z)),
}


class _Key:
    """A detection function g. `b` is the shape, with an axis of length 1 for the distances."""

    roles: ClassVar[tuple[Role, ...]] = (SIGMA,)

    def curve(self, t: Floats, b: Any) -> Floats:
        raise NotImplementedError

    def integrals(self, t: Floats, b: Any, power: int) -> tuple[Floats, Floats | None]:
        """Of g by t ** power between neighbours on the last axis; and their slopes by log b."""
        raise NotImplementedError


class _Uniform(_Key):
    roles = ()

    def curve(self, t: Floats, b: Any) -> Floats:
        return np.ones_like(t)

    def integrals(self, t: Floats, b: Any, power: int) -> tuple[Floats, None]:
        return np.diff(t**power), None


@dataclass(frozen=True)
class _Exponential(_Key):
    """exp(-t ** degree / degree), whose integrals are incomplete gamma functions."""

    degree: int

    def curve(self, t: Floats, b: Any) -> Floats:
        return np.exp(-(t**self.degree) / self.degree)

    def integrals(self, t: Floats, b: Any, power: int) -> tuple[Floats, None]:
        a, z = power / self.degree, t**self.degree / self.degree
        # The smaller tail keeps its digits. The upper one is held as its negative.
        is_far, tails = z > 2, np.empty_like(z)
        lower, upper = _TAILS[a]
        tails[~is_far], tails[is_far] = lower(z[~is_far]), -upper(z[is_far])
        return self.degree**a * math.gamma(a + 1) * (np.diff(tails) + np.diff(is_far)), None


class _Hazard(_Key):
    """1 - exp(-t ** -b), integrated over log t by the tanh-sinh rule on each side of t = 1."""

    roles = (SIGMA, SHAPE)
    _CERTAIN = math.log(40)  # g rounds to 1 where log(t ** -b) is above this
    _STEP, _STEPS, _BLOCK = 1 / 12, 38, 256

    def curve(self, t: Floats, b: Any) -> Floats:
        return np.asarray(-np.expm1(-(t**-b)))

    def integrals(self, t: Floats, b: Any, power: int) -> tuple[Floats, Floats]:
        shape = np.broadcast_shapes(t.shape, np.shape(b))
        t, b = (np.broadcast_to(x, shape).reshape(-1, shape[-1]) for x in (t, b))
        _, firsts, twins = np.unique(t[:, -1] + 1j * b[:, 0], True, True, equal_nan=False)
        blocks = np.array_split(firsts, len(firsts) // self._BLOCK + 1)
        found = np.hstack([self._by_rule(np.log(t[i]), b[i, :1], power) for i in blocks])
        integrals, slopes = found[:, twins].reshape(2, *shape[:-1], -1)
        return integrals, slopes

    def _by_rule(self, u: Floats, b: Floats, power: int) -> Floats:
        x = self._STEP * np.arange(-self._STEPS, self._STEPS + 1)
        nodes = 1 / (1 + np.exp(-np.pi * np.sinh(x)))
        weights = self._STEP * np.pi * np.cosh(x) * nodes * nodes[::-1]
        # So near the line that they add nothing, small shapes would only spread the nodes thin.
        shoulder = np.maximum(-self._CERTAIN / b, np.minimum(u[:, 1:2], 0) - 40)
        found = np.zeros((2, len(u), u.shape[1] - 1))
        found[0] = np.diff(np.exp(power * np.minimum(u, shoulder)))
        for ends in (u.clip(shoulder, 0), u.clip(0)):
            row, band = np.nonzero(widths := np.diff(ends))
            at = ends[row, band, None] + widths[row, band, None] * nodes
            log_rate, density = -b[row] * at, power * np.exp(power * at)
            rate = np.exp(log_rate)
            for total, g in zip(
                found, (-np.expm1(-rate), log_rate * np.exp(log_rate - rate)), strict=True
            ):
                total[row, band] += widths[row, band] * ((g * density) @ weights)
        return found


_KEYS = {
    "halfnorm": _Exponential(2),
    "exp": _Exponential(1),
    "hazard": _Hazard(),
    "uniform": _Uniform(),
}


@dataclass(frozen=True)
class Distance(Protocol):
    """Distances from a "line" or a "point", in the bands between `breaks`, which begin at 0.

    The `key` is "halfnorm", "exp", "hazard" or "uniform". The formula for p is that of the log of
    its scale, and lam is the abundance out to the last break.
    """

    breaks: Sequence[float]
    survey: str = "line"
    key: str = "halfnorm"

    def __post_init__(self) -> None:
        object.__setattr__(self, "breaks", _checked_breaks(self.breaks))
        for name, given, known in (("survey", self.survey, _POWERS), ("key", self.key, _KEYS)):
            if not isinstance(given, str) or given not in known:
                raise DomainError(f"{name} must be {', '.join(known)}, not {given!r}")

    @property
    def roles(self) -> tuple[Role, ...]:
        return _KEYS[self.key].roles

    @property
    def bins(self) -> int:
        return len(self.breaks) - 1

    @property
    def meaning_of_bins(self) -> str:
        return f"the breaks {self.details['breaks']} make bands numbered from 1 to {self.bins}"

    @property
    def details(self) -> dict[str, str]:
        return {
            "protocol": f"distances from {self.survey}s, {self.key} key",
            "breaks": ", ".join(f"{x:g}" for x in self.breaks),
        }

    @property
    def area(self) -> float:
        """Of a point, or of both sides of a line of length 1."""
        width = self.breaks[-1]
        return 2 * width if self.survey == "line" else math.pi * width**2

    @property
    def shares(self) -> Floats:
        """Of the animals, that are in each band."""
        return np.diff(np.divide(self.breaks, self.breaks[-1]) ** _POWERS[self.survey])

    def start(self) -> dict[Role, float]:
        return {SIGMA: math.log(self.breaks[-1] / 2), SHAPE: 1.0}

    def curve(self, eta: Predictors, distances: Any) -> Floats:
        """The chance of seeing an animal at each of these, in place of the axis of bins."""
        sigma, shape = self._scale_and_shape(eta)
        with np.errstate(all="ignore"):
            return _KEYS[self.key].curve(distances / sigma, shape)

    def chances(self, eta: Predictors) -> Chances:
        key, power, breaks = _KEYS[self.key], _POWERS[self.survey], np.array(self.breaks)
        with np.errstate(all="ignore"):
            sigma, shape = self._scale_and_shape(eta)
            integrals, by_shape = key.integrals(breaks / sigma, shape, power)
            bins = (unit := (sigma / breaks[-1]) ** power) * integrals

        def pulled_back(gradient: Floats) -> dict[str, Floats]:
            found = {}
            if SIGMA in key.roles:
                at_breaks = (breaks / breaks[-1]) ** power * self.curve(eta, breaks)
                slopes = power * (bins - np.diff(at_breaks))
                found["p"] = np.einsum("...j,...j", gradient, slopes)[..., None]
            if by_shape is not None:
                found["shape"] = (gradient * unit * by_shape).sum(axis=(1, 2, 3))
            return found

        return Chances(bins, pulled_back)

    def _scale_and_shape(self, eta: Predictors) -> tuple[Any, Any]:
        return np.exp(eta.get("p", 0.0)), np.exp(eta.get("shape", 0.0)).reshape(-1, 1, 1, 1)


def _checked_breaks(given: Any) -> tuple[float, ...]:
    try:
        breaks = () if isinstance(given, str) else tuple(map(float, given))
    except (TypeError, ValueError):
        breaks = ()
    if len(breaks) < 2:
        raise DomainError(f"breaks must list the bands' ends, such as [0, 10, 25], not {given!r}")
    if not all(low < high < math.inf for low, high in itertools.pairwise(breaks)):
        raise DomainError(f"breaks must be finite and increasing, but are {list(breaks)}")
    if breaks[0]:
        raise DomainError(
            f"breaks must begin at 0, not {breaks[0]:g}. To leave out the nearest animals, give "
            "them a band of their own, and make its counts missing."
        )
    return breaks
