"""The N-mixture and Dail-Madsen models of one site, in unmarked's parameterisation."""

from typing import Any, NamedTuple

from pgfc.distributions import NegativeBinomialByMean, Poisson, ZeroInflated
from pgfc.hmm.recurrence import Observations, Process, directly, message
from pgfc.model.decorator import pgf_model
from pgfc.primitives import exp, expit, log
from pgfc_runtime import DomainError

LINKS = {
    "lam": "log",
    "gamma": "log",
    "omega": "logit",
    "p": "logit",
    "iota": "log",
    "alpha": "log",
    "psi": "logit",
}
MIXTURES = {"P": None, "NB": "alpha", "ZIP": "psi"}
DYNAMICS = {
    "closed": (),
    "constant": ("gamma", "omega"),
    "notrend": ("omega",),
    "autoreg": ("gamma", "omega", "iota"),
    "trend": ("gamma", "iota"),
}


class Structure(NamedTuple):
    dynamics: str
    mixture: str
    fix: str | None


def structure_of(dynamics: str, mixture: str, fix: str | None) -> Structure:
    if dynamics in ("ricker", "gompertz"):
        raise DomainError(
            f"{dynamics} dynamics have no PGF of this form, because individuals do not reproduce "
            "independently under density dependence. The nearest here are trend and autoreg."
        )
    if dynamics not in DYNAMICS:
        raise DomainError(f"dynamics must be {', '.join(list(DYNAMICS)[1:])}, not {dynamics!r}")
    if mixture not in MIXTURES:
        raise DomainError(f"mixture must be {', '.join(MIXTURES)}, not {mixture!r}")
    if fix not in (None, "none", "gamma", "omega"):
        raise DomainError(f"fix must be 'gamma' or 'omega', not {fix!r}")
    if fix in ("gamma", "omega") and dynamics != "constant":
        raise DomainError(f"fix={fix!r} needs constant dynamics, not {dynamics}")
    return Structure(dynamics, mixture, None if fix == "none" else fix)


def process(
    dynamics: str, lam: Any, gamma: Any, omega: Any, p: Any, iota: Any, alpha: Any, psi: Any
) -> Process:
    """The parameters are on the link scale, and None where the model has none.

    `gamma`, `omega` and `iota` have an entry for each step, and `p` is by period and visit.
    """
    mean = exp(lam)

    def first(u: Any) -> Any:
        if alpha is not None:
            return NegativeBinomialByMean(mean, exp(alpha))(u)
        if psi is not None:
            return ZeroInflated(Poisson(mean), expit(psi))(u)
        return Poisson(mean)(u)

    def arrivals(u: Any, k: int) -> Any:
        if k == 0:
            return first(u)
        if dynamics == "notrend":
            return Poisson(expit(-omega[k - 1]) * mean)(u)
        rate = gamma if dynamics == "constant" else iota
        return 1.0 if rate is None else Poisson(exp(rate[k - 1]))(u)

    def offspring(u: Any, k: int) -> Any:
        if dynamics == "trend":
            return Poisson(exp(gamma[k]))(u)
        # As 1 - omega + omega * u, the gradient would cancel when detection runs to 0.
        survivor = u if omega is None else 1 + expit(omega[k]) * (u - 1)
        return survivor * Poisson(exp(gamma[k]))(u) if dynamics == "autoreg" else survivor

    return arrivals, offspring, lambda k, visit: expit(p[k][visit])


@pgf_model
def site_loglik(
    y: Observations,
    dynamics: str,
    lam: Any,
    p: Any,
    gamma: Any = None,
    omega: Any = None,
    iota: Any = None,
    alpha: Any = None,
    psi: Any = None,
) -> Any:
    site = process(dynamics, lam, gamma, omega, p, iota, alpha, psi)
    return log(message(1.0, len(y) - 1, y, site, directly))
