"""The exact distribution of the hidden count at each step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc.checks import tail_of
from pgfc.hmm.recurrence import Observations, Process, Step, directly, message
from pgfc.model import pgf_model, watch_series
from pgfc.primitives import diff, watch
from pgfc_runtime import DomainError
from pgfc_runtime.native import times_exponential
from pgfc_runtime.parts import Floats, Parts

# A pmf ends once it lacks less probability than this.
_LACKING = 1e-10


@pgf_model
def _filter(s: float, last: int, y: Observations, process: Process) -> Any:
    return message(s, last, y, process, directly)


@pgf_model
def _watched(s: float, y: Observations, process: Process, sink: dict[int, Any]) -> Any:
    def call(A: Step, s: Any, k: int) -> Any:
        def in_own_variable(t: Any) -> Any:
            series = A(t, k)
            watch(sink, k, t, series)
            return series

        return diff(in_own_variable, s, 0)

    return message(s, len(y) - 1, y, process, call)


class _Messages(NamedTuple):
    """At one step: A_k about a point x, and the covector b that takes it to the likelihood.

    The backward message is beta(n) = sum of b[j] C(n, j) x^(n - j).
    """

    point: float
    forward: Parts
    backward: Parts

    def moments(self) -> tuple[float, float, float]:
        """The log-likelihood, the mean and the variance, from <b, s^i A^(i)(s)> for i = 0, 1, 2."""
        (a, a_exponents), (b, b_exponents), x = self.forward, self.backward, self.point
        top = np.max((a_exponents[: len(b)] + b_exponents)[a[: len(b)] * b != 0])

        def terms(shift: int) -> Floats:
            """b[j] a[j + shift], in units of 2 ** top."""
            size = max(len(b) - shift, 0)
            exponents = a_exponents[shift:] + b_exponents[:size] - top
            products = np.ldexp(a[shift:] * b[:size], np.clip(exponents, -2000, 2000).astype(int))
            return np.pad(products, (0, len(b) - size))

        j, here, after = np.arange(len(b)), terms(0), x * terms(1)
        total = here.sum()
        mean = (j * here + (j + 1) * after).sum() / total
        pairs = j * (j - 1) * here + 2 * j * (j + 1) * after + (j + 1) * (j + 2) * x * x * terms(2)
        return math.log(total) + top * math.log(2), mean, pairs.sum() / total + mean - mean**2

    def log_beta(self, highest: int) -> Floats:
        """log beta(n), since beta(n) / n! is a coefficient of exp(x t) * sum of b[j] t^j / j!."""
        from scipy.special import gammaln

        b, exponents = self.backward
        log2_factorials = gammaln(np.arange(len(b)) + 1) / math.log(2)
        scaled = b * 2 ** -(log2_factorials % 1), exponents - log2_factorials // 1
        product = times_exponential(scaled, self.point, highest)
        return product.log_abs + gammaln(np.arange(highest + 1) + 1)


class HiddenCounts:
    """The distributions of the hidden counts at some steps. `mean` and `variance` are arrays."""

    def __init__(
        self,
        y: Observations,
        process: Process,
        steps: Sequence[int],
        moments: Sequence[tuple[float, float, float]],
        messages: Sequence[_Messages] | None = None,
    ) -> None:
        self._y, self._process, self._steps, self._messages = y, process, steps, messages
        self._log_totals, self.mean, variance = np.array(moments).reshape(-1, 3).T
        self.variance = np.maximum(variance, 0)  # a certain count's may round to below zero
        self._pmfs: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self._steps)

    def pmf(self, step: int) -> Floats:
        """The probabilities of 0, 1, 2 and so on, until less than 1e-10 is left."""
        i = range(len(self))[step]
        highest = math.ceil(self.mean[i] + 10 * math.sqrt(self.variance[i])) + 20
        while i not in self._pmfs:
            series = _filter.taylor("s", order=highest)(0.0, self._steps[i], self._y, self._process)
            logs = series.log_abs + (self._messages[i].log_beta(highest) if self._messages else 0)
            pmf = series.sign * np.exp(logs - self._log_totals[i])
            # Large logarithms round by more than that, and then the tail must show it instead.
            has_died_away = pmf[-10:].max() * highest < _LACKING and 1 - pmf.sum() < 1e-7
            if 1 - pmf.sum() < _LACKING or has_died_away:
                self._pmfs[i] = pmf
            highest *= 2
        return self._pmfs[i].copy()

    def interval(self, level: float = 0.95) -> NDArray[np.int64]:
        """For each step, the lowest and highest count of an equal-tailed credible interval."""
        return np.array([central_interval(self.pmf(i), level) for i in range(len(self))])

    def __repr__(self) -> str:
        return f"<HiddenCounts with means {np.array2string(self.mean, precision=4)}>"


def central_interval(pmf: Floats, level: float) -> tuple[int, int]:
    tail = tail_of(level)
    low, high = np.searchsorted(np.cumsum(pmf), [tail, 1 - tail]).tolist()
    return low, min(high, len(pmf) - 1)


def _impossible() -> DomainError:
    return DomainError("these counts have probability 0 at these parameters, so nothing follows")


def filtered(y: Observations, process: Process, steps: Sequence[int]) -> HiddenCounts:
    """Given the counts up to each step. Each takes a pass of its own."""
    about_one, moments = _filter.taylor("s", order=2), []
    for k in steps:
        series = about_one(1.0, k, y, process)
        if not series.sign[0]:
            raise _impossible()
        _, mean, half_pairs = series.relative_to_first()
        moments.append((series.log_abs[0], mean, 2 * half_pairs + mean - mean**2))
    return HiddenCounts(y, process, steps, moments)


def smoothed(y: Observations, process: Process) -> HiddenCounts:
    """Given all the counts. One pass and one reverse sweep serve every step."""
    # Two more orders than the likelihood needs give the two derivatives for the moments.
    watched = watch_series(_watched, "s", 2, s=1.0, y=y, process=process)
    if watched is None:
        raise _impossible()
    messages = [_Messages(*watched[k]) for k in range(len(y))]
    return HiddenCounts(y, process, range(len(y)), [m.moments() for m in messages], messages)
