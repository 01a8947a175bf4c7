"""One search from one start: L-BFGS-B, then a Newton step, until nothing in sight is higher."""

import copy
import math
from typing import NamedTuple

from pgfc.fitting.curvature import Curvature, curvature_at
from pgfc.fitting.lbfgs import maximise
from pgfc.fitting.objective import LONGEST_STEP, Objective, Point
from pgfc.progress import progress_bar
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import exploring

# The search has converged when the peak is predicted to be less than this much higher.
_GAIN = 1e-6
_ROUNDS = 20
_AGREEMENT = 1e-9


class Problem(NamedTuple):
    objective: Objective
    basis: Floats  # the search moves along its columns
    max_iterations: int
    progress: bool


class Outcome(NamedTuple):
    point: Point
    curvature: Curvature
    converged: bool
    trace: list[float]
    evaluations: int


def search(problem: Problem, z: Floats) -> Outcome | None:
    """None if the start has no finite log-likelihood."""
    objective = copy.copy(problem.objective)  # to count its own evaluations
    with exploring() as exploration:
        outcome = _climb(problem, objective, z)
    if not outcome or not exploration.lacks_proof:
        return outcome
    end, proved = outcome.point, objective.value_at(outcome.point.z)
    if math.isclose(proved, end.value, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT):
        return outcome._replace(point=end._replace(value=proved))
    return _climb(problem, objective, end.z)


def _climb(problem: Problem, objective: Objective, z: Floats) -> Outcome | None:
    with progress_bar("fitting", "steps", problem.progress) as advance:
        point = objective(z)
        if point.value == -math.inf:
            return None
        trace = [point.value]

        def report(value: float) -> None:
            trace.append(value)
            advance(f"log-likelihood {value:.4f}")

        for last_round in reversed(range(_ROUNDS)):
            steps = problem.max_iterations + 1 - len(trace)
            point = maximise(objective, point, problem.basis, steps, report)
            curvature = curvature_at(objective, point, problem.basis)
            gain = point.gradient @ problem.basis @ curvature.newton / 2
            converged = gain < _GAIN and not curvature.better and not curvature.is_saddle
            if not converged and (last_round == 0 or len(trace) > problem.max_iterations):
                break
            step = _newton_step(objective, point, problem.basis @ curvature.newton)
            higher = max(
                filter(None, (curvature.better, step)), key=lambda x: x.value, default=None
            )
            if higher:
                point = higher
                report(point.value)
            if not higher or (converged and not curvature.is_doubtful):
                break
    return Outcome(point, curvature, bool(converged), trace, objective.evaluations)


def _newton_step(objective: Objective, point: Point, step: Floats) -> Point | None:
    if not math.isfinite(predicted := point.gradient @ step):
        return None
    if (length := objective.length_of(step)) > LONGEST_STEP:
        step, predicted = step * LONGEST_STEP / length, predicted * LONGEST_STEP / length
    if predicted < 1e-11 + 1e-15 * abs(point.value):  # rounding hides it, but not the gradient
        moved = objective(point.z + step)
        return moved if abs(moved.gradient @ step) < predicted / 2 else None
    moves = (objective(point.z + fraction * step) for fraction in (1, 0.25, 0.05))
    return next((moved for moved in moves if moved.value > point.value), None)
