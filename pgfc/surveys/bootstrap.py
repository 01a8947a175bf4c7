"""Refits to simulated or resampled surveys. Each task has a seed of its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgfc.surveys.design import Arrays, Coefficients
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


def resample_and_refit(fitted: Fitted, seed: np.random.SeedSequence) -> list[float]:
    """The coefficients for sites drawn with replacement; NaN where they do not settle."""
    arrays, model, _, start, held, threads = fitted
    sites = np.flatnonzero(arrays.counted_sites)
    arrays = arrays.of_sites(np.random.default_rng(seed).choice(sites, len(sites)))
    fit = estimate(arrays, model, start, held, threads=threads, progress=False)
    return list(np.where(fit._is_arbitrary | (not fit.converged), math.nan, fit.estimates))
