"""Refits to simulated or resampled surveys. Each task has a seed of its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgfc.surveys.arrays import Arrays, Coefficients
from pgfc.surveys.estimation import estimate
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.moments import count_moments
from pgfc.surveys.simulation import simulated_counts

STATISTICS = ("chi_square", "freeman_tukey", "sum_of_squares")


class Fitted(NamedTuple):
    arrays: Arrays
    model: SurveyModel
    coefficients: Coefficients
    start: Coefficients
    held: Coefficients
    threads: int | None


def discrepancies(arrays: Arrays, model: SurveyModel, coefficients: Coefficients) -> list[float]:
    counted = ~np.isnan(arrays.y)
    y, expected = (
        arrays.y[counted],
        count_moments(arrays, model, coefficients)[0][counted],
    )
    squares = (y - expected) ** 2
    parts = squares / np.maximum(expected, 1e-300), (np.sqrt(y) - np.sqrt(expected)) ** 2, squares
    return [float(part.sum()) for part in parts]


def simulate_and_refit(fitted: Fitted, seed: np.random.SeedSequence) -> list[float]:
    """The discrepancies of a new survey from its own fit; NaN if that did not converge."""
    arrays, model, coefficients, start, held, threads = fitted
    arrays = replace(arrays, y=simulated_counts(arrays, model, coefficients, seed))
    fit = estimate(arrays, model, start, held, threads=threads, progress=False)
    return discrepancies(arrays, model, fit.params) if fit.converged else [math.nan] * 3


def _resampled(arrays: Arrays, rng: np.random.Generator) -> Arrays:
    """Sites drawn with replacement; or whole groups, where they share a random intercept."""
    if (groups := arrays.grouping) is None:
        return arrays.of_sites(rng.choice(len(arrays.y), len(arrays.y)))
    order = np.argsort(groups.of_site, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups.of_site[order])) + 1)
    drawn = [members[i] for i in rng.choice(len(members), len(members))]
    of_site = np.repeat(np.arange(len(drawn)), [len(sites) for sites in drawn])
    grouping = groups._replace(of_site=of_site, size=len(drawn))
    return replace(arrays.of_sites(np.concatenate(drawn)), grouping=grouping)


def resample_and_refit(fitted: Fitted, seed: np.random.SeedSequence) -> list[float]:
    """The coefficients for a resample; NaN where they do not settle."""
    arrays, model, _, start, held, threads = fitted
    arrays = _resampled(arrays.of_sites(arrays.counted_sites), np.random.default_rng(seed))
    fit = estimate(arrays, model, start, held, threads=threads, progress=False)
    return list(np.where(fit._is_arbitrary | (not fit.converged), math.nan, fit.estimates))
