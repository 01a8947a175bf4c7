"""A survey's log-likelihood, as a function of its coefficients."""

import math
from typing import Any

import numpy as np

from pgfc.surveys.arrays import Arrays, Coefficients, linear_predictors
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.quadrature import Quadrature
from pgfc.surveys.roles import require_digits
from pgfc.surveys.sites import SiteLikelihoods
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

_FEWEST_NODES, _MOST_NODES = 12, 768
NODES_AGREE = 1e-6  # in the groups' log-likelihoods, all together


class _Likelihood:
    def __call__(self, **coefficients: Floats) -> float:
        return self.value_and_grad(**coefficients)[0]

    def value_and_grad(self, **coefficients: Floats) -> tuple[float, Coefficients]:
        values, gradient = self._terms(coefficients)
        return math.fsum(values.tolist()), gradient

    def _terms(self, coefficients: Coefficients) -> tuple[Floats, Coefficients]:
        raise NotImplementedError


class OverSites(_Likelihood):
    def __init__(
        self, arrays: Arrays, model: SurveyModel, threads: int | None, client: Any
    ) -> None:
        by_site = [role for role, x in arrays.predictors.items() if x.differs_by_site]
        self._predictors = {
            role: x if role in by_site else x.of_sites(0) for role, x in arrays.predictors.items()
        }
        self._sites = SiteLikelihoods(arrays.y, model, by_site, threads, client)

    def _terms(self, coefficients: Coefficients) -> tuple[Floats, Coefficients]:
        require_digits(eta := linear_predictors(self._predictors, coefficients))
        values, gradient = self._sites(eta)
        return values, gradient | {
            role: x.pulled_back(gradient[role]) for role, x in self._predictors.items()
        }


class OverGroups(_Likelihood):
    """With a random intercept, integrated by a rule of `nodes` nodes."""

    def __init__(
        self, arrays: Arrays, model: SurveyModel, threads: int | None, client: Any
    ) -> None:
        self._quadrature, self.nodes = Quadrature(arrays, model, threads, client), _FEWEST_NODES

    def _terms(self, coefficients: Coefficients) -> tuple[Floats, Coefficients]:
        return self._quadrature(coefficients, self.nodes)

    def add_nodes(self, coefficients: Coefficients) -> float:
        """Until twice as many change nothing here. Returns what they would still change."""
        with searching():
            values = self._quadrature(coefficients, self.nodes)[0]
            while True:
                finer = self._quadrature(coefficients, 2 * self.nodes)[0]
                change = float(np.abs(finer - values).sum())
                if change <= NODES_AGREE or self.nodes >= _MOST_NODES:
                    return change
                values, self.nodes = finer, 2 * self.nodes


def likelihood_of(
    arrays: Arrays, model: SurveyModel, threads: int | None, client: Any = None
) -> OverSites | OverGroups:
    """Of the sites that have counts."""
    if not (is_counted := arrays.counted_sites).all():
        arrays = arrays.of_sites(is_counted)
    return (OverGroups if arrays.grouping else OverSites)(arrays, model, threads, client)
