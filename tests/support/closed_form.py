"""A thinned Poisson, whose likelihood and posterior have closed forms."""

from math import factorial

import numpy as np
from scipy import stats

from pgfc import diff, exp, log, pgf_model

COUNTS = np.array([3, 0, 5, 2, 4, 1])
SHAPE, RATE = 2.0, 0.5  # of a gamma prior on lam


@pgf_model
def thinned(y, lam, rho, scale=None):
    mean = lam if scale is None else lam * scale(2.0)
    return log(rho**y / factorial(y) * diff(lambda s: exp(mean * (s - 1)), 1 - rho, y))


def terms(lam, rho):
    return stats.poisson.logpmf(COUNTS, lam * rho)


def gradient(lam, rho, weights=1):
    return np.sum(weights * (COUNTS / lam - rho)), weights * (COUNTS / rho - lam)


def require_the_posterior(draws, effective, rho):
    """Draws of lam match it within four Monte Carlo errors, in the mean and at three points."""
    exact, draws = stats.gamma(SHAPE + COUNTS.sum(), scale=1 / (RATE + rho.sum())), np.ravel(draws)
    assert effective > 400
    assert abs(draws.mean() - exact.mean()) < 4 * exact.std() / np.sqrt(effective)
    for share in (0.1, 0.5, 0.9):
        error = np.sqrt(share * (1 - share) / effective)
        assert abs((draws < exact.ppf(share)).mean() - share) < 4 * error
