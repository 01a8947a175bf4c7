"""The forward recurrence, in the ways that hidden counts need to run it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pgfc.hmm.recurrence import Observations, Process, Step, directly, message
from pgfc.model import pgf_model
from pgfc.model.watching import Sink, expanded, polynomial, watch
from pgfc_runtime import DomainError, RangeError
from pgfc_runtime.parts import Parts, ratios


class Moments(NamedTuple):
    """Of a hidden count. `total` is the probability of the counts, as a mantissa and exponent."""

    total: tuple[float, float]
    mean: float
    variance: float

    @staticmethod
    def of(about_one: Parts) -> "Moments":
        """From the first three coefficients of a PGF about 1."""
        if not (total := (about_one[0][0], about_one[1][0]))[0]:
            raise impossible()
        _, mean, half_pairs = ratios(about_one, total).tolist()
        if not math.isfinite(variance := 2 * half_pairs + mean - mean * mean):
            raise RangeError("a hidden count grows so large that a float cannot hold its variance")
        return Moments(total, mean, variance)


def impossible() -> DomainError:
    return DomainError("these counts have probability 0 at these parameters, so nothing follows")


@pgf_model
def _whole(s: float, last: int, y: Observations, process: Process) -> Any:
    return message(s, last, y, process, directly)


def whole_pass(last: int, y: Observations, process: Process, about: float, order: int) -> Parts:
    """A_last about a point."""
    parts: Parts = _whole.taylor("s", order=order)(about, last, y, process)._parts
    return parts


@pgf_model
def _step(s: float, k: int, y: Any, process: Process, before: Parts, about: float) -> Any:
    def call(A: Step, t: Any, j: int) -> Any:
        return A(t, j) if j == k else polynomial(before, about, t)

    return message(s, k, y, process, call)


def one_step(
    k: int, y: Observations, process: Process, before: Parts | None, about: float, order: int
) -> Parts:
    """A_k about a point, taking A_(k - 1) to be the polynomial `before` about the same point."""
    series = _step.using(cut_orders=False).taylor("s", order=order)
    parts: Parts = series(about, k, {k: y[k]}, process, before, about)._parts
    return parts


@pgf_model
def watched(
    s: float, one: float, y: Observations, process: Process, orders: Sequence[int], sink: Sink
) -> Any:
    """The last A_k, with each one handed out in a variable of at least `orders[k]`."""

    def call(A: Step, s: Any, k: int) -> Any:
        def in_own_variable(t: Any) -> Any:
            series = A(t, k)
            watch(sink, k, t, series)
            return series

        # Every series needs an adjoint, even where no offspring tie it to the steps after it.
        return expanded(in_own_variable, s * one, orders[k])

    return message(s, len(y) - 1, y, process, call)
