"""The means and variances of a fitted survey's hidden populations, and of its counts."""

from typing import NamedTuple

import numpy as np

from pgfc.hmm.hidden import HiddenCounts, filtered, smoothed
from pgfc.progress import with_progress
from pgfc.surveys.design import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

COUNTS = ("all", "so far")
# Tilting takes a replay for each period, and differences lose a large mean's variance.
_MOST_TILTED_PERIODS, _LARGEST_TILTED_MEAN = 24, 1e4
_STEP = 1e-6


class Moments(NamedTuple):
    """By site and period, and NaN where a site's covariates do not reach."""

    mean: Floats
    variance: Floats
    slopes: Floats  # of the mean, with the coefficients on a last axis


def by_site(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    counts: str,
    title: str | None = None,
) -> list[HiddenCounts | None]:
    """Each site's exact distributions, given "all" its counts or those "so far"."""
    eta, reach = arrays.linear_predictors(coefficients), arrays.reach().tolist()
    known: dict[str, HiddenCounts | None] = {}
    results = []
    for i in with_progress(range(len(reach)), title, "sites"):
        own = {role: x[i].tolist() if np.ndim(x) else x for role, x in eta.items()}
        if (key := repr((y := arrays.counts(i, reach[i]), own))) not in known:
            find = filtered if counts == "so far" else smoothed
            known[key] = find(y, model.process(own)) if y else None
        results.append(known[key])
    return results


def as_arrays(hidden: list[HiddenCounts | None], periods: int) -> Floats:
    """The means and the variances."""
    moments = np.full((2, len(hidden), periods), np.nan)
    for i, site in enumerate(hidden):
        if site:
            moments[:, i, : len(site)] = site.mean, site.variance
    return moments


def count_moments(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients
) -> tuple[Floats, Floats]:
    """The mean and variance of each count before any is seen, shaped like `arrays.y`."""
    eta, (sites, periods, _) = arrays.sites_last(coefficients), arrays.y.shape
    is_reached = np.arange(periods) < arrays.reach()[:, None]
    mean, variance = np.where(is_reached, model.moments(eta, sites, periods), np.nan)
    mean, variance = model.protocol.moments(mean, variance, eta)
    is_known = np.all(
        [arrays.predictors[role.name].is_known for role in model.protocol.roles], axis=0
    )
    return np.where(is_known, mean, np.nan), np.where(is_known, variance, np.nan)


def population_moments(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    counts: str,
    threads: int | None = None,
) -> Moments:
    periods = arrays.y.shape[1]
    if periods <= _MOST_TILTED_PERIODS and (counts == "all" or periods == 1):
        moments = _by_tilting(arrays, model, coefficients, threads)
        if not (moments.mean > _LARGEST_TILTED_MEAN).any():
            return moments

    def at(point: Coefficients) -> Floats:
        return as_arrays(by_site(arrays, model, point, counts), periods)

    mean, variance = at(coefficients)
    slopes = []
    entries = [(role, j) for role, x in coefficients.items() for j in range(len(x))]
    for role, j in with_progress(entries, "abundance", "coefficients"):
        size = (
            np.abs(arrays.predictors[role].matrix[..., j]).max() if role in arrays.predictors else 1
        )
        moved = coefficients[role] + _STEP / size * (np.arange(len(coefficients[role])) == j)
        slopes.append(
            (at(coefficients | {role: moved})[0] - mean) / (moved - coefficients[role])[j]
        )
    return Moments(mean, variance, np.stack(slopes, axis=-1))


def _by_tilting(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients, threads: int | None
) -> Moments:
    """A mean is a derivative by a tilt. So tilting one period shows in the gradient by the tilt as
    the variance, and in that by each coefficient as the mean's slope. All sites go at once."""
    reach, periods = arrays.reach(), arrays.y.shape[1]
    firsts, twins = arrays.distinct_sites()
    arrays, sites = arrays.of_sites(firsts), len(firsts)
    eta = {
        role: x if np.ndim(x) else np.full(sites, x)
        for role, x in arrays.linear_predictors(coefficients).items()
    }
    tilted = model.bound(arrays.y, ["tilt", *eta], threads)

    def gradient(tilt: Floats) -> Coefficients:
        with searching():
            return tilted.value_and_grad(tilt=tilt, **eta)[1]

    level = gradient(np.zeros((sites, periods)))
    mean, variance, slopes = level["tilt"], np.zeros((sites, periods)), []
    for k in with_progress(range(periods), "abundance", "periods"):
        step = _STEP / (1 + mean[:, k])  # downwards, where a PGF surely converges
        moved = gradient(-np.outer(step, np.arange(periods) == k))
        change = {
            role: (level[role] - x).reshape(sites, -1) / step[:, None] for role, x in moved.items()
        }
        variance[:, k] = change["tilt"][:, k].clip(0)
        for role, predictor in arrays.predictors.items():
            matrix = predictor.matrix.reshape(*change[role].shape, predictor.matrix.shape[-1])
            change[role] = np.einsum("ij,ijk->ik", change[role], matrix)
        slopes.append(np.hstack([change[role] for role in coefficients]))
    is_beyond = np.arange(periods) >= reach[:, None]
    moments = Moments(mean[twins], variance[twins], np.stack(slopes, axis=1)[twins])
    for part in moments:
        part[is_beyond] = np.nan
    return moments
