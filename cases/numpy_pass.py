"""The forward algorithm on sizes 0..bound, as a good NumPy user writes it: the peer for long
series and many sites. It builds each distinct matrix once, and is told its bound for free.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln


def _pmf(family, theta, copies, n, log_factorial):
    """On the row n, the pmf of the sum of `copies` (a column) independent draws."""
    if family == "poisson_mixture":
        low, high = (_pmf("poisson", [m], copies, n, log_factorial) for m in theta[:2])
        return (1 - theta[2]) * low + theta[2] * high
    some = np.maximum(copies, 1)
    if family == "poisson":
        log = n * np.log(some * theta[0]) - some * theta[0]
    elif family == "bernoulli":
        rest = np.maximum(some - n, 0)
        log = (
            log_factorial[some]
            - log_factorial[rest]
            + n * np.log(theta[0])
            + rest * np.log1p(-theta[0])
        )
        log = np.where(n <= some, log, -np.inf)
    else:
        r = some * theta[0]
        log = gammaln(r + n) - gammaln(r) + r * np.log(theta[1]) + n * np.log1p(-theta[1])
    log = log - log_factorial[n]
    return np.where(
        copies > 0, np.exp(np.maximum(log, -340)) * (log > -340), n == 0
    )  # no subnormals


def long_loglik(case, bound):
    n = np.arange(bound + 1)
    log_factorial = gammaln(np.arange(bound + 2) + 1.0)
    offspring, immigration = case["offspring"], case["immigration"]
    branch = lru_cache(1)(lambda t: _pmf(offspring["family"], t, n[:, None], n, log_factorial))
    arrive = lru_cache(None)(
        lambda t: np.trim_zeros(_pmf(immigration["family"], t, n[1:2], n, log_factorial), "b")
    )
    seen = lru_cache(None)(lambda y, rho: _pmf("bernoulli", [rho], n, np.array([y]), log_factorial))
    alpha, total = (n == 0) * 1.0, 0.0
    for k, counts in enumerate(case["y"]):
        if k:
            alpha = alpha @ branch(tuple(offspring["theta"][k - 1]))
        alpha = np.convolve(alpha, arrive(tuple(immigration["theta"][k])))[: bound + 1]
        for y in counts:
            if y is not None:
                alpha *= seen(y, case["rho"][k])
        scale = alpha.sum()
        total += np.log(scale)
        alpha /= scale
        alpha[alpha < 1e-150] = 0
    return total


def sites_loglik(y, lam, gamma, omega, p, bound):
    """Constant Dail-Madsen dynamics for all sites at once. y and p are site by period by visit."""
    n = np.arange(bound + 1)
    log_factorial = gammaln(n + 1.0)
    arrive = _pmf("poisson", [gamma], n[1:2], n, log_factorial)
    step = _pmf("bernoulli", [omega], n[:, None], n, log_factorial) @ np.triu(
        arrive[n - n[:, None]]
    )
    ways = np.where(
        n >= n[:, None],
        log_factorial - log_factorial[:, None] - log_factorial[n - n[:, None]],
        -np.inf,
    )
    alpha, total = np.exp(np.log(lam)[:, None] * n - lam[:, None] - log_factorial), 0.0
    for t in range(y.shape[1]):
        if t:
            alpha = alpha @ step
        miss = np.log1p(-p[:, t])
        alpha *= np.exp(ways[y[:, t]].sum(1) + miss.sum(1)[:, None] * n)
        scale = alpha.sum(1)
        total += np.log(scale).sum() + (y[:, t] * (np.log(p[:, t]) - miss)).sum()
        alpha /= scale[:, None]
    return total
