"""L-BFGS-B on a log-likelihood that may be -inf in places."""

import math
from collections.abc import Callable

import numpy as np

from pgfc.fitting.blas import one_blas_thread
from pgfc.fitting.objective import LONGEST_STEP, Objective, Point
from pgfc_runtime.parts import Floats


def maximise(
    objective: Objective, start: Point, basis: Floats, steps: int, report: Callable[[float], None]
) -> Point:
    """The best point found among start.z + basis @ w. Each iteration's value is reported."""
    from scipy.optimize import minimize

    best = start
    best_w: Floats = np.zeros(basis.shape[1])

    def negated(w: Floats) -> tuple[float, Floats]:
        nonlocal best, best_w
        z = start.z + basis @ w
        if objective.length_of(z - best.z) > LONGEST_STEP:
            point = Point(z, -math.inf, best.gradient)
        else:
            point = objective(z) if w.any() else start
        if point.value > best.value:
            best, best_w = point, w.copy()
        if point.value > -math.inf:
            return -point.value, -point.gradient @ basis
        # A line search cannot use an infinity. A parabola that rises from the best point so
        # far sends it back the way it came.
        away, slope = w - best_w, -best.gradient @ basis
        rise = 1 + 2 * abs(slope @ away)
        return float(slope @ away + rise - best.value), slope + 2 * rise * away / (away @ away)

    if steps > 0 and len(best_w):
        with one_blas_thread:
            minimize(
                negated,
                best_w,
                jac=True,
                method="L-BFGS-B",
                callback=lambda _: report(best.value),
                # What the last digits need is a Newton step, which the caller takes.
                options={
                    "maxiter": steps,
                    "maxcor": 30,
                    "ftol": 1e-8 / max(abs(start.value), 1),
                    "gtol": 1e-7,
                },
            )
    return best
