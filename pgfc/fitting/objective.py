"""The function that a search maximises."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pgfc.fitting.space import Space
from pgfc_runtime import AccuracyError, DomainError, RangeError
from pgfc_runtime.cautions import Caution, holding
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

# A likelihood that levels off towards an edge invites huge steps, to where its digits run out.
LONGEST_STEP = 15


class Point(NamedTuple):
    z: Floats
    value: float
    gradient: Floats
    cautions: Sequence[Caution] = ()


class Objective:
    """A likelihood as a function of free numbers. Where it is undefined, it counts as -inf."""

    def __init__(self, likelihood: Any, space: Space, on_links: Floats) -> None:
        """The rows of `on_links` take the free numbers to those on a log or logit scale."""
        self.likelihood, self.space, self.on_links = likelihood, space, on_links
        self.evaluations = 0

    def length_of(self, step: Floats) -> float:
        return float(np.abs(self.on_links @ step).max(initial=0))

    def strictly(self, z: Floats) -> Point:
        self.evaluations += 1
        x, slopes = self.space.natural(z)
        with searching(), holding() as cautions:
            value, partials = self.likelihood.value_and_grad(**self.space.named(x))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient = self.space.pulled_back(x, slopes, self.space.flat(partials))
        is_finite = math.isfinite(value) and np.isfinite(gradient).all()
        return Point(z, value if is_finite else -math.inf, gradient, cautions)

    def value_at(self, z: Floats) -> float:
        with searching(), holding():
            return float(self.likelihood(**self.space.named(self.space.natural(z)[0])))

    def __call__(self, z: Floats) -> Point:
        try:
            return self.strictly(z)
        except (AccuracyError, DomainError, RangeError):
            return Point(z, -math.inf, np.full(len(z), math.nan))
