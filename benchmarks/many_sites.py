"""Thousands of short series, beside a truncated pass in NumPy over all sites at once."""

import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from math import factorial

import numpy as np
from scipy.special import logit

import common
import pgfc
from common import best_times, duration, in_new_process, peak_megabytes, table
from field_data import survey
from numpy_pass import sites_loglik
from pgfc import diff, exp, log, pgf_model
from pgfc.surveys.dynamics import dynamics_named
from pgfc.surveys.mixtures import mixture_named
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.sites import likelihood_of_totals

GAMMA, OMEGA = 1.2, 0.7


@pgf_model
def dail_madsen(y, lam, gamma, omega, p):
    def A(s, k, visit):
        if visit == len(y[k]):
            return Gamma(s, k)
        n, rho = y[k][visit], p[k][visit]
        if n is None:
            return A(s, k, visit + 1)
        return (s * rho) ** n / factorial(n) * diff(lambda u: A(u, k, visit + 1), s * (1 - rho), n)

    def Gamma(u, k):
        if k == 0:
            return exp(lam * (u - 1))
        return exp(gamma[k - 1] * (u - 1)) * A(1 - omega[k - 1] + omega[k - 1] * u, k - 1, 0)

    return log(A(1.0, len(y) - 1, 0))


class Sites:
    """Counts near 2 at 3 visits, with detection that differs at each."""

    def __init__(self, count, periods=10, by_site=False, missing=0.0):
        rng = np.random.default_rng(0)
        self.lam, self.p = rng.uniform(3, 5, count), rng.uniform(0.3, 0.7, (count, periods, 3))
        population = [rng.poisson(self.lam)]
        while len(population) < periods:
            population.append(rng.binomial(population[-1], OMEGA) + rng.poisson(GAMMA, count))
        self.y = rng.binomial(np.transpose(population)[..., None], self.p)
        self.is_missing = rng.random(self.y.shape) < missing
        spread = (
            rng.uniform(0.9, 1.1, (2, count, periods - 1)) if by_site else np.ones((2, periods - 1))
        )
        self.gamma, self.omega = GAMMA * spread[0], OMEGA * spread[1]
        self.over = ["lam", "p", *(["gamma", "omega"] if by_site else [])]
        self.is_as_in_numpy = not by_site and not missing

    def own(self):
        y = np.where(self.is_missing, None, self.y).tolist() if self.is_missing.any() else self.y
        bind = partial(dail_madsen.bind, {"y": y}, ["y", *self.over], 1)
        return bind, {"lam": self.lam, "gamma": self.gamma, "omega": self.omega, "p": self.p}

    def ready_made(self, dynamics="constant"):
        """The likelihood that `pcount` and `pcount_open` fit."""
        model = SurveyModel(mixture_named("P"), dynamics_named(dynamics, None))
        eta = {"lam": np.log(self.lam), "p": logit(self.p)}
        if dynamics == "constant":
            eta |= {"gamma": np.log(self.gamma), "omega": logit(self.omega)}
        if dynamics == "autoreg":
            eta |= {"gamma": np.log(self.gamma / 4), "omega": logit(self.omega)}
            self.is_as_in_numpy = False
        y = np.where(self.is_missing, np.nan, self.y)
        return partial(likelihood_of_totals, y, model, self.over, 1), eta

    def numpy_pass(self):
        """At the least bound that gives 11 digits."""
        at = partial(sites_loglik, self.y, self.lam, GAMMA, OMEGA, self.p)
        exact = at(80)
        bounds = range(self.y.max(), 80)
        return partial(at, next(n for n in bounds if abs(at(n) / exact - 1) < 1e-11))


CASES = {
    "own model": ({}, Sites.own),
    "own model, dynamics by site": ({"by_site": True}, Sites.own),
    "own model, a tenth of the counts `None`": ({"missing": 0.1}, Sites.own),
    "own model, closed": ({"periods": 1}, Sites.own),
    "`pcount_open`": ({}, Sites.ready_made),
    "`pcount_open`, dynamics by site": ({"by_site": True}, Sites.ready_made),
    "`pcount_open`, a tenth missing": ({"missing": 0.1}, Sites.ready_made),
    "`pcount_open`, autoreg": ({}, partial(Sites.ready_made, dynamics="autoreg")),
    "`pcount`": ({"periods": 1}, partial(Sites.ready_made, dynamics="closed")),
}


def against_numpy(name, count, seconds):
    """In a process of its own, so that the first call compiles."""
    settings, choose = CASES[name]
    sites = Sites(count, **settings)
    (bind, params), theirs = choose(sites), sites.numpy_pass()

    def in_passes(function):
        before, own, after = (
            statistics.mean(best_times(*f, seconds=0))
            for f in ([theirs] * 4, [function], [theirs] * 4)
        )
        return 2 * own / (before + after)

    loading = in_passes(lambda: pgf_model(lambda x: x)(1.0))
    first = in_passes(lambda: bind().value_and_grad(**params))
    again = in_passes(lambda: bind().value_and_grad(**params))
    likelihood = bind()
    assert not sites.is_as_in_numpy or abs(likelihood(**params) / theirs() - 1) < 2e-11
    calls = (partial(f, **params) for f in (likelihood, likelihood.value_and_grad))
    unit, *ours = best_times(theirs, *calls, seconds=seconds)
    return unit, *(x / unit for x in ours), first, first + loading, again


def against_numpy_rows(options):
    for name in list(CASES)[2::4] if options.quick else CASES:
        count, repeats = (50, 1) if options.quick else (3000, 3)
        runs = [in_new_process(against_numpy, name, count, options.seconds) for _ in range(repeats)]
        unit, *ratios = np.median(runs, axis=0)
        yield [name, duration(unit), *(f"{x:.2f}" if x < 10 else f"{x:.0f}" for x in ratios)]


def large_fit(count):
    fit = partial(pgfc.pcount_open, lam="~forest", p="~wind", progress=False)
    fit(survey(50, 10, 3))  # so that compiling is not timed
    data, times = survey(count, 10, 3), []
    for threads in (1, 2):
        start = time.perf_counter()
        result = fit(data, threads=threads)
        times.append(time.perf_counter() - start)
    memory, sites = peak_megabytes(), Sites(count)
    bind, params = sites.ready_made()
    likelihood = bind()

    def on(threads):
        likelihood.threads = threads
        likelihood.value_and_grad(**params)

    one, two = best_times(partial(on, 1), partial(on, 2), seconds=times[0] / 3)
    return [
        f"{count:,}",
        result.evaluations,
        duration(times[0]),
        f"{duration(times[1])} ({times[0] / times[1]:.2f})",
        f"{one / two:.2f}",
        f"{memory:,.0f} MB",
    ]


# Runs the command, and then prints the other libraries' modules that it has loaded.
LISTING = """
import sys
from pgfc.cli import main
main(sys.argv[1:])
own = {"pgfc", "pgfc_runtime", "pgfc_transpiler", "__main__"}
loaded = [x.__name__ for x in list(sys.modules.values()) if getattr(x, "__spec__", None)]
print(*(name for name in loaded if name in sys.modules and name.split(".")[0] not in own))
"""


def command_row(options):
    arguments = ["fit", common.ROOT / "examples/survey.csv", "--lam", "~forest", "--p", "~wind"]
    arguments += ["--plot", "survey.png", "--abundance", "abundance.csv"]
    with tempfile.TemporaryDirectory() as folder:

        def python(*words):
            command = [sys.executable, *words]
            return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)

        modules = python("-c", LISTING, *arguments).stdout.splitlines()[-1].split()
        imports = partial(python, "-c", f"for name in {modules}: __import__(name)")
        whole = partial(python, "-m", "pgfc", *arguments)
        theirs, ours = best_times(imports, whole, seconds=25 * options.seconds)
    return [duration(ours), duration(theirs), f"{ours / theirs:.2f}"]


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("sections", nargs="*", default=["passes", "growth", "command"])
    options = common.options_from(parser)
    if "passes" in options.sections:
        header = ["Likelihood", "NumPy pass", "Value", "With gradient", "First call"]
        header += ["and loading the compiler", "Bound anew"]
        table("In NumPy passes", header, against_numpy_rows(options))
    if "growth" in options.sections:
        header = [
            "Sites",
            "Evaluations",
            "Fit, one thread",
            "two threads",
            "Speed-up of a gradient",
        ]
        sizes = [60] if options.quick else [10_000, 100_000]
        table("Large fits", [*header, "Peak memory"], (in_new_process(large_fit, n) for n in sizes))
    if "command" in options.sections:
        table("The README's command", ["Whole", "Its imports", "Ratio"], [command_row(options)])
