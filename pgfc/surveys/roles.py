"""The parameters that survey models have, by unmarked's names."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Predictors = Mapping[str, Any]
"""Each role's linear predictor by name, or None where a model has no such role.

It is indexed by step or by period and visit, as its level says. In a likelihood it is that of
one site. In a simulation the sites are on a last axis.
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
    STEP = "site and period"  # the period that the step leaves
    VISIT = "visit"


@dataclass(frozen=True, eq=False)
class Role:
    name: str
    link: Link
    level: Level
    meaning: str
    scales_population: bool = False

    def __reduce__(self) -> str:
        return self.name.upper()  # the constant below


LAM = Role("lam", LOG, Level.SITE, "expected abundance", scales_population=True)
GAMMA = Role("gamma", LOG, Level.STEP, "recruitment", scales_population=True)
OMEGA = Role("omega", LOGIT, Level.STEP, "survival")
P = Role("p", LOGIT, Level.VISIT, "detection probability")
IOTA = Role("iota", LOG, Level.STEP, "immigration", scales_population=True)
ALPHA = Role("alpha", LOG, Level.SURVEY, "dispersion")
PSI = Role("psi", LOGIT, Level.SURVEY, "share of extra zeros")

# In the order in which a fit lists them.
ROLES = {role.name: role for role in (LAM, GAMMA, OMEGA, P, IOTA, ALPHA, PSI)}


def with_absent_roles(eta: Predictors) -> Predictors:
    return dict.fromkeys(ROLES) | dict(eta)


def log_of_largest_population(eta: Predictors) -> float:
    return float(max(np.max(x) for name, x in eta.items() if ROLES[name].scales_population))
