"""L-BFGS-B on a log-likelihood that may be -inf in places."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pgfc.fitting.space import Space
from pgfc_runtime import DomainError, RangeError
from pgfc_runtime.parts import Floats
from pgfc_runtime.results import quiet_underflow
from pgfc_runtime.shared_setting import SharedSetting


class FitWarning(UserWarning):
    """A fit did not converge, ran to a boundary, or has a singular Hessian."""


# A likelihood that levels off towards an edge invites huge steps, to where its digits run out.
LONGEST_STEP = 15


class Point(NamedTuple):
    z: Floats
    value: float
    gradient: Floats


class Objective:
    """A likelihood as a function of free numbers. Where it is undefined, it counts as -inf."""

    def __init__(self, likelihood: Any, space: Space, on_links: Floats) -> None:
        """The rows of `on_links` take the free numbers to those on a log or logit scale."""
        self.likelihood, self.space, self.on_links = likelihood, space, on_links
        self.evaluations = 0

    def length_of(self, step: Floats) -> float:
        return float(np.abs(self.on_links @ step).max(initial=0))

    def strictly(self, z: Floats) -> Point:
        self.evaluations += 1
        x, slopes = self.space.natural(z)
        with quiet_underflow():
            value, partials = self.likelihood.value_and_grad(**self.space.named(x))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient = self.space.pulled_back(x, slopes, self.space.flat(partials))
        is_finite = math.isfinite(value) and np.isfinite(gradient).all()
        return Point(z, value if is_finite else -math.inf, gradient)

    def __call__(self, z: Floats) -> Point:
        try:
            return self.strictly(z)
        except (DomainError, RangeError):
            return Point(z, -math.inf, np.full(len(z), math.nan))


@contextlib.contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[float], None]]:
    """Shows the iterations of a fit that has run for a second, at a terminal."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda value: None
        return
    from tqdm import tqdm

    with tqdm(desc="fitting", unit=" steps", delay=1, leave=False) as bar:

        def show(value: float) -> None:
            bar.set_postfix_str(f"log-likelihood {value:.4f}", refresh=False)
            bar.update()

        yield show


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


# On L-BFGS-B's tiny matrices BLAS threads only wait, and take the processors from the replay.
_one_blas_thread = SharedSetting(
    lambda: _thread_pools().limit(limits=1, user_api="blas").restore_original_limits
)


def climb(
    objective: Objective, start: Point, basis: Floats, steps: int, report: Callable[[float], None]
) -> Point:
    """The best point found among start.z + basis @ w. Each iteration's value is reported."""
    from scipy.optimize import minimize

    best = start
    best_w: Floats = np.zeros(basis.shape[1])

    def descending(w: Floats) -> tuple[float, Floats]:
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
        with _one_blas_thread:
            minimize(
                descending,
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
