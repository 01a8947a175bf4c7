"""Fits coefficients to a survey's arrays."""

from typing import Any

import numpy as np

from pgfc.fitting.fit import best_of
from pgfc.fitting.objective import Objective
from pgfc.fitting.result import Fit
from pgfc.fitting.search import Problem
from pgfc.fitting.space import Space
from pgfc.surveys.design import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel, site_loglik
from pgfc.surveys.roles import ROLES, log_of_largest_population
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

# The log-likelihood is off by about 1e-32 times the population.
_LOG_LARGEST = 50


class SurveyLikelihood:
    """`site_loglik` summed over the sites that have counts, as a function of the coefficients."""

    def __init__(
        self, arrays: Arrays, model: SurveyModel, threads: int | None, client: Any
    ) -> None:
        self._arrays = arrays = arrays.of_sites(arrays.counted_sites)
        data = {
            "y": [arrays.counts(i) for i in range(len(arrays.y))],
            "functions": model.functions,
        }
        sites = site_loglik.bind(data, over=["y", *arrays.predictors], threads=threads)
        self._sites = sites.shard(client) if client else sites

    def value_and_grad(self, **coefficients: Floats) -> tuple[float, Coefficients]:
        eta = self._arrays.linear_predictors(coefficients)
        if log_of_largest_population(eta) > _LOG_LARGEST:
            raise DomainError("the expected population is too large for the likelihood's digits")
        value, gradient = self._sites.value_and_grad(**eta)
        for role, predictor in self._arrays.predictors.items():
            matrix = predictor.matrix.reshape(gradient[role].size, -1)
            gradient[role] = gradient[role].ravel() @ matrix
        return value, gradient


def starting_values(arrays: Arrays, model: SurveyModel) -> Coefficients:
    """The model's own start, with no effects of covariates."""
    targets, start = model.start(float(np.nanmean(arrays.y))), {}
    for role, predictor in arrays.predictors.items():
        used = arrays.used(role)
        level = targets[ROLES[role]] - (predictor.offset[used].mean() if used.any() else 0)
        start[role] = np.linalg.lstsq(predictor.matrix[used], np.full(used.sum(), level))[0]
    return start | {role.name: np.array([targets[role]]) for role in model.roles_without_formula}


def _basis(arrays: Arrays, start: Coefficients) -> Floats:
    """Directions that each move a predictor by about 1, and are uncorrelated over the data.

    The search then does not depend on the units or the centring of any covariate.
    """
    from scipy.linalg import block_diag

    blocks = []
    for role, coefficients in start.items():
        if role not in arrays.predictors or not len(coefficients):
            blocks.append(np.eye(len(coefficients)))
            continue
        matrix = arrays.predictors[role].matrix[arrays.used(role)]
        sizes = np.sqrt(np.square(matrix).sum(axis=0) / max(len(matrix), 1))
        sizes[sizes == 0] = 1
        # The extra rows matter only in a resample that has lost a level of a factor.
        rows = np.vstack(
            [matrix / sizes / np.sqrt(max(len(matrix), 1)), 1e-10 * np.eye(len(sizes))]
        )
        triangle: Any = np.linalg.qr(rows, mode="r")
        lost = np.flatnonzero(np.abs(triangle.diagonal()) < 1e-9)
        triangle[lost, lost] = 1
        inverse = np.linalg.inv(triangle)
        blocks.append(np.where(np.abs(inverse) < 1e-12, 0, inverse) / sizes[:, None])
    return np.asarray(block_diag(*blocks))


def estimate(
    arrays: Arrays,
    model: SurveyModel,
    start: Coefficients,
    names: list[str] | None = None,
    *,
    starts: int = 1,
    seed: Any = 0,
    max_iterations: int = 1000,
    executor: Any = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    space = Space(start, {})
    space.names = names or space.names
    likelihood, basis = SurveyLikelihood(arrays, model, threads, client), _basis(arrays, start)
    problem = Problem(
        Objective(likelihood, space, np.linalg.inv(basis)), basis, max_iterations, progress
    )
    return best_of(problem, [space.free(start)], starts, seed, executor)
