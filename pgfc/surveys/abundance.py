"""Tables of the hidden populations of a fitted survey, by site or summed over sites."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pgfc.checks import tail_of
from pgfc.fitting.diagnosis import Uncertainty
from pgfc.hmm.hidden import central_interval
from pgfc.progress import with_progress
from pgfc.surveys.design import Design
from pgfc.surveys.moments import Hidden, Moments
from pgfc_runtime.parts import Floats

# An exact interval needs the pmf from 0 up, which beyond this takes minutes.
LARGEST_EXACT = 5000
Columns = dict[str, Any]


class Groups:
    """The rows of a table. Each is the sum over some entries of an array by site and period."""

    def __init__(self, design: Design, is_total: bool, sites: Any = slice(None)) -> None:
        periods, is_counted = design.period_of, np.zeros(design.period_of.shape, dtype=bool)
        is_counted[sites] = (np.arange(periods.shape[1]) < design.arrays.reach()[:, None])[sites]
        if is_total:
            found, rows = np.unique(periods.ravel(), return_inverse=True)
        else:
            found, rows = periods.ravel(), np.arange(periods.size)
        self.entries = np.nonzero(is_counted)
        self.rows, self.size = rows[is_counted.ravel()], len(found)
        self._grouping = design.arrays.grouping
        self._sites = np.bincount(self.rows, minlength=self.size)
        self.keys: Columns = (
            {"period": found, "sites": self._sites}
            if is_total
            else {"site": pd.Index(design.grid.sites).repeat(periods.shape[1]), "period": found}
        )

    def sums(self, array: Floats) -> Floats:
        sums = np.zeros((self.size, *array.shape[2:]))
        np.add.at(sums, self.rows, array[self.entries])
        sums[self._sites == 0] = math.nan
        return sums

    def variances(self, moments: Moments) -> Floats:
        """Of the sums, in which the sites that share a random intercept vary together."""
        if self._grouping is None:
            return self.sums(moments.variance)
        size, group = self._grouping.size, self._grouping.of_site[self.entries[0]]
        pairs, places = np.unique(self.rows * size + group, return_inverse=True)
        shared = np.zeros((len(pairs), moments.shared.shape[2]))
        np.add.at(shared, places, moments.shared[self.entries])
        return self.sums(moments.variance) + np.bincount(
            pairs // size, (shared**2).sum(axis=1), self.size
        )

    def table(self, mean: Any, sd: Any, ends: Any) -> pd.DataFrame:
        is_whole = np.all(np.abs(ends) < 2**62)
        lower, upper = np.asarray(ends, dtype=np.int64 if is_whole else float)
        return pd.DataFrame(self.keys | {"mean": mean, "sd": sd, "lower": lower, "upper": upper})


def with_uncertainty(
    groups: Groups, moments: Moments, least: Floats, uncertainty: Uncertainty, level: float
) -> pd.DataFrame:
    """`least` is the fewest that the counts allow. The rest are unseen.

    The logarithm of their expected number is taken as normal over the coefficients' uncertainty.
    """
    mean, slopes, least = map(groups.sums, (moments.mean, moments.slopes, least))
    variance = groups.variances(moments)
    unseen = np.maximum(mean - least, 1e-300)
    spread = uncertainty.spread(slopes, 1e-3 * (1 + np.sqrt(variance)))
    with np.errstate(over="ignore"):
        growth = np.exp(np.minimum(spread / np.maximum(unseen, 1e-6), 3) ** 2 / 2)
        ratio = variance / unseen + unseen * growth * (growth**2 - 1)
    tail = tail_of(level)
    ends = [least + _quantile(unseen * growth, ratio, share) for share in (tail, 1 - tail)]
    return groups.table(mean, np.sqrt(variance + spread**2), ends)


def _quantile(mean: Floats, ratio: Floats, share: float) -> Floats:
    """Of the binomial or negative binomial with this mean, and this ratio of variance to it."""
    from scipy.special import betainc

    is_narrow = ratio < 1
    with np.errstate(all="ignore"):
        size = mean / np.maximum(np.abs(ratio - 1), 1e-6)
        size = np.where(is_narrow, np.maximum(np.ceil(size - 1e-3), 1), size)
        chance = np.where(is_narrow, (1 - mean / size).clip(0), size / (size + mean))
        low = np.full(len(mean), -1.0)
        high = np.ceil(mean + np.sqrt(mean * np.maximum(ratio, 1) / (1 - share)))
        while (is_open := high - low > np.maximum(1, 1e-12 * high)).any():
            middle = np.floor((low + high) / 2)
            first = np.where(is_narrow, size - middle, size)
            is_enough = (first <= 0) | (betainc(first, middle + 1, chance) >= share)
            low, high = (
                np.where(is_open & ~is_enough, middle, low),
                np.where(is_open & is_enough, middle, high),
            )
    return np.asarray(high)


def given_estimates(
    groups: Groups, hidden: list[Hidden], moments: Floats, level: float
) -> pd.DataFrame:
    """From the exact distributions, with the coefficients taken as known."""
    mean, sd = groups.sums(moments[0]), np.sqrt(groups.sums(moments[1]))
    reach = -NormalDist().inv_cdf(tail_of(level)) * sd
    ends = np.round([np.maximum(mean - reach, 0), mean + reach])
    is_exact = groups.sums(moments[0] + 10 * np.sqrt(moments[1]) >= LARGEST_EXACT) == 0
    pmfs: dict[int, list[tuple[int, Floats]]] = {}
    entries = list(zip(groups.rows.tolist(), *groups.entries, strict=True))
    for row, i, k in with_progress(entries, "abundance", "distributions"):
        if is_exact[row] and (site := hidden[i]):
            pmfs.setdefault(row, []).append((0, site.pmf(k)))
    for row, parts in pmfs.items():
        first, pmf = _sum_of(parts)
        ends[:, row] = np.add(first, central_interval(pmf, level))
    return groups.table(mean, sd, ends)


def _sum_of(parts: list[tuple[int, Floats]]) -> tuple[int, Floats]:
    """Each is a first count and a pmf from there. Adding halves keeps the pmfs narrow."""
    if len(parts) == 1:
        return parts[0]
    (first, left), (second, right) = _sum_of(parts[::2]), _sum_of(parts[1::2])
    pmf = np.convolve(left, right)
    low, *_, high = np.flatnonzero(pmf > 1e-18).repeat(2)
    return first + second + int(low), pmf[low : high + 1]
