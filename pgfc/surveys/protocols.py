"""How the animals that are present come to be counted.

A visit sorts each animal into one of its bins, or misses it. The visit's total is then an ordinary
count, whose detection is the sum of its bins' chances, and its split among them is multinomial.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from pgfc.surveys.roles import P, Predictors, Role
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats


class Chances(NamedTuple):
    """`bins` broadcasts to site, period, visit and bin."""

    bins: Floats
    # From a gradient by all of those, to one by each of the protocol's roles, site by site.
    pulled_back: Callable[[Floats], dict[str, Floats]]


class Protocol:
    """The predictor of p has a last axis of slots: the passes or the observers of a visit."""

    has_bins: ClassVar[bool] = True
    slot: ClassVar[str | None] = None  # the variable that numbers the slots, if there are several

    @property
    def roles(self) -> tuple[Role, ...]:
        return (P,)

    @property
    def bins(self) -> int | None:
        """How many a visit has. None if it is for the data to say."""
        return None

    @property
    def meaning_of_bins(self) -> str:
        raise NotImplementedError

    @property
    def details(self) -> dict[str, str]:
        """For a fit's summary."""
        return {}

    @staticmethod
    def detection(eta: Predictors, k: int, visit: int) -> Any:
        """In compiled code, by which the PGF is thinned. There p is the sum of the chances."""
        return eta["p"][k][visit]

    def needs(self, bins: int) -> NDArray[np.bool_]:
        """By bin and slot, whether that bin's chance depends on that slot's p."""
        return np.ones((bins, 1), dtype=bool)

    def chances(self, eta: Predictors) -> Chances:
        raise NotImplementedError

    def start(self) -> dict[Role, float]:
        """Linear predictors to begin a search at."""
        return {P: 0.0}


@functools.cache
def _until_success(slots: int) -> tuple[Floats, Floats]:
    return np.eye(slots), np.tri(slots, k=-1)


class _Attempts(Protocol):
    """Each slot is an attempt to detect an animal, and a bin is a pattern of their outcomes."""

    def _patterns(self, slots: int) -> tuple[Floats, Floats]:
        """By bin and slot, 1 where the attempt succeeds; and 1 where it fails."""
        return _until_success(slots)

    def needs(self, bins: int) -> NDArray[np.bool_]:
        return np.asarray(np.add(*self._patterns(bins)) > 0)

    def chances(self, eta: Predictors) -> Chances:
        shape = eta["p"].shape
        logits = eta["p"].reshape(-1, shape[-1])
        hits, misses = self._patterns(shape[-1])
        log_p = np.minimum(logits, 0) - (common := np.log1p(np.exp(-np.abs(logits))))
        log_q = -np.maximum(logits, 0) - common
        bins = np.exp(log_p @ hits.T + log_q @ misses.T).reshape(*shape[:-1], -1)

        def pulled_back(gradient: Floats) -> dict[str, Floats]:
            by_logs = (gradient * bins).reshape(-1, len(hits))
            up, down = ((by_logs @ x).reshape(*gradient.shape[:-1], -1) for x in (hits, misses))
            return {"p": up * np.exp(log_q).reshape(shape) - down * np.exp(log_p).reshape(shape)}

        return Chances(bins, pulled_back)


@dataclass(frozen=True)
class RepeatedCounts(_Attempts):
    """Each visit sees each animal with probability p."""

    has_bins = False

    @staticmethod
    def detection(eta: Predictors, k: int, visit: int) -> Any:
        """Here p is still a logit, which is quicker and keeps the digits of 1 - p."""
        return expit(eta["p"][k][visit])


@dataclass(frozen=True)
class Removal(_Attempts):
    """Each pass takes each animal that is left with probability p. A bin is a pass."""

    slot = "bin"

    @property
    def meaning_of_bins(self) -> str:
        return "the passes of a removal are numbered 1, 2, 3 and so on"

    @property
    def details(self) -> dict[str, str]:
        return {"protocol": "removal"}


@dataclass(frozen=True)
class DoubleObserver(_Attempts):
    """Bins 1, 2 and 3 have the animals seen by the first alone, the second alone, and both.

    A `dependent` second observer records only what the first has missed. Bin 1 is then all that
    the first saw, and there is no bin 3.
    """

    dependent: bool = False
    slot = "observer"

    def __post_init__(self) -> None:
        if self.dependent not in (True, False):
            raise DomainError(f"dependent must be True or False, not {self.dependent!r}")

    @property
    def bins(self) -> int:
        return 2 if self.dependent else 3

    @property
    def meaning_of_bins(self) -> str:
        if self.dependent:
            return "dependent observers have the bins 1 (the first) and 2 (the second only)"
        return "two observers have the bins 1 (the first only), 2 (the second only) and 3 (both)"

    @property
    def details(self) -> dict[str, str]:
        return {"protocol": f"two {'dependent' if self.dependent else 'independent'} observers"}

    def _patterns(self, slots: int) -> tuple[Floats, Floats]:
        if self.dependent:
            return super()._patterns(2)
        hits = np.array([[1.0, 0], [0, 1], [1, 1]])
        return hits, 1 - hits
