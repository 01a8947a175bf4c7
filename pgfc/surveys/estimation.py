"""Fits coefficients to a survey's arrays."""

from typing import Any

import numpy as np

from pgfc.fitting.fit import best_of
from pgfc.fitting.objective import Objective
from pgfc.fitting.result import Fit
from pgfc.fitting.search import Problem
from pgfc.fitting.space import Space
from pgfc.surveys.design import Arrays, Coefficients, linear_predictors
from pgfc.surveys.model import SurveyModel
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
        if not (is_counted := arrays.counted_sites).all():
            arrays = arrays.of_sites(is_counted)
        by_site = [role for role, x in arrays.predictors.items() if x.differs_by_site]
        self._predictors = {
            role: x if role in by_site else x.of_sites(0) for role, x in arrays.predictors.items()
        }
        sites = model.bound(arrays.y, by_site, threads)
        self._sites = sites.shard(client) if client else sites

    def value_and_grad(self, **coefficients: Floats) -> tuple[float, Coefficients]:
        eta = linear_predictors(self._predictors, coefficients)
        if log_of_largest_population(eta) > _LOG_LARGEST:
            raise DomainError("the expected population is too large for the likelihood's digits")
        value, gradient = self._sites.value_and_grad(**eta)
        return value, gradient | {
            role: x.pulled_back(gradient[role]) for role, x in self._predictors.items()
        }


def starting_values(arrays: Arrays, model: SurveyModel, held: Coefficients) -> Coefficients:
    """The model's own start, with no effects of covariates."""
    detection = model.protocol.typical_detection
    if "p" in held and not np.isnan(held["p"]).any():
        eta = arrays.predictors["p"].at(held["p"])[arrays.used("p")]
        detection = float(np.mean(ROLES["p"].link.inverse(eta)))
    targets, start = model.start(float(np.nanmean(arrays.y)), detection), {}
    for role, predictor in arrays.predictors.items():
        summary, given = (
            arrays.summary(role),
            held.get(role, np.full(predictor.matrix.shape[-1], np.nan)),
        )
        is_free, start[role] = np.isnan(given), np.zeros(len(given))
        known = summary.ones @ (summary.matrix @ np.nan_to_num(given) + summary.offset)
        level = summary.ones * (targets[ROLES[role]] - known)
        start[role][is_free] = np.linalg.lstsq(summary.matrix[:, is_free], level, rcond=1e-13)[0]
    return start | {role.name: np.array([targets[role]]) for role in model.roles_without_formula}


def _basis(arrays: Arrays, start: Coefficients, held: Coefficients) -> Floats:
    """Directions that each move a predictor by about 1, and are uncorrelated over the data.

    The search then does not depend on the units or the centring of any covariate. No direction
    moves a coefficient that is held.
    """
    from scipy.linalg import block_diag

    blocks = []
    for role, coefficients in start.items():
        is_free = np.isnan(held.get(role, np.full(len(coefficients), np.nan)))
        blocks.append(np.eye(len(coefficients))[:, is_free])
        if role not in arrays.predictors or not is_free.any():
            continue
        matrix = arrays.summary(role).matrix[:, is_free]
        sizes = np.linalg.norm(matrix, axis=0)
        sizes[sizes == 0] = 1
        # The extra rows matter only in a resample that has lost a level of a factor.
        rows = np.vstack([matrix / sizes, 1e-10 * np.eye(len(sizes))])
        triangle: Any = np.linalg.qr(rows, mode="r")
        lost = np.flatnonzero(np.abs(triangle.diagonal()) < 1e-9)
        triangle[lost, lost] = 1
        inverse = np.linalg.inv(triangle)
        blocks[-1][is_free] = np.where(np.abs(inverse) < 1e-12, 0, inverse) / sizes[:, None]
    return np.asarray(block_diag(*blocks))


def estimate(
    arrays: Arrays,
    model: SurveyModel,
    start: Coefficients,
    held: Coefficients,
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
    """`held` has NaN for the coefficients that are estimated."""
    start = start | {role: np.where(np.isnan(x), start[role], x) for role, x in held.items()}
    space, basis = Space(start, {}), _basis(arrays, start, held)
    space.names = names or space.names
    is_free, on_links = basis.any(axis=1), np.zeros(basis.T.shape)
    on_links[:, is_free] = np.linalg.inv(basis[is_free])
    likelihood = SurveyLikelihood(arrays, model, threads, client)
    problem = Problem(Objective(likelihood, space, on_links), basis, max_iterations, progress)
    return best_of(problem, [space.free(start)], starts, seed, executor)
