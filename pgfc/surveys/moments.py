"""The means and variances of a fitted survey's hidden populations, and of its counts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pgfc.hmm.hidden import HiddenCounts, filtered, smoothed
from pgfc.progress import with_progress
from pgfc.surveys.arrays import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.programs import process_of
from pgfc.surveys.quadrature import Posterior, Quadrature, normal_rule
from pgfc.surveys.roles import Predictors, with_absent_roles
from pgfc.surveys.sites import SiteLikelihoods, for_totals
from pgfc.surveys.superpopulation import Superpopulation
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

Hidden = HiddenCounts | Superpopulation | None
COUNTS = ("all", "so far")
# Tilting takes a replay for each period, and differences lose a large mean's variance.
_MOST_TILTED_PERIODS, _LARGEST_TILTED_MEAN = 24, 1e4
_STEP = 1e-6
_PRIOR_NODES, _LEAST_WEIGHT = 64, 1e-13


class Moments(NamedTuple):
    """By site and population, and NaN where a site's covariates do not reach."""

    mean: Floats
    variance: Floats
    slopes: Floats  # of the mean, with the coefficients on a last axis
    # What a random intercept adds, by node: a covariance is the sum of the products of these.
    shared: Floats


def by_site(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    counts: str,
    title: str | None = None,
) -> list[Hidden]:
    """Each site's exact distributions, given "all" its counts or those "so far"."""
    eta = for_totals(model.protocol, arrays.linear_predictors(coefficients), arrays.y)
    reach = arrays.reach().tolist()

    def hidden(y: Any, own: Predictors) -> Hidden:
        if model.has_availability:
            return Superpopulation(y, model.functions, own)
        return (filtered if counts == "so far" else smoothed)(y, process_of(model.functions, own))

    known: dict[str, Hidden] = {}
    results = []
    for i in with_progress(range(len(reach)), title, "sites"):
        own = {role: x[i].tolist() if np.ndim(x) else x for role, x in eta.items()}
        y = arrays.counts(i)[: None if reach[i] == arrays.populations else reach[i]]
        if (key := repr((y, own))) not in known:
            known[key] = hidden(y, with_absent_roles(own)) if y else None
        results.append(known[key])
    return results


def as_arrays(hidden: list[Hidden], periods: int) -> Floats:
    """The means and the variances."""
    moments = np.full((2, len(hidden), periods), np.nan)
    for i, site in enumerate(hidden):
        if site:
            moments[:, i, : len(site)] = site.mean, site.variance
    return moments


def over_prior(arrays: Arrays, coefficients: Coefficients) -> Iterator[tuple[float, Predictors]]:
    """Weights and predictors, for an expectation over the random intercept if there is one."""
    eta, groups = arrays.linear_predictors(coefficients), arrays.grouping
    if groups is None:
        yield 1.0, eta
        return
    sd = np.exp(eta.pop(groups.sd))
    for z, weight in zip(*normal_rule(_PRIOR_NODES), strict=True):
        yield weight, eta | {groups.role: eta[groups.role] + sd * z}


def count_moments(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients
) -> tuple[Floats, Floats]:
    """The mean and variance of each count before any is seen, shaped like `arrays.y`."""
    moments, total = np.zeros((2, *arrays.y.shape)), 0.0
    mean, variance = moments
    for weight, eta in over_prior(arrays, coefficients):
        own_mean, own_variance = model.counted(eta, arrays.y.shape)
        total, gap = total + weight, own_mean - mean
        mean += weight / total * gap
        variance += weight * (own_variance + gap * (own_mean - mean))
    for role in arrays.predictors:
        moments = np.where(arrays.served(role), moments, np.nan)
    return moments[0], moments[1]


def population_moments(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    counts: str,
    threads: int | None = None,
) -> Moments:
    periods = arrays.populations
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
    return Moments(mean, variance, np.stack(slopes, axis=-1), np.zeros((*mean.shape, 0)))


def mixed_moments(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    counts: str,
    threads: int | None,
    nodes: int,
) -> Moments:
    """The same under a random intercept, of which the counts of a site's whole group tell."""

    def given(arrays: Arrays) -> Moments:
        posterior = Quadrature(arrays, model, threads).posterior(coefficients, nodes)
        return _averaged(arrays, model, coefficients, posterior, threads)

    if counts == "all" or arrays.populations == 1:
        return given(arrays)
    each = [[x[:, k] for x in given(_until(arrays, k))] for k in range(arrays.populations)]
    most = max(shared.shape[1] for *_, shared in each)
    for parts in each:
        parts[-1] = np.pad(parts[-1], [(0, 0), (0, most - parts[-1].shape[1])])
    return Moments(*(np.stack(parts, axis=1) for parts in zip(*each, strict=True)))


def _averaged(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    posterior: Posterior,
    threads: int | None,
) -> Moments:
    groups = arrays.grouping
    assert groups is not None
    fixed = {role: x for role, x in coefficients.items() if role != groups.sd}
    matters = posterior.weights > _LEAST_WEIGHT
    nodes = np.flatnonzero(matters.any(axis=0)).tolist()
    effects = np.where(matters, posterior.effects, posterior.mean[:, None])
    weights, by_weights = (
        x[:, nodes][groups.of_site] for x in (posterior.weights, posterior.slopes)
    )
    means, variance, slopes = [], np.zeros(1), np.zeros(1)
    for node, weight in zip(with_progress(nodes, "abundance", "nodes"), weights.T, strict=True):
        own = _by_tilting(arrays.given(effects[:, node]), model, fixed, threads, title=None)
        means.append(own.mean)
        variance = variance + weight[:, None] * own.variance
        slopes = slopes + weight[:, None, None] * own.slopes
    mean = np.einsum("nsk,sn->sk", means, weights)
    gaps = np.stack(means, axis=-1) - mean[..., None]
    slopes = np.pad(slopes, [(0, 0), (0, 0), (0, 1)]) + gaps @ by_weights
    return Moments(mean, variance, slopes, gaps * np.sqrt(weights)[:, None])


def _until(arrays: Arrays, period: int) -> Arrays:
    """Without the counts after this one."""
    is_later = np.arange(arrays.y.shape[1])[:, None, None] > period
    return replace(arrays, y=np.where(is_later, np.nan, arrays.y))


def _by_tilting(
    arrays: Arrays,
    model: SurveyModel,
    coefficients: Coefficients,
    threads: int | None,
    title: str | None = "abundance",
) -> Moments:
    """A mean is a derivative by a tilt. So tilting one period shows in the gradient by the tilt as
    the variance, and in that by each coefficient as the mean's slope. All sites go at once."""
    reach, periods = arrays.reach(), arrays.populations
    firsts, twins = arrays.distinct_sites()
    arrays, sites = arrays.of_sites(firsts), len(firsts)
    eta = arrays.by_site(coefficients)
    tilted = SiteLikelihoods(arrays.y, model, ["tilt", *eta], threads)

    def gradient(tilt: Floats) -> Coefficients:
        with searching():
            return tilted(eta | {"tilt": tilt})[1]

    level = gradient(np.zeros((sites, periods)))
    mean, variance, slopes = level["tilt"], np.zeros((sites, periods)), []
    for k in with_progress(range(periods), title, "periods"):
        step = _STEP / (1 + mean[:, k])  # downwards, where a PGF surely converges
        moved = gradient(-np.outer(step, np.arange(periods) == k))
        change = {role: level[role] - x for role, x in moved.items()}
        variance[:, k] = (change["tilt"][:, k] / step).clip(0)
        slopes.append(arrays.pulled_back_by_site(change, coefficients) / step[:, None])
    parts = mean, variance, np.stack(slopes, axis=1), np.zeros((sites, periods, 0))
    moments = Moments(*(part[twins] for part in parts))
    for part in moments:
        part[np.arange(periods) >= reach[:, None]] = np.nan
    return moments
