"""What a fit maximises: a survey's log-likelihood by its coefficients, at the least cost."""

import math
from typing import Any

from pgfc.surveys.arrays import Arrays, Coefficients, linear_predictors
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.quadrature import FEWEST_NODES, Quadrature
from pgfc.surveys.roles import require_digits
from pgfc.surveys.sites import SiteLikelihoods
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching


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
        self._arrays, self.nodes = arrays, FEWEST_NODES
        self._quadrature = Quadrature(arrays, model, threads, client)

    def _terms(self, coefficients: Coefficients) -> tuple[Floats, Coefficients]:
        values, gradient = self._quadrature(self._arrays.by_site(coefficients), self.nodes)
        return values, self._arrays.pulled_back(gradient)

    def add_nodes(self, coefficients: Coefficients) -> float:
        """Until twice as many change nothing here. Returns what they would still change."""
        with searching():
            found = self._quadrature.settled(self._arrays.by_site(coefficients), self.nodes)
        self.nodes = found.nodes
        return found.change


def likelihood_of(
    arrays: Arrays, model: SurveyModel, threads: int | None, client: Any = None
) -> OverSites | OverGroups:
    """Of the sites that have counts."""
    if not (is_counted := arrays.counted_sites).all():
        arrays = arrays.of_sites(is_counted)
    return (OverGroups if arrays.grouping else OverSites)(arrays, model, threads, client)
