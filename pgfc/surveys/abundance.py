"""The hidden populations of a fitted survey."""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import expit

from pgfc.checks import tail_of
from pgfc.hmm.hidden import HiddenCounts, central_interval, smoothed
from pgfc.surveys.design import Arrays
from pgfc.surveys.estimation import Coefficients, linear_predictors
from pgfc.surveys.models import LINKS, process
from pgfc_runtime.parts import Floats

# An exact interval needs the pmf from 0 up, which beyond this takes minutes.
LARGEST_EXACT = 5000


def by_site(
    arrays: Arrays, dynamics: str, coefficients: Coefficients, given_counts: bool
) -> list[HiddenCounts | None]:
    """Each site's distributions, for as many periods as its covariates reach."""
    eta, results = linear_predictors(arrays, coefficients), list[HiddenCounts | None]()
    for i, periods in enumerate(arrays.reach().tolist()):
        own = {role: x[i].tolist() if np.ndim(x) else x for role, x in eta.items()}
        site = process(dynamics, **dict.fromkeys(LINKS) | own)
        y = arrays.counts(i, periods) if given_counts else [[]] * periods
        results.append(smoothed(y, site) if periods else None)
    return results


def count_moments(
    arrays: Arrays, dynamics: str, coefficients: Coefficients
) -> tuple[Floats, Floats]:
    """The mean and variance of each count before any is seen, shaped like `arrays.y`."""
    moments = np.full((2, *arrays.y.shape[:2], 1), np.nan)
    for i, hidden in enumerate(by_site(arrays, dynamics, coefficients, given_counts=False)):
        if hidden:
            moments[:, i, : len(hidden), 0] = hidden.mean, hidden.variance
    detection = arrays.predictors["p"]
    p = np.where(detection.is_known, expit(detection.at(coefficients["p"])), np.nan)
    return p * moments[0], p * (1 - p) * moments[0] + p**2 * moments[1]


def summarised(sites: list[HiddenCounts], period: int, level: float) -> dict[str, Any]:
    """The mean, spread and credible interval of the sum over some sites."""
    if not sites:
        return dict.fromkeys(("mean", "sd", "lower", "upper"), math.nan)
    mean, sd = sum(x.mean[period] for x in sites), math.sqrt(sum(x.variance[period] for x in sites))
    if all(x.mean[period] + 10 * math.sqrt(x.variance[period]) < LARGEST_EXACT for x in sites):
        pmf = functools.reduce(_sum_of, (x.pmf(period) for x in sites))
        lower, upper = central_interval(pmf, level)
    else:
        reach = -NormalDist().inv_cdf(tail_of(level)) * sd
        lower, upper = max(round(mean - reach), 0), round(mean + reach)
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}


def _sum_of(first: Floats, second: Floats) -> Floats:
    pmf = np.convolve(first, second)
    return np.asarray(pmf[: np.flatnonzero(pmf > 1e-18)[-1] + 1])
