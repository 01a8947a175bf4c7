"""Prints the tables on several variables in docs/performance.md, as Markdown.

python benchmarks/several_types.py [SECTION ...] [--quick]
"""

import time
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

import common
import pgfc
from common import best_times, duration, table
from multitype_cases import MULTITYPE, parameters_of, salamanders, sites_of, with_plain_zeros
from multitype_pass import multitype_logliks
from pgfc import IntegerHMM
from pgfc.distributions import Poisson

START = {
    "first": [3.0] * 3,
    "arrivals": [0.5] * 2,
    "survival": [0.5] * 2,
    "fertility": 0.5,
    "p": [0.5] * 2,
}
FAST_SIZES = sorted({next_fast_len(n, real=True) for n in range(2, 2000)})


def least_box(case, sites, expected):
    """That gives the log-likelihoods to 1e-9. The FFT's noise may allow little more."""

    def suffices(at):
        box = [FAST_SIZES[i] for i in at]
        with np.errstate(all="ignore"):
            found = multitype_logliks(sites, *parameters_of(case).values(), box)
        return np.allclose(found, expected, rtol=1e-9, atol=0)

    means = np.max(case["immigration"], axis=0) + np.max(case["final_mean"], axis=0)
    at = np.searchsorted(FAST_SIZES, means + 5)
    while not suffices(at):
        at += 1
    for step in np.eye(len(at), dtype=int):
        while suffices(at - step):
            at -= step
    return [FAST_SIZES[i] for i in at]


def peer_section(options):
    def row(case):
        sites, parameters = sites_of(case), parameters_of(case).values()
        likelihood, entries = with_plain_zeros(case, sites)
        assert np.allclose(likelihood.pointwise(entries=entries), case["loglik"], 1e-11, 0)
        likelihood.value_and_grad(entries=entries)
        boxes = [least_box(case, [y], x) for y, x in zip(sites, case["loglik"], strict=True)]
        box = least_box(case, sites, case["loglik"])
        value, with_gradient, *peers = best_times(
            partial(likelihood, entries=entries),
            partial(likelihood.value_and_grad, entries=entries),
            partial(multitype_logliks, sites, *parameters, box),
            lambda: [
                multitype_logliks([y], *parameters, own)
                for y, own in zip(sites, boxes, strict=True)
            ],
            seconds=5 * options.seconds,
        )
        times = duration(value), f"{duration(min(peers))} ({min(peers) / value:.2g}x)"
        return [case["name"], " x ".join(map(str, box)), *times, f"{with_gradient / value:.1f}"]

    names = ["three-stages"] if options.quick else options.cases or MULTITYPE
    cases = filter(sites_of, map(MULTITYPE.get, names))
    header = ["Case", "Box", "pgfc", "NumPy pass", "Gradient, in values"]
    table("Against a truncated pass", header, map(row, cases))


def fit_section(options):
    if options.quick or not (sites := sites_of(MULTITYPE["salamanders"])):
        return
    constraints = dict.fromkeys(("first", "arrivals", "fertility"), "positive")
    constraints |= {"survival": "unit", "p": "unit"}
    began = time.perf_counter()
    fit = pgfc.fit(salamanders.bind({"y": sites}, over=["y"], threads=2), START, constraints)
    seconds = duration(time.perf_counter() - began)
    print(f"\n### Salamanders\n\n{seconds} for {fit.evaluations} evaluations\n\n{fit.summary()}")


def hessian_section(options):
    def row(name, likelihood, **params):
        calls = partial(likelihood.value_and_grad, **params), partial(likelihood.hessian, **params)
        for call in calls:
            call()
        gradient, hessian = best_times(*calls, seconds=options.seconds)
        count = sum(map(np.size, params.values()))
        return [name, count, duration(hessian), f"{hessian / (count * gradient):.1f}"]

    def rows():
        model = IntegerHMM(Poisson(20.0), Poisson(0.6), 0.4)
        for steps, sites in [(5, None)] if options.quick else [(5, None), (1000, None), (5, 100)]:
            y = model.simulate(steps, replicates=sites, seed=0).counts.tolist()
            name = f"{sites or 1} x {steps:,} steps"
            yield row(name, model.bind(y, threads=1), **model.params)
        case = MULTITYPE["three-stages"]
        likelihood, entries = with_plain_zeros(case, case["sites"])
        yield row(case["name"], likelihood, entries=entries)

    header = ["Likelihood", "Parameters", "Exact Hessian", "In forward differences"]
    table("Hessians", header, rows())


SECTIONS = {"peer": peer_section, "hessian": hessian_section, "fit": fit_section}

if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--cases", nargs="+", choices=MULTITYPE, help="only these, for the peer")
    options = common.options_from(parser)
    for section in options.sections or SECTIONS:
        SECTIONS[section](options)
