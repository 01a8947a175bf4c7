"""Refits to simulated or resampled surveys. Each task has a seed of its own."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgfc.surveys.abundance import count_moments
from pgfc.surveys.design import Arrays
from pgfc.surveys.estimation import Coefficients, estimate
from pgfc.surveys.models import Structure
from pgfc.surveys.simulation import simulated_counts

STATISTICS = ("chi_square", "freeman_tukey", "sum_of_squares")


class Fitted(NamedTuple):
    arrays: Arrays
    structure: Structure
    coefficients: Coefficients
    start: Coefficients
    threads: int | None


def discrepancies(arrays: Arrays, structure: Structure, coefficients: Coefficients) -> list[float]:
    counted = ~np.isnan(arrays.y)
    y, expected = (
        arrays.y[counted],
        count_moments(arrays, structure.dynamics, coefficients)[0][counted],
    )
    squares = (y - expected) ** 2
    parts = squares / np.maximum(expected, 1e-300), (np.sqrt(y) - np.sqrt(expected)) ** 2, squares
    return [float(part.sum()) for part in parts]


def simulate_and_refit(fitted: Fitted, seed: np.random.SeedSequence) -> list[float]:
    """The discrepancies of a new survey from its own fit; NaN if that did not converge."""
    arrays, structure, coefficients, start, threads = fitted
    arrays = replace(arrays, y=simulated_counts(arrays, structure.dynamics, coefficients, seed))
    fit = estimate(arrays, structure, start, threads=threads, progress=False)
    return discrepancies(arrays, structure, fit.params) if fit.converged else [math.nan] * 3


def resample_and_refit(fitted: Fitted, seed: np.random.SeedSequence) -> list[float]:
    """The coefficients for sites drawn with replacement; NaN where they do not settle."""
    arrays, structure, _, start, threads = fitted
    sites = np.flatnonzero(arrays.used("lam"))
    arrays = arrays.of_sites(np.random.default_rng(seed).choice(sites, len(sites)))
    fit = estimate(arrays, structure, start, threads=threads, progress=False)
    return list(np.where(fit._is_arbitrary | (not fit.converged), math.nan, fit.estimates))
