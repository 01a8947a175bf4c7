"""Fits coefficients to a survey's arrays."""

from typing import Any

import numpy as np

from pgfc.fitting.fit import best_of
from pgfc.fitting.objective import Objective
from pgfc.fitting.result import Fit
from pgfc.fitting.search import Problem
from pgfc.fitting.space import Space
from pgfc.surveys.arrays import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.objectives import OverGroups, likelihood_of
from pgfc.surveys.quadrature import NODES_AGREE
from pgfc_runtime.parts import Floats


def _typical_detection(arrays: Arrays, model: SurveyModel, held: Coefficients) -> float:
    """Of a visit, where the search starts."""
    eta: dict[str, Any] = {role.name: x for role, x in model.protocol.start().items()}
    eta["p"] = np.full(arrays.needs.shape[1], eta["p"])
    if "p" in held and not np.isnan(held["p"]).any():
        eta["p"] = arrays.predictors["p"].at(held["p"])[arrays.used("p").any(axis=3)]
    seen = float(np.mean(model.protocol.chances(eta).bins.sum(axis=-1)))
    return max(seen, 1e-15) * (0.5 if model.has_availability else 1)


def starting_values(arrays: Arrays, model: SurveyModel, held: Coefficients) -> Coefficients:
    """The model's own start, with no effects of covariates."""
    mean_count = max(float(np.nanmean(arrays.totals)), 0.05)
    targets, start = model.start(mean_count / _typical_detection(arrays, model, held)), {}
    for role, predictor in arrays.predictors.items():
        summary, given = (
            arrays.summary(role),
            held.get(role, np.full(predictor.matrix.shape[-1], np.nan)),
        )
        is_free, start[role] = np.isnan(given), np.zeros(len(given))
        known = summary.ones @ (summary.matrix @ np.nan_to_num(given) + summary.offset)
        level = summary.ones * (targets[model.roles[role]] - known)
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
    likelihood = likelihood_of(arrays, model, threads, client)
    problem = Problem(Objective(likelihood, space, on_links), basis, max_iterations, progress)

    def search(point: Coefficients, starts: int) -> Fit:
        return best_of(problem, [space.free(point)], starts, seed, executor)

    if not isinstance(likelihood, OverGroups):
        return search(start, starts)
    likelihood.add_nodes(start)
    nodes, fit = likelihood.nodes, search(start, starts)
    change = likelihood.add_nodes(fit.params)
    while likelihood.nodes > nodes:
        nodes, earlier, fit = likelihood.nodes, fit, search(fit.params, 1)
        fit.trace, fit.evaluations = (
            np.r_[earlier.trace, fit.trace[1:]],
            earlier.evaluations + fit.evaluations,
        )
        change = likelihood.add_nodes(fit.params)
    fit.details["quadrature nodes"] = nodes
    if change > NODES_AGREE:
        fit.warnings.append(
            f"the integral over the random intercept has not settled: {2 * nodes} nodes in place "
            f"of {nodes} change the log-likelihood by up to {change:.2g}."
        )
    return fit
