"""`pgfc.fit`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from pgfc.checks import checked_seed, whole
from pgfc.fitting.diagnosis import diagnose
from pgfc.fitting.errors import FitWarning
from pgfc.fitting.objective import Objective
from pgfc.fitting.result import Fit
from pgfc.fitting.search import Outcome, Problem, search
from pgfc.fitting.space import Space
from pgfc.parallel import map_tasks
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

Params = Mapping[str, Any]
F = TypeVar("F", bound=Fit)


def fit(
    likelihood: Any,
    start: Params | Sequence[Params],
    constraints: Params | None = None,
    fixed: Params | None = None,
    *,
    starts: int = 1,
    seed: Any = 0,
    max_iterations: int = 1000,
    executor: Any = None,
    progress: bool = True,
) -> Fit:
    """Maximise a `Likelihood` over the parameters in `start`, holding those in `fixed`.

    A constraint is "positive", "unit", "simplex" or (low, high), where either may be None.
    `start` may be a list, and `starts` asks for seeded random ones up to that many in all.
    They run on `executor`, if one is given, and the best is returned.
    """
    fixed, constraints = dict(fixed or {}), dict(constraints or {})
    given = (
        [start] if isinstance(start, Mapping) or not isinstance(start, Iterable) else list(start)
    )
    if not all(isinstance(each, Mapping) for each in given):
        raise DomainError(
            f"start must be a dict of values by name, or a list of them, not {start!r}"
        )
    given = [{name: x for name, x in each.items() if name not in fixed} for each in given]
    if not given or not given[0] or any(each.keys() != given[0].keys() for each in given):
        raise DomainError("start must give a value to each parameter that is to be estimated")
    for name in constraints.keys() - given[0].keys() - fixed.keys():
        raise DomainError(f"{name} has a constraint but no start; start has {', '.join(given[0])}")

    space = Space(given[0], constraints)
    points = [space.free(each) for each in given]
    # A parameter with no limits moves on the scale of its start.
    is_limited = space.box.is_limited[space.is_free]
    basis = np.diag(np.where(is_limited, 1, np.maximum(np.abs(points[0]), 1)))
    objective = Objective(
        likelihood.fix(**fixed) if fixed else likelihood, space, basis[is_limited]
    )
    problem = Problem(objective, basis, whole("max_iterations", max_iterations, 0), progress)
    result = best_of(problem, points, starts, seed, executor)
    result.fixed = fixed
    return announced(result)


def best_of(problem: Problem, points: list[Floats], starts: int, seed: Any, executor: Any) -> Fit:
    rng, basis = np.random.default_rng(checked_seed(seed)), problem.basis
    extra = range(whole("starts", starts) - len(points))
    points = points + [points[0] + basis @ rng.standard_normal(basis.shape[1]) for _ in extra]
    outcomes = [x for x in map_tasks(search, problem, points, executor) if x]
    if not outcomes:
        problem.objective.strictly(points[0])  # which raises the model's own error, if it has one
        raise DomainError(
            "the log-likelihood or its gradient is not finite at the start. Start from "
            "parameters under which the data are possible."
        )
    highest = max(outcome.point.value for outcome in outcomes)
    equals = [outcome for outcome in outcomes if outcome.point.value >= highest - 1e-6]
    return _concluded(problem, max(equals, key=lambda outcome: outcome.converged))


def _concluded(problem: Problem, outcome: Outcome) -> Fit:
    space = problem.objective.space
    cov, messages, on_ridge, uncertainty = diagnose(problem, outcome)
    return Fit(
        params=space.named(space.natural(outcome.point.z)[0]),
        se=space.named(np.sqrt(cov.diagonal())),
        names=space.names,
        cov=cov,
        loglik=outcome.point.value,
        degrees_of_freedom=problem.basis.shape[1],
        converged=outcome.converged,
        warnings=[*map(str, outcome.point.cautions), *messages],
        trace=np.array(outcome.trace),
        evaluations=outcome.evaluations,
        limits=space.box,
        _search=(problem, outcome.point),
        _is_arbitrary=on_ridge,
        _uncertainty=uncertainty,
    )


def announced(result: F, prefix: str = "") -> F:
    cautions = {str(x): x for x in result._search[1].cautions} if result._search else {}
    for message in result.warnings:
        if message in cautions:
            cautions[message].issue()
        else:
            warnings.warn(prefix + message, FitWarning, stacklevel=3)
    return result
