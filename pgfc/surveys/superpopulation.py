"""The exact distribution of a closed population that is only partly present in each period."""

import math

import numpy as np

from pgfc.hmm.passes import Moments
from pgfc.hmm.recurrence import Observations
from pgfc.surveys.programs import Functions, superpopulation_pgf
from pgfc.surveys.roles import Predictors
from pgfc_runtime.parts import Floats, Parts, ratios

_LOSS = 1e-10


class Superpopulation:
    """Given a site's counts. It answers as `HiddenCounts` of one step does."""

    def __init__(self, y: Observations, functions: Functions, eta: Predictors) -> None:
        self._arguments = y, functions, eta
        self._total, mean, variance = Moments.of(self._series(1.0, 2))
        self.mean, self.variance = np.array([mean]), np.maximum([variance], 0)

    def __len__(self) -> int:
        return 1

    def _series(self, about: float, order: int) -> Parts:
        parts: Parts = superpopulation_pgf.taylor("s", order=order)(about, *self._arguments)._parts
        return parts

    def pmf(self, step: int) -> Floats:
        highest = math.ceil(self.mean[step] + 10 * (math.sqrt(self.variance[step]) + 1))
        while (pmf := ratios(self._series(0.0, highest), self._total)).sum() < 1 - _LOSS:
            highest *= 2
        return pmf
