"""Draws counts from a survey model."""

from typing import Any

import numpy as np
from scipy.special import expit

from pgfc.distributions import NegativeBinomialByMean, Poisson, ZeroInflated
from pgfc.surveys.design import Arrays
from pgfc.surveys.estimation import Coefficients, linear_predictors
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

_LOG_LARGEST = 37  # with room to grow, in a 64-bit integer


def simulated_counts(
    arrays: Arrays, dynamics: str, coefficients: Coefficients, seed: Any
) -> Floats:
    """New counts wherever `arrays.y` has one."""
    rng, eta = np.random.default_rng(seed), linear_predictors(arrays, coefficients)
    if max(np.max(eta[role]) for role in eta.keys() & {"lam", "gamma", "iota"}) > _LOG_LARGEST:
        raise DomainError("the fitted population is too large to simulate; see the fit's warnings")
    mean, steps = np.exp(eta["lam"]), (len(arrays.y), arrays.y.shape[1] - 1)
    first: Any = (
        NegativeBinomialByMean(mean, np.exp(eta["alpha"])) if "alpha" in eta else Poisson(mean)
    )
    population = [
        (ZeroInflated(first, expit(eta["psi"])) if "psi" in eta else first).sample(len(mean), rng)
    ]

    gamma, iota = (
        np.exp(eta[role]) if role in eta else np.zeros(steps) for role in ("gamma", "iota")
    )
    omega = expit(eta["omega"]) if "omega" in eta else np.full(steps, float(dynamics != "trend"))
    for k in range(steps[1]):
        if dynamics in ("autoreg", "trend"):
            gains = gamma[:, k] * population[k] + iota[:, k]
        else:
            gains = (1 - omega[:, k]) * mean if dynamics == "notrend" else gamma[:, k]
        population.append(rng.binomial(population[k], omega[:, k]) + rng.poisson(gains))
    counts = rng.binomial(np.transpose(population)[..., None], expit(eta["p"]))
    return np.where(np.isnan(arrays.y), np.nan, counts)
