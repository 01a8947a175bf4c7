"""A survey model: a first abundance, dynamics and a protocol."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pgfc.surveys.dynamics import Closed, Dynamics
from pgfc.surveys.mixtures import Mixture
from pgfc.surveys.programs import Functions
from pgfc.surveys.protocols import Protocol, RepeatedCounts
from pgfc.surveys.roles import PHI, ROLES, SD_OF, Level, Predictors, Role, with_absent_roles
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

# Their default formula must do for the models that lack them.
_WITH_DEFAULTS = ("gamma", "omega", "p")


@dataclass(frozen=True)
class SurveyModel:
    """With availability, the population is closed, and a share phi of it is present in a period."""

    mixture: Mixture
    dynamics: Dynamics
    protocol: Protocol = field(default_factory=RepeatedCounts)
    has_availability: bool = False
    random: str | None = None  # the role that has a random intercept

    def __str__(self) -> str:
        return (
            f"{self.dynamics}, with availability" if self.has_availability else str(self.dynamics)
        )

    @property
    def is_closed(self) -> bool:
        return isinstance(self.dynamics, Closed)

    @functools.cached_property
    def functions(self) -> Functions:
        """What the compiler builds into the likelihood."""
        dynamics = self.dynamics
        rates = dynamics.survival, dynamics.births, dynamics.immigration
        return _interned((self.mixture.distribution, *rates, self.protocol.detection))

    @functools.cached_property
    def roles(self) -> dict[str, Role]:
        """All that it can have, in the order in which a fit lists them."""
        own = [*self.mixture.roles, *self.dynamics.roles, *self.dynamics.optional_roles]
        own += [*self.protocol.roles, *[PHI] * self.has_availability]
        own += [SD_OF[self.random]] if self.random else []
        return {name: role for name in ROLES for role in own if role.name == name}

    @property
    def roles_without_formula(self) -> list[Role]:
        return [role for role in self.roles.values() if role.level is Level.SURVEY]

    def formulas(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Those of the given formulas that the model uses. No other may ask for anything."""
        used = {}
        for name in (name for name in ROLES if name in given):
            text, role = given[name], self.roles.get(name)
            if role and not (role in self.dynamics.optional_roles and text is None):
                used[name] = text
            elif text is not None and not (name in _WITH_DEFAULTS and _is_intercept(text)):
                reason = self._why_without(name)
                raise DomainError(f"{name} {reason}, so it cannot have the formula {text!r}")
        return used

    def _why_without(self, name: str) -> str:
        if name == "p":
            return "has no part in the uniform key, which sees every animal"
        is_fixed = ROLES[name] is self.dynamics.fixed
        return "is fixed" if is_fixed else f"has no part in {self.dynamics.name} dynamics"

    def start(self, abundance: float) -> dict[Role, float]:
        """Linear predictors for a steady population of about this size."""
        others = {PHI: 0.0} | dict.fromkeys(SD_OF.values(), -0.5) | self.protocol.start()
        return self.mixture.start(abundance) | self.dynamics.start(abundance) | others

    def availability(self, eta: Predictors) -> Any:
        """It broadcasts to site and period."""
        return PHI.link.inverse(eta["phi"]) if self.has_availability else 1.0

    def sample(self, eta: Predictors, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
        """Counts by site, period, visit and bin."""
        own = _sites_last(eta)
        history = [self.mixture.sample(own, shape[0], rng)]
        for k in range(0 if self.is_closed else shape[1] - 1):
            history.append(self.dynamics.sample(history[k], own, k, rng))
        present = np.transpose(history)
        if self.has_availability:
            present = rng.binomial(present, self.availability(eta))
        chances = np.broadcast_to(self.protocol.chances(eta).bins, shape)
        counts, unseen, rest = np.zeros(shape, dtype=int), present[..., None], np.ones(shape[:3])
        for j in range(shape[3]):
            chance = (chances[..., j] / np.maximum(rest, 1e-300)).clip(0, 1)
            counts[..., j] = rng.binomial(unseen, chance)
            unseen, rest = unseen - counts[..., j], rest - chances[..., j]
        return counts

    def present(self, eta: Predictors, sites: int, periods: int) -> tuple[Floats, Floats]:
        """Their means and variances by site and period, before any count is seen."""
        own, found = _sites_last(eta), np.zeros((2, sites, 1 if self.is_closed else periods))
        found[0, :, 0], found[1, :, 0] = self.mixture.moments(own)
        for k in range(found.shape[2] - 1):
            found[:, :, k + 1] = self.dynamics.moments(found[0, :, k], found[1, :, k], own, k)
        return _thinned(found[0], found[1], self.availability(eta))

    def counted(self, eta: Predictors, shape: tuple[int, ...]) -> Floats:
        """The same for the counts, by site, period, visit and bin."""
        mean, variance = (x[..., None, None] for x in self.present(eta, *shape[:2]))
        chances = np.broadcast_to(self.protocol.chances(eta).bins, shape)
        return np.array(_thinned(mean, variance, chances))


@functools.cache
def _interned(functions: Functions) -> Functions:
    """The compiler knows the same object again without looking into it."""
    return functions


def _is_intercept(formula: Any) -> bool:
    return "".join(str(formula).split()) in ("~1", "1")


def _thinned(mean: Floats, variance: Floats, chance: Any) -> tuple[Floats, Floats]:
    return chance * mean, chance * (1 - chance) * mean + chance**2 * variance


def _sites_last(eta: Predictors) -> Predictors:
    return with_absent_roles(
        {k: np.moveaxis(x, 0, -1) if np.ndim(x) else x for k, x in eta.items()}
    )
