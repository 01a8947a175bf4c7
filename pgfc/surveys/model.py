"""A survey model: a first abundance, dynamics and a protocol."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pgfc.hmm.recurrence import Observations, Process, Step, message
from pgfc.model import Likelihood, pgf_model
from pgfc.primitives import exp, log
from pgfc.surveys.dynamics import Dynamics, arrivals_pgf, offspring_pgf
from pgfc.surveys.mixtures import Mixture
from pgfc.surveys.protocols import RepeatedCounts
from pgfc.surveys.roles import ROLES, Level, Predictors, Role, with_absent_roles
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

Functions = tuple[Callable[..., Any], ...]


def _process(functions: Functions, eta: Predictors, made: Any = None) -> Process:
    first, survival, births, immigration, detection = functions

    def arrivals(u: Any, k: int) -> Any:
        return first(eta)(u) if k == 0 else arrivals_pgf(u, immigration(eta, k - 1))

    def offspring(u: Any, k: int) -> Any:
        return offspring_pgf(u, survival(eta, k), births(eta, k))

    def chance(k: int, visit: int) -> Any:
        return (
            detection(eta, k, visit) if made is None else made[k][visit] * detection(eta, k, visit)
        )

    return arrivals, offspring, chance


@pgf_model
def site_loglik(
    y: Observations,
    functions: Functions,
    lam: Any,
    p: Any,
    gamma: Any = None,
    omega: Any = None,
    iota: Any = None,
    alpha: Any = None,
    psi: Any = None,
    tilt: Any = None,
    made: Any = None,
) -> Any:
    """There is an argument for each of `ROLES`, so that each has its own gradient.

    `tilt[k]` weighs each animal of period k by its exponential. The derivatives by it are the
    cumulants of that period's population, given the counts.

    `made[k][visit]` is 0 for a visit that was not made, which then sees nothing. Unlike a count of
    None, that leaves all sites with one trace.
    """
    eta = {
        "lam": lam,
        "p": p,
        "gamma": gamma,
        "omega": omega,
        "iota": iota,
        "alpha": alpha,
        "psi": psi,
    }

    def call(A: Step, s: Any, k: int) -> Any:
        return A(s if tilt is None else s * exp(tilt[k]), k)

    return log(message(1.0, len(y) - 1, y, _process(functions, eta, made), call))


@dataclass(frozen=True)
class SurveyModel:
    mixture: Mixture
    dynamics: Dynamics
    protocol: RepeatedCounts = field(default_factory=RepeatedCounts)

    @functools.cached_property
    def functions(self) -> Functions:
        """What the compiler builds into `site_loglik`."""
        dynamics = self.dynamics
        rates = dynamics.survival, dynamics.births, dynamics.immigration
        return self.mixture.distribution, *rates, self.protocol.detection

    def bound(self, y: Floats, by_site: Iterable[str], threads: int | None) -> Likelihood:
        """`site_loglik` for counts by site, period and visit, with NaN where there is none."""
        is_made = ~np.isnan(y)
        data = {"y": np.where(is_made, y, 0).astype(int)} | (
            {} if is_made.all() else {"made": is_made * 1.0}
        )
        return site_loglik.bind(data | {"functions": self.functions}, [*data, *by_site], threads)

    def process(self, eta: Predictors) -> Process:
        """One site's population and counts, for the functions of `pgfc.hmm`."""
        return _process(self.functions, with_absent_roles(eta))

    def formulas(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Those of the given formulas that the model uses. No other may ask for anything."""
        required = (*self.mixture.roles, *self.dynamics.roles, *self.protocol.roles)
        used = {}
        for role in (role for role in ROLES.values() if role.name in given):
            text = given[role.name]
            if role in required or (role in self.dynamics.optional_roles and text is not None):
                used[role.name] = text
            elif text is not None:
                is_fixed = role is self.dynamics.fixed
                reason = "is fixed" if is_fixed else f"has no part in {self.dynamics.name} dynamics"
                raise DomainError(f"{role.name} {reason}, so it cannot have the formula {text!r}")
        return used

    @property
    def roles_without_formula(self) -> list[Role]:
        return [role for role in self.mixture.roles if role.level is Level.SURVEY]

    def start(self, mean_count: float, detection: float) -> dict[Role, float]:
        """Linear predictors for a steady population that would give counts of about this size."""
        abundance = max(mean_count, 0.05) / detection
        return (
            self.mixture.start(abundance) | self.dynamics.start(abundance) | self.protocol.start()
        )

    def sample(self, eta: Predictors, sites: int, periods: int, rng: np.random.Generator) -> Any:
        """Counts by site, period and visit."""
        eta = with_absent_roles(eta)
        population = [self.mixture.sample(eta, sites, rng)]
        for k in range(periods - 1):
            population.append(self.dynamics.sample(population[k], eta, k, rng))
        return self.protocol.sample(np.transpose(population), eta, rng)

    def moments(self, eta: Predictors, sites: int, periods: int) -> Floats:
        """The population's means and its variances by site and period, before any count is seen."""
        eta, found = with_absent_roles(eta), np.zeros((2, sites, periods))
        found[0, :, 0], found[1, :, 0] = self.mixture.moments(eta)
        for k in range(periods - 1):
            found[:, :, k + 1] = self.dynamics.moments(found[0, :, k], found[1, :, k], eta, k)
        return found
