"""Profile-likelihood intervals."""

import math
import warnings

import numpy as np

from pgfc.fitting.errors import FitWarning
from pgfc.fitting.lbfgs import maximise
from pgfc.fitting.objective import Point
from pgfc.fitting.search import Problem

# On the free scale, an end further away than this is taken to be the parameter's limit.
_FARTHEST = 40


def profile_end(problem: Problem, peak: Point, index: int, guess: float, fall: float) -> float:
    """Where the best log-likelihood with free number `index` held has fallen by `fall`.

    `guess` is a signed distance from the peak. The result is infinite if it never falls so far.
    """
    from scipy.linalg import null_space
    from scipy.optimize import brentq

    objective, row = problem.objective, problem.basis[index]
    if not row.any():  # it is held
        return float(peak.z[index])
    others = problem.basis @ null_space(row[None])
    along = problem.basis @ row / (row @ row)
    known = {0.0: peak}

    def excess(distance: float) -> float:
        if distance not in known:
            nearest = min(known, key=lambda d: abs(d - distance) + 1e9 * math.isinf(known[d].value))
            point = objective(known[nearest].z + (distance - nearest) * along)
            if point.value > -math.inf:
                point = maximise(objective, point, others, problem.max_iterations, lambda _: None)
            known[distance] = point
        return max(known[distance].value - peak.value + fall, -1e6)

    near, far = 0.0, guess
    while excess(far) > 0 and abs(far) < _FARTHEST * np.linalg.norm(row):
        near, far = far, 2 * far
    end = brentq(excess, near, far, xtol=1e-6 * abs(guess)) if excess(far) <= 0 else far * math.inf
    if max(point.value for point in known.values()) > peak.value + 1e-3:
        message = (
            "profiling found a higher log-likelihood than the fit's; fit again with more starts"
        )
        warnings.warn(message, FitWarning, stacklevel=3)
    return float(peak.z[index] + end)
