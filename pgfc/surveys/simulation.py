"""Draws counts from a fitted survey model."""

from typing import Any

import numpy as np

from pgfc.checks import checked_seed
from pgfc.surveys.design import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import log_of_largest_population
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

_LOG_LARGEST = 37  # with room to grow, in a 64-bit integer


def simulated_counts(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients, seed: Any
) -> Floats:
    """New counts wherever `arrays.y` has one."""
    eta, (sites, periods, _) = arrays.sites_last(coefficients), arrays.y.shape
    if log_of_largest_population(eta) > _LOG_LARGEST:
        raise DomainError("the fitted population is too large to simulate; see the fit's warnings")
    counts = model.sample(eta, sites, periods, np.random.default_rng(checked_seed(seed)))
    return np.where(np.isnan(arrays.y), np.nan, counts)
