"""The parameters that survey models have, by unmarked's names."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime import DomainError

Predictors = Mapping[str, Any]
"""Each role's linear predictor by name, or None where a model has no such role.

It is indexed by step or by period and visit, as its level says. In a likelihood it is that of
one site. The samplers of mixtures and dynamics have the sites on a last axis.
"""


class Link(NamedTuple):
    name: str
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of the inverse, given its value
    highest: float | None

    def of(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.log(value) - (np.log1p(-value) if self.highest else 0)


def _expit(eta: Any) -> Any:
    from scipy.special import expit

    return expit(eta)


LOG = Link("log", np.exp, lambda x: x, None)
LOGIT = Link("logit", _expit, lambda p: p * (1 - p), 1)


class Level(enum.Enum):
    """What a parameter has one value for."""

    SURVEY = "survey"
    SITE = "site"
    STEP = "step"  # with the covariates of the period that it leaves
    PERIOD = "period"
    VISIT = "visit"  # or each pass or observer within it


@dataclass(frozen=True, eq=False)
class Role:
    name: str
    link: Link
    level: Level
    meaning: str
    scales_population: bool = False

    def __reduce__(self) -> str:
        return next(name for name, constant in globals().items() if constant is self)


LAM = Role("lam", LOG, Level.SITE, "expected abundance", scales_population=True)
PHI = Role("phi", LOGIT, Level.PERIOD, "availability")
GAMMA = Role("gamma", LOG, Level.STEP, "recruitment", scales_population=True)
OMEGA = Role("omega", LOGIT, Level.STEP, "survival")
P = Role("p", LOGIT, Level.VISIT, "detection probability")
SIGMA = Role("p", LOG, Level.VISIT, "scale of detection")  # stands for P in distance sampling
IOTA = Role("iota", LOG, Level.STEP, "immigration", scales_population=True)
SHAPE = Role("shape", LOG, Level.SURVEY, "exponent of the hazard key")
ALPHA = Role("alpha", LOG, Level.SURVEY, "dispersion")
PSI = Role("psi", LOGIT, Level.SURVEY, "share of extra zeros")
LAM_SD = Role("lam_sd", LOG, Level.SURVEY, "sd of the random intercept of lam")
P_SD = Role("p_sd", LOG, Level.SURVEY, "sd of the random intercept of p")

# In the order in which a fit lists them.
ROLES = {
    role.name: role for role in (LAM, PHI, GAMMA, OMEGA, P, IOTA, SHAPE, ALPHA, PSI, LAM_SD, P_SD)
}
SD_OF = {"lam": LAM_SD, "p": P_SD}
# Of a population. The log-likelihood is off by about 1e-32 times its size.
_LOG_LARGEST = 50


def with_absent_roles(eta: Predictors) -> Predictors:
    return dict.fromkeys(ROLES) | dict(eta)


def log_of_largest_population(eta: Predictors) -> float:
    return float(
        max(np.asarray(x).max() for name, x in eta.items() if ROLES[name].scales_population)
    )


def require_digits(eta: Predictors) -> None:
    if log_of_largest_population(eta) > _LOG_LARGEST:
        raise DomainError(
            "the expected population is too large for the likelihood's digits. "
            "Does an offset lack its log?"
        )
