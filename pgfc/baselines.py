"""The truncated forward algorithm, which the paper compares against.

It needs a bound on the population, and is here to measure against: prefer `IntegerHMM.loglik`.
The paper's other baseline, AD on plain doubles, is `model.using(backend="float")`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, signal, special, stats

from pgfc.checks import whole
from pgfc.distributions import Bernoulli, Distribution, Poisson
from pgfc.hmm.integer_hmm import IntegerHMM

__all__ = ["Truncated", "truncated_loglik", "truncated_until_stable"]


class Truncated(NamedTuple):
    loglik: float
    bound: int
    converged: bool


def truncated_loglik(model: IntegerHMM, y: Any, bound: int, *, fft: bool = False) -> float:
    """The log-likelihood of one replicate, leaving out populations above the bound.

    A transition matrix takes O(bound^3) by direct convolution and O(bound^2 log bound) by FFT,
    which loses the probabilities below about 1e-16.
    """
    (counts,), _ = model.checked_counts(y, replicates=False)
    n = np.arange(whole("bound", bound, least=0) + 1)
    log_alpha, log_transition, made_from = np.zeros(1), np.zeros((1, 1)), None
    with np.errstate(divide="ignore"):
        for k, visits in enumerate(counts):
            step = model.at_step(k)
            if repr(step) != made_from:
                log_transition, made_from = np.log(_transition(*step, n, fft)), repr(step)
            log_alpha = special.logsumexp(log_alpha[:, None] + log_transition, axis=0)
            for visit, count in enumerate(visits):
                if count is not None:
                    log_alpha += stats.binom.logpmf(count, n, model.detection(k, visit))
        return float(special.logsumexp(log_alpha))


def truncated_until_stable(
    model: IntegerHMM, y: Any, *, fft: bool = False, limit: int = 2500, decimals: int = 5
) -> Truncated:
    """As the paper does: double the bound until the result stops changing, or up to a limit."""
    (counts,), _ = model.checked_counts(y, replicates=False)
    bound = min(max([1, *(count or 0 for visits in counts for count in visits)]), limit)
    value, previous = truncated_loglik(model, y, bound, fft=fft), math.nan
    while not abs(value - previous) < 10.0**-decimals and bound < limit:
        bound, previous = min(2 * bound, limit), value
        value = truncated_loglik(model, y, bound, fft=fft)
    return Truncated(value, bound, abs(value - previous) < 10.0**-decimals)


def _transition(offspring: Distribution | None, arrivals: Distribution, n: Any, fft: bool) -> Any:
    """Row i is the distribution of the next population, given i now."""
    arriving = arrivals.pmf(n)
    if offspring is None:
        return np.asarray(arriving)[None]
    left = _sums_of(offspring, n)
    if fft:
        return np.maximum(signal.fftconvolve(left, arriving[None], axes=1)[:, : len(n)], 0)
    return np.asarray(left @ np.triu(linalg.toeplitz(arriving)))


def _sums_of(each: Distribution, n: Any) -> Any:
    """Row i is the distribution of the sum of i counts."""
    if isinstance(each, Poisson):
        return stats.poisson.pmf(n, n[:, None] * each.parameters["mean"])
    if isinstance(each, Bernoulli):
        return np.exp(stats.binom.logpmf(n, n[:, None], each.parameters["p"]))
    rows, pmf = [(n == 0).astype(float)], each.pmf(n)
    for _ in n[1:]:
        rows.append(np.convolve(rows[-1], pmf)[: len(n)])
    return np.array(rows)
