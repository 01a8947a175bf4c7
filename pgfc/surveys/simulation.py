"""Draws counts from a fitted survey model."""

from typing import Any

import numpy as np

from pgfc.checks import checked_seed
from pgfc.surveys.arrays import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import log_of_largest_population
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

_LOG_LARGEST = 37  # with room to grow, in a 64-bit integer


def simulated_counts(
    arrays: Arrays, model: SurveyModel, coefficients: Coefficients, seed: Any
) -> Floats:
    """New counts wherever `arrays.y` has one, with new values of any random intercept."""
    eta, rng = arrays.linear_predictors(coefficients), np.random.default_rng(checked_seed(seed))
    if groups := arrays.grouping:
        effects = rng.normal(0, np.exp(eta.pop(groups.sd)), groups.size)
        eta[groups.role] = groups.shifted(eta[groups.role], effects)
    if log_of_largest_population(eta) > _LOG_LARGEST:
        raise DomainError("the fitted population is too large to simulate; see the fit's warnings")
    return np.where(np.isnan(arrays.y), np.nan, model.sample(eta, arrays.y.shape, rng))
