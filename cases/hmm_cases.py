"""The reference cases, and a model for all of them written as a user would."""

import csv
import json
from math import factorial
from pathlib import Path

import numpy as np

from pgfc import IntegerHMM, diff, exp, log, pgf_model
from pgfc import distributions as d
from survey_cases import survey_path

DATA = Path(__file__).parent
CASES = {case["name"]: case for case in json.loads((DATA / "integer_hmm.json").read_text())}
SCALE = {case["name"]: case for case in json.loads((DATA / "scale.json").read_text())}
LONG = {case["name"]: case for case in json.loads((DATA / "long.json").read_text())}
PARAMETERS = ("immigration", "offspring", "rho")

FAMILIES = {
    "poisson": lambda s, theta: exp(theta[0] * (s - 1)),
    "bernoulli": lambda s, theta: 1 - theta[0] + theta[0] * s,
    "geometric": lambda s, theta: theta[0] / (1 - (1 - theta[0]) * s),
    "negbin": lambda s, theta: (theta[1] / (1 - (1 - theta[1]) * s)) ** theta[0],
    "zip": lambda s, theta: theta[1] + (1 - theta[1]) * exp(theta[0] * (s - 1)),
    "survive_recruit": lambda s, theta: (1 - theta[0] + theta[0] * s) * exp(theta[1] * (s - 1)),
    "poisson_mixture": lambda s, theta: (
        (1 - theta[2]) * exp(theta[0] * (s - 1)) + theta[2] * exp(theta[1] * (s - 1))
    ),
}
DISTRIBUTIONS = {
    "poisson": d.Poisson,
    "bernoulli": d.Bernoulli,
    "geometric": d.Geometric,
    "negbin": d.NegativeBinomial,
    "zip": lambda mean, psi: d.ZeroInflated(d.Poisson(mean), psi),
    "survive_recruit": lambda p, mean: d.Sum(d.Bernoulli(p), d.Poisson(mean)),
    "poisson_mixture": lambda low, high, w: d.Mixture(
        [d.Poisson(low), d.Poisson(high)], np.stack([1 - w, w], axis=-1)
    ),
}


@pgf_model
def hmm(y, G, immigration, F, offspring, rho):
    def A(s, k, visit):
        if visit < 0:
            return Gamma(s, k)
        n = y[k][visit]
        if n is None:
            return A(s, k, visit - 1)
        seen = (s * rho[k]) ** n / factorial(n)
        return seen * diff(lambda u: A(u, k, visit - 1), s * (1 - rho[k]), n)

    def Gamma(u, k):
        arrivals = G(u, immigration[k])
        if k == 0:
            return arrivals
        return arrivals * A(F(u, offspring[k - 1]), k - 1, len(y[k - 1]) - 1)

    return log(A(1.0, len(y) - 1, len(y[-1]) - 1))


def disease_counts(series):
    """None if the data are not beside the checkout."""
    path = survey_path("diseases.csv")
    if path is None:
        return None
    with path.open() as file:
        return [int(row["count"]) for row in csv.DictReader(file) if row["site"] == series]


def long_case(name):
    """With its counts, or None if those are not at hand."""
    case = LONG[name]
    if "series" not in case:
        return case
    counts = disease_counts(case["series"])
    return counts and {**case, "y": [[count] for count in counts]}


def arguments(case):
    return (
        case["y"],
        FAMILIES[case["immigration"]["family"]],
        case["immigration"]["theta"],
        FAMILIES[case["offspring"]["family"]],
        case["offspring"]["theta"],
        case["rho"],
    )


def ready_made(case):
    def distribution(role):
        return DISTRIBUTIONS[case[role]["family"]](
            *np.transpose(case[role]["theta"]) if case[role]["theta"] else [[]]
        )

    return IntegerHMM(distribution("immigration"), distribution("offspring"), case["rho"])
