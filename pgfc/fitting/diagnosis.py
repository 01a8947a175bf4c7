"""What the end of a search says about each parameter: its uncertainty, or why it has none."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc.fitting.search import Outcome, Problem
from pgfc_runtime.parts import Floats


class Uncertainty(NamedTuple):
    """What is known of functions of the estimates, even where some entries are not determined."""

    cov: Floats  # leaving out the loose directions
    loose: Floats  # columns along which the likelihood is level, each a large change

    def spread(self, slopes: Floats, least: Any = 1e-3) -> Floats:
        """Each row's standard error; NaN if a loose direction moves it by more than `least`."""
        spread = np.sqrt(((slopes @ self.cov) * slopes).sum(axis=-1).clip(0))
        return np.where(
            np.abs(slopes @ self.loose).max(axis=-1, initial=0) > least, math.nan, spread
        )


class Diagnosis(NamedTuple):
    cov: Floats  # NaN for the entries that a warning names
    warnings: list[str]
    on_ridge: NDArray[np.bool_]
    uncertainty: Uncertainty


def diagnose(problem: Problem, outcome: Outcome) -> Diagnosis:
    space, basis, curvature = problem.objective.space, problem.basis, outcome.curvature
    x, slopes = space.natural(outcome.point.z)
    jacobian = space.pulled_back(x, slopes, np.eye(len(x))) @ basis
    norms = np.linalg.norm(jacobian, axis=1, keepdims=True)
    # Which entries a direction moves, however near its limit an entry is.
    reach = np.divide(jacobian, norms, out=np.eye(*jacobian.shape), where=norms > 0)
    reach[np.flatnonzero(space.is_free)[~basis.any(axis=1)]] = 0  # these are held

    def involved(directions: Floats) -> Any:
        sizes = np.abs(reach @ directions)
        return (sizes > 0.1 * sizes.max(axis=0)).any(axis=1)

    def listed(chosen: Any) -> str:
        return ", ".join(np.array(space.names)[chosen])

    at_edge, on_ridge, messages = involved(curvature.edges), involved(curvature.ridges), []
    # On a log or logit scale, a standard error of 100 says that nothing is known.
    units = np.linalg.norm(basis, axis=1)
    is_vague = np.diagonal(basis @ curvature.covariance @ basis.T) > (100 * units) ** 2
    is_vague &= problem.objective.on_links.any(axis=0) & ~on_ridge[space.is_free]
    is_far_out = np.abs(outcome.point.z) > 10 * units
    at_edge[space.is_free] |= is_vague & is_far_out
    on_ridge[space.is_free] |= is_vague & ~at_edge[space.is_free]
    if not outcome.converged:
        moving = (
            curvature.newton
            if np.isfinite(curvature.newton).all()
            else outcome.point.gradient @ basis
        )
        unsettled = involved(moving[:, None]) | on_ridge | at_edge
        unsettled |= reach.any(axis=1) & (not unsettled.any())
        messages.append(
            f"the fit did not converge in {len(outcome.trace) - 1} iterations, and is not "
            f"settled in {listed(unsettled)}. Try other starts, constraints, or more iterations."
        )
    if at_edge.any():
        messages.append(
            f"the estimate of {listed(at_edge)} runs to a boundary: the likelihood is highest at "
            "the edge of the allowed range, where a standard error has no meaning."
        )
    if on_ridge.any():
        messages.append(
            f"the Hessian is singular in {listed(on_ridge)}: the data do not determine these "
            "separately. Fix one of them, or simplify the model."
        )
    cov = jacobian @ curvature.covariance @ jacobian.T
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature.covariance))
    is_loose = (sizes > 100**2) & is_vague.any()
    firm = jacobian @ (axes * np.sqrt(sizes.clip(0)))[:, ~is_loose]
    loose = jacobian @ np.column_stack([curvature.edges, curvature.ridges, axes[:, is_loose]])
    uncertainty = Uncertainty(firm @ firm.T if is_loose.any() else cov.copy(), loose)
    cov[at_edge | on_ridge, :] = cov[:, at_edge | on_ridge] = math.nan
    return Diagnosis(cov, messages, on_ridge, uncertainty)
