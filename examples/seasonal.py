"""A seasonal reproduction number, with superspreading, from 900 simulated weeks of reported cases.

Needs the extra `plot`. Writes seasonal.png in the current folder.
"""

from math import factorial

import numpy as np

import pgfc
from pgfc import IntegerHMM, diff, exp, log, pgf_model
from pgfc.distributions import NegativeBinomialByMean, Poisson

WEEKS = 900
REPORTED = 0.2  # known: one series of counts says little about it
TRUTH = {"imported": 8.0, "dispersion": 0.5, "season": np.array([-0.2, 0.25, 0.1])}


def harmonics(weeks):
    """A row for each passage from one week to the next."""
    angle = 2 * np.pi * np.arange(1, weeks) / 52.18
    return np.column_stack([np.ones(weeks - 1), np.cos(angle), np.sin(angle)])


@pgf_model
def seasonal(y, design, rho, imported, dispersion, season):
    def A(s, k):
        seen = (s * rho) ** y[k] / factorial(y[k])
        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho), y[k])

    def Gamma(u, k):
        arrivals = Poisson(imported)(u)
        if k == 0:
            return arrivals
        reproduction = exp(design[k - 1] @ season)
        return arrivals * A(NegativeBinomialByMean(reproduction, dispersion)(u), k - 1)

    return log(A(1.0, len(y) - 1))


def fit_to(counts, rho=REPORTED):
    likelihood = seasonal.bind({"y": counts, "design": harmonics(len(counts)), "rho": rho})
    start = {"imported": 0.1 * np.mean(counts) / rho, "dispersion": 1.0, "season": [-0.1, 0, 0]}
    return pgfc.fit(likelihood, start, {"imported": "positive", "dispersion": "positive"})


def as_hmm(imported, dispersion, season):
    offspring = NegativeBinomialByMean(np.exp(harmonics(WEEKS) @ season), dispersion)
    return IntegerHMM(Poisson(imported), offspring, rho=REPORTED)


def draw(simulated, fit, hidden):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    cases, growth = figure.subplots(2, height_ratios=(3, 2))
    weeks = np.arange(WEEKS)
    cases.fill_between(weeks, *hidden.interval(0.95).T, alpha=0.3, lw=0)
    cases.plot(weeks, hidden.mean, lw=1, label="all cases, with 95% interval")
    cases.plot(weeks, simulated.hidden, ".", color="C1", ms=2, label="the truth")
    cases.plot(weeks, simulated.counts, "k", lw=0.7, label="reported")
    cases.set(xlabel="week", ylabel="cases")
    cases.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))

    year = harmonics(53)
    in_season = [i for i, name in enumerate(fit.names) if name.startswith("season")]
    se = np.sqrt(np.sum(year @ fit.cov[np.ix_(in_season, in_season)] * year, axis=1))
    estimate = year @ fit.params["season"]
    growth.fill_between(weeks[1:53], *np.exp(estimate + np.outer([-1.96, 1.96], se)), alpha=0.3)
    growth.plot(weeks[1:53], np.exp(estimate), label="estimate, with 95% interval")
    growth.plot(weeks[1:53], np.exp(year @ TRUTH["season"]), "--", label="the truth")
    growth.legend(frameon=False)
    growth.axhline(1, color="0.6", lw=1)
    growth.set(xlabel="week of the year", ylabel="reproduction number")
    figure.savefig("seasonal.png", dpi=130)


if __name__ == "__main__":
    simulated = as_hmm(**TRUTH).simulate(WEEKS, seed=1)
    fit = fit_to(simulated.counts.ravel())
    print(fit.summary())
    hidden = as_hmm(**fit.params).smoothed(simulated.counts)
    print(f"cases: about {hidden.mean.sum():.0f}, and in truth {simulated.hidden.sum()}")
    draw(simulated, fit, hidden)
