"""How the animals that are present come to be counted."""

from typing import Any

import numpy as np
from scipy.special import expit

from pgfc.surveys.roles import P, Predictors, Role
from pgfc_runtime.parts import Floats


class RepeatedCounts:
    """Each visit sees each animal with probability p."""

    roles = (P,)
    typical_detection = 0.5

    @staticmethod
    def detection(eta: Predictors, k: Any, visit: Any) -> Any:
        """The probability by which the recurrence thins the PGF."""
        return expit(eta["p"][k][visit])

    def start(self) -> dict[Role, float]:
        return {P: 0.0}

    def sample(self, population: Any, eta: Predictors, rng: np.random.Generator) -> Any:
        """Counts by site, period and visit, of a population by site and period."""
        return rng.binomial(population[..., None], self._by_site(eta))

    def moments(self, mean: Floats, variance: Floats, eta: Predictors) -> tuple[Floats, Floats]:
        """Of each count, from those of the population. The axes are as in `sample`."""
        p, mean, variance = self._by_site(eta), mean[..., None], variance[..., None]
        return p * mean, p * (1 - p) * mean + p**2 * variance

    def least_population(self, y: Floats) -> Floats:
        """By site and period, the fewest animals that could give these counts."""
        return np.asarray(np.nan_to_num(y).max(axis=2))

    def _by_site(self, eta: Predictors) -> Any:
        return np.moveaxis(self.detection(eta, slice(None), slice(None)), -1, 0)
