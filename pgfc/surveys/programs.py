"""The likelihood of one site's counts, as model code. A count here is the total of a visit."""

from collections.abc import Callable
from math import factorial
from typing import Any

from pgfc.hmm.recurrence import Observations, Process, Step, message
from pgfc.model import pgf_model
from pgfc.primitives import diff, exp, expit, log
from pgfc.surveys.dynamics import arrivals_pgf, offspring_pgf
from pgfc.surveys.roles import Predictors

Functions = tuple[Callable[..., Any], ...]


def process_of(functions: Functions, eta: Predictors, made: Any = None) -> Process:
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
    """There is an argument for each role, so that each has its own gradient.

    `tilt[k]` weighs each animal of period k by its exponential. The derivatives by it are the
    cumulants of that period's population, given the counts.

    `made[k][visit]` multiplies detection. It is 0 for a visit that was not made: unlike a count of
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

    return log(message(1.0, len(y) - 1, y, process_of(functions, eta, made), call))


@pgf_model
def thinned_loglik(
    y: Observations,
    functions: Functions,
    lam: Any,
    p: Any,
    phi: Any,
    alpha: Any = None,
    psi: Any = None,
    tilt: Any = None,
    made: Any = None,
) -> Any:
    """Availability with one visit in each period, where it only lowers that visit's detection."""
    periods = range(len(y))
    exposed = [expit(phi[k]) if made is None else made[k][0] * expit(phi[k]) for k in periods]
    counts, chances = [y[k][0] for k in periods], [p[k][0] for k in periods]
    return site_loglik(
        [counts], functions, lam, [chances], alpha=alpha, psi=psi, tilt=tilt, made=[exposed]
    )


@pgf_model
def availability_loglik(
    y: Observations,
    functions: Functions,
    lam: Any,
    p: Any,
    phi: Any,
    alpha: Any = None,
    psi: Any = None,
    tilt: Any = None,
    made: Any = None,
) -> Any:
    """Availability with several visits in a period, which all see the animals that are present."""
    eta = {"lam": lam, "p": p, "phi": phi, "alpha": alpha, "psi": psi}
    return log(superpopulation_pgf(1.0 if tilt is None else exp(tilt[0]), y, functions, eta, made))


@pgf_model
def superpopulation_pgf(
    s: Any, y: Observations, functions: Functions, eta: Predictors, made: Any = None
) -> Any:
    """The PGF of p(M, y), for M animals of which each is present in period k with chance phi."""
    first, _, detection = process_of(functions, eta, made)

    def A(s: Any, k: int) -> Any:
        if k < 0:
            return first(s, 0)

        def present(u: Any, visit: int) -> Any:
            """Jointly with those who are present, in u, and the counts from this visit on."""
            if visit == len(y[k]):
                return A(s * (1 + expit(eta["phi"][k]) * (u - 1)), k - 1)
            count = y[k][visit]
            if count is None:
                return present(u, visit + 1)
            rho = detection(k, visit)
            seen = (u * rho) ** count / factorial(count)
            return seen * diff(lambda v: present(v, visit + 1), u * (1 - rho), count)

        return present(1.0, 0)

    return A(s, len(y) - 1)
