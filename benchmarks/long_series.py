"""Prints the tables on long series in docs/performance.md, as Markdown.

python benchmarks/long_series.py [SECTION ...] [--quick]
"""

import runpy
import statistics
import time
from functools import partial

import numpy as np

import common
from common import best_times, duration, in_new_process, peak_megabytes, table
from hmm_cases import LONG, PARAMETERS, arguments, disease_counts, hmm, long_case, ready_made
from numpy_pass import long_loglik
from pgfc import IntegerHMM
from pgfc.distributions import Poisson


def cases(options):
    names = ["survivors-1000"] if options.quick else LONG
    return filter(None, map(long_case, names))


def peer_section(options):
    def rows():
        ratios = []
        for case in cases(options):
            y, G, immigration, F, offspring, rho = arguments(case)
            free = dict(zip(PARAMETERS, map(np.array, (immigration, offspring, rho)), strict=True))
            likelihood = hmm.bind({"y": y, "G": G, "F": F}, threads=1)
            ours = partial(likelihood, **free), partial(likelihood.value_and_grad, **free)
            for call in ours:
                call()
            peer = partial(long_loglik, case, case["bound"])
            value, theirs = best_times(ours[0], peer, seconds=5 * options.seconds)
            alone, with_gradient = best_times(*ours, seconds=5 * options.seconds)
            ratios.append(theirs / value)
            sizes = f"{len(y):,}", f"{case['total_count']:,}", f"{case['bound']:,}"
            times = duration(value), f"{duration(theirs)} ({ratios[-1]:.1f}x)"
            yield [case["name"], *sizes, *times, f"{with_gradient / alone:.1f}"]
        yield ["geometric mean", *[""] * 4, f"{statistics.geometric_mean(ratios):.1f}x", ""]

    header = ["Case", "Steps", "Total count", "Bound", "pgfc", "NumPy pass", "Gradient, in values"]
    table("Against a truncated pass", header, rows())


def steady_call(steps, task):
    model = IntegerHMM(Poisson(20.0), Poisson(0.6), 0.4)
    y = model.simulate(steps, visits=1, seed=0).counts.tolist()
    if task == "direct value":
        return partial(model.model, y, **model.params)
    likelihood = model.bind(y, threads=1)
    return partial(likelihood if task == "value" else likelihood.value_and_grad, **model.params)


def added_megabytes(steps, task):
    steady_call(2, task)()
    before = peak_megabytes()
    steady_call(steps, task)()
    return peak_megabytes() - before


def growth(short, long, task, seconds):
    """Equal work on both sides, since the least of many short runs would be luckier."""
    few, many, repeats = steady_call(short, task), steady_call(long, task), long // short
    few(), many()
    repeated, once = best_times(lambda: [few() for _ in range(repeats)], many, seconds=seconds)
    return repeated / repeats, once


def growth_section(options):
    short, long = (100, 200) if options.quick else (1000, 100_000)

    def row(task):
        few, many = in_new_process(growth, short, long, task, 20 * options.seconds)
        memory = (f"{in_new_process(added_megabytes, n, task):,.0f} MB" for n in (short, long))
        return [task, duration(few), duration(many), f"{many / few:.0f}", *memory]

    steps = [f"{short:,} steps", f"{long:,} steps"]
    header = ["Call", *steps, "Ratio", *(f"Memory, {x}" for x in steps)]
    table("Growth", header, map(row, ["value", "value and gradient", "direct value"]))


def seconds_of(call):
    start = time.perf_counter()
    result = call()
    return result, duration(time.perf_counter() - start)


def hidden_section(options):
    def row(case):
        times = []
        for method in (ready_made(case).filtered, ready_made(case).smoothed):
            method(case["y"])  # to compile
            hidden, moments = seconds_of(partial(method, case["y"]))
            times += [moments, seconds_of(hidden.interval)[1]]
        return [case["name"], *times]

    chosen = (case for case in cases(options) if case["name"] in ("survivors-1000", "rotavirus"))
    header = ["Case", "Filtered moments", "and intervals", "Smoothed moments", "and intervals"]
    table("Hidden counts", header, map(row, chosen))


def fit_section(options):
    example = runpy.run_path(str(common.ROOT / "examples" / "seasonal.py"))
    simulated = example["as_hmm"](**example["TRUTH"]).simulate(example["WEEKS"], seed=1)
    series = {"simulated": simulated.counts.ravel().tolist()}
    if options.quick:
        series["simulated"] = series["simulated"][:260]
    elif real := disease_counts("rotavirus-berlin"):
        series["rotavirus-berlin"] = real

    def row(name):
        fit, seconds = seconds_of(partial(example["fit_to"], series[name]))
        return [name, len(series[name]), seconds, fit.evaluations, fit.converged]

    header = ["Series", "Weeks", "Time", "Evaluations", "Converged"]
    table("A seasonal fit", header, map(row, series))


SECTIONS = {
    "peer": peer_section,
    "growth": growth_section,
    "hidden": hidden_section,
    "fit": fit_section,
}

if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    options = common.options_from(parser)
    for section in options.sections or SECTIONS:
        SECTIONS[section](options)
