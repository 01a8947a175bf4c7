"""How a site's population changes from one period to the next.

Every kind is N' = Binomial(N, survival) + Poisson(births N + immigration). It gives those three
rates for step k, or None for one that it lacks. Its PGFs, moments and sampler follow from them.
"""

import math
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from pgfc.distributions import Poisson
from pgfc.surveys.roles import GAMMA, IOTA, OMEGA, Predictors, Role
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats


def _none(eta: Predictors, k: int) -> Any:
    return None


def _omega(eta: Predictors, k: int) -> Any:
    return 1.0 if eta["omega"] is None else expit(eta["omega"][k])


def _gamma(eta: Predictors, k: int) -> Any:
    return None if eta["gamma"] is None else np.exp(eta["gamma"][k])


def _iota(eta: Predictors, k: int) -> Any:
    return None if eta["iota"] is None else np.exp(eta["iota"][k])


def offspring_pgf(u: Any, survival: Any, births: Any) -> Any:
    """Of what one individual leaves to the next period, itself included."""
    # As 1 - survival + survival * u, the gradient would cancel when detection runs to 0.
    itself = 1.0 if survival is None else 1 + survival * (u - 1)
    if births is None:
        return itself
    young = Poisson(births)(u)
    return young if survival is None else itself * young


def arrivals_pgf(u: Any, immigration: Any) -> Any:
    return 1.0 if immigration is None else Poisson(immigration)(u)


class Dynamics:
    name: ClassVar[str]
    roles: tuple[Role, ...] = ()
    optional_roles: ClassVar[tuple[Role, ...]] = ()  # in a model only if they have a formula
    fixed: Role | None = None

    survival = births = immigration = staticmethod(_none)

    def __str__(self) -> str:
        return f"open, {self.name} dynamics" + (f", {self.fixed.name} fixed" if self.fixed else "")

    def start(self, abundance: float) -> dict[Role, float]:
        """Linear predictors to begin a search at, which keep this abundance about steady."""
        return {}

    def sample(self, population: Any, eta: Predictors, k: int, rng: np.random.Generator) -> Any:
        """The next population at each site."""
        survival, births, immigration = self._rates(eta, k)
        return rng.binomial(population, survival) + rng.poisson(births * population + immigration)

    def moments(self, mean: Floats, variance: Floats, eta: Predictors, k: int) -> tuple[Any, Any]:
        """The next population's mean and variance, from this one's."""
        survival, births, immigration = self._rates(eta, k)
        growth, spread = survival + births, survival * (1 - survival) + births
        return growth * mean + immigration, growth**2 * variance + spread * mean + immigration

    def _rates(self, eta: Predictors, k: int) -> list[Any]:
        rates = (rate(eta, k) for rate in (self.survival, self.births, self.immigration))
        return [0.0 if x is None else x for x in rates]


class Closed(Dynamics):
    """There is one period, and so no step."""

    name = "closed"

    def __str__(self) -> str:
        return self.name


class Constant(Dynamics):
    """With gamma fixed there are no recruits, and with omega fixed no deaths."""

    name = "constant"
    survival, immigration = staticmethod(_omega), staticmethod(_gamma)

    def __init__(self, fixed: Role | None = None) -> None:
        self.fixed = fixed
        self.roles = tuple(role for role in (GAMMA, OMEGA) if role is not fixed)

    def start(self, abundance: float) -> dict[Role, float]:
        losses = {GAMMA: 0.1, OMEGA: 0.05, None: 0.4}[self.fixed]
        return {GAMMA: math.log(abundance * losses), OMEGA: logit(1 - losses)}


class NoTrend(Dynamics):
    name, roles = "notrend", (OMEGA,)
    survival = staticmethod(_omega)

    @staticmethod
    def immigration(eta: Predictors, k: int) -> Any:
        return expit(-eta["omega"][k]) * np.exp(eta["lam"])

    def start(self, abundance: float) -> dict[Role, float]:
        return {OMEGA: logit(0.6)}


class Autoregressive(Dynamics):
    name, roles, optional_roles = "autoreg", (GAMMA, OMEGA), (IOTA,)
    survival, births, immigration = staticmethod(_omega), staticmethod(_gamma), staticmethod(_iota)

    def start(self, abundance: float) -> dict[Role, float]:
        return {GAMMA: math.log(0.3), OMEGA: logit(0.6), IOTA: math.log(0.1 * abundance)}


class Trend(Dynamics):
    name, roles, optional_roles = "trend", (GAMMA,), (IOTA,)
    births, immigration = staticmethod(_gamma), staticmethod(_iota)

    def start(self, abundance: float) -> dict[Role, float]:
        return {GAMMA: math.log(0.9), IOTA: math.log(0.1 * abundance)}


OPEN_DYNAMICS = {kind.name: kind for kind in (Constant, NoTrend, Autoregressive, Trend)}


def dynamics_named(name: str, fix: str | None) -> Dynamics:
    if name in ("ricker", "gompertz"):
        raise DomainError(
            f"{name} dynamics have no PGF of this form, because individuals do not reproduce "
            "independently under density dependence. The nearest here are trend and autoreg."
        )
    if name not in (*OPEN_DYNAMICS, Closed.name):
        raise DomainError(f"dynamics must be {', '.join(OPEN_DYNAMICS)}, not {name!r}")
    if fix in (None, "none"):
        return OPEN_DYNAMICS.get(name, Closed)()
    if (fixed := next((role for role in (GAMMA, OMEGA) if role.name == fix), None)) is None:
        raise DomainError(f"fix must be 'gamma' or 'omega', not {fix!r}")
    if name != Constant.name:
        raise DomainError(f"fix={fix!r} needs constant dynamics, not {name}")
    return Constant(fixed)
