"""The distribution of a site's first abundance."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from pgfc import distributions
from pgfc.surveys.roles import ALPHA, LAM, PSI, Predictors, Role
from pgfc_runtime import DomainError


class Mixture:
    name: ClassVar[str]
    roles: ClassVar[tuple[Role, ...]]

    @staticmethod
    def distribution(eta: Predictors) -> Any:
        """In compiled code this is the PGF, and elsewhere it can also draw counts."""
        raise NotImplementedError

    def moments(self, eta: Predictors) -> tuple[Any, Any]:
        """The mean and the variance."""
        raise NotImplementedError

    def start(self, abundance: float) -> dict[Role, float]:
        """Linear predictors to begin a search at."""
        return {LAM: math.log(abundance)}

    def sample(self, eta: Predictors, sites: int, rng: np.random.Generator) -> Any:
        return self.distribution(eta).sample(sites, rng)


class Poisson(Mixture):
    name, roles = "P", (LAM,)

    @staticmethod
    def distribution(eta: Predictors) -> Any:
        return distributions.Poisson(np.exp(eta["lam"]))

    def moments(self, eta: Predictors) -> tuple[Any, Any]:
        return np.exp(eta["lam"]), np.exp(eta["lam"])


class NegativeBinomial(Mixture):
    name, roles = "NB", (LAM, ALPHA)

    @staticmethod
    def distribution(eta: Predictors) -> Any:
        return distributions.NegativeBinomialByMean(np.exp(eta["lam"]), np.exp(eta["alpha"]))

    def moments(self, eta: Predictors) -> tuple[Any, Any]:
        mean = np.exp(eta["lam"])
        return mean, mean + mean**2 * np.exp(-eta["alpha"])

    def start(self, abundance: float) -> dict[Role, float]:
        return super().start(abundance) | {ALPHA: 0.5}


class ZeroInflatedPoisson(Mixture):
    name, roles = "ZIP", (LAM, PSI)

    @staticmethod
    def distribution(eta: Predictors) -> Any:
        return distributions.ZeroInflated(Poisson.distribution(eta), expit(eta["psi"]))

    def moments(self, eta: Predictors) -> tuple[Any, Any]:
        lam = np.exp(eta["lam"])
        mean = expit(-eta["psi"]) * lam
        return mean, mean * (1 + expit(eta["psi"]) * lam)

    def start(self, abundance: float) -> dict[Role, float]:
        return super().start(abundance) | {PSI: -1.0}


MIXTURES = {kind.name: kind for kind in (Poisson, NegativeBinomial, ZeroInflatedPoisson)}


def mixture_named(name: str) -> Mixture:
    if name not in MIXTURES:
        raise DomainError(f"mixture must be {', '.join(MIXTURES)}, not {name!r}")
    return MIXTURES[name]()
