"""The hidden populations of a fitted survey."""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pgfc.checks import tail_of
from pgfc.hmm.hidden import HiddenCounts, central_interval, smoothed
from pgfc.surveys.design import Arrays, Coefficients, Design
from pgfc.surveys.model import SurveyModel
from pgfc_runtime.parts import Floats

# An exact interval needs the pmf from 0 up, which beyond this takes minutes.
LARGEST_EXACT = 5000


def by_site(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients, given_counts: bool
) -> list[HiddenCounts | None]:
    """Each site's distributions, for as many periods as its covariates reach."""
    eta, results = arrays.linear_predictors(coefficients), list[HiddenCounts | None]()
    for i, periods in enumerate(arrays.reach().tolist()):
        own = {role: x[i].tolist() if np.ndim(x) else x for role, x in eta.items()}
        y = arrays.counts(i, periods) if given_counts else [[]] * periods
        results.append(smoothed(y, model.process(own)) if periods else None)
    return results


def count_moments(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients
) -> tuple[Floats, Floats]:
    """The mean and variance of each count before any is seen, shaped like `arrays.y`."""
    mean, variance = moments = np.full((2, *arrays.y.shape[:2]), np.nan)
    for i, hidden in enumerate(by_site(arrays, model, coefficients, given_counts=False)):
        if hidden:
            moments[:, i, : len(hidden)] = hidden.mean, hidden.variance
    mean, variance = model.protocol.moments(mean, variance, arrays.sites_last(coefficients))
    is_known = np.all(
        [arrays.predictors[role.name].is_known for role in model.protocol.roles], axis=0
    )
    return np.where(is_known, mean, np.nan), np.where(is_known, variance, np.nan)


def table_by_site(design: Design, hidden: list[HiddenCounts | None], level: float) -> pd.DataFrame:
    rows = [
        {"site": site, "period": period} | summarised([x] if x and k < len(x) else [], k, level)
        for site, x in zip(design.sites, hidden, strict=True)
        for k, period in enumerate(design.periods)
    ]
    return pd.DataFrame(rows)


def table_of_totals(
    design: Design, hidden: list[HiddenCounts | None], level: float
) -> pd.DataFrame:
    rows = []
    for k, period in enumerate(design.periods):
        sites = [x for x in hidden if x and k < len(x)]
        rows.append({"period": period, "sites": len(sites)} | summarised(sites, k, level))
    return pd.DataFrame(rows)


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
