"""Prints the tables in docs/performance.md, as Markdown.

python benchmarks/speed.py [SECTION ...] [--peer FOLDER] [--quick]
"""

import runpy
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import common
import rivals
from common import (
    CASES,
    PARAMETERS,
    SCALE,
    arguments,
    best_time,
    best_times,
    duration,
    hmm,
    in_new_process,
    peak_megabytes,
    table,
)
from pgfc import IntegerHMM, pgf_model
from pgfc.distributions import Bernoulli, Geometric, Poisson, Sum
from pgfc_runtime import _kernels
from pgfc_runtime.native import NATIVE

COMPARED = [
    "peak-bernoulli",
    "peak-poisson",
    "large-bernoulli",
    "large-poisson",
    "large-geometric",
    "large-survive_recruit",
    "h1n1-new-england",
]


def rivals_section(options):
    def row(name):
        case = CASES[name]
        ours, bits = partial(hmm, *arguments(case)), rivals.lowest_precision(case)
        others = [
            partial(rivals.flint_loglik, case, bits),
            partial(hmm.using(backend="lns"), *arguments(case)),
        ]
        others += [rivals.authors_loglik(options.peer, case)] if options.peer else []
        assert rivals.is_right(ours(), case)
        # Processor time, so that a run of minutes is not charged for other programs.
        timed = partial(best_time, seconds=options.seconds, clock=time.process_time)
        cells, own_times, values = [], [timed(ours)], []
        for other in others:
            cells.append(timed(lambda other=other: values.append(other())))
            own_times.append(timed(ours))
        assert np.allclose(values, case["loglik"], rtol=1e-8)
        own = min(own_times)
        return [
            name,
            case["total_count"],
            duration(own),
            *(f"{duration(t)} ({t / own:,.0f}x)" for t in cells),
            bits,
        ]

    header = [
        "Case",
        "Total count",
        "pgfc",
        "FLINT",
        "`lns`",
        *["The paper's code"] * bool(options.peer),
        "FLINT's bits",
    ]
    table("The value", header, map(row, COMPARED[:1] if options.quick else COMPARED))


def gradient_section(options):
    readme = runpy.run_path(str(common.ROOT / "examples" / "h1n1.py"))["hmm"]

    def row(label, count, model, names, given):
        both = model.value_and_grad(*names)
        both(*given)
        value, gradient = best_times(
            partial(model, *given), partial(both, *given), seconds=2 * options.seconds
        )
        return [label, f"{count:,}", duration(value), duration(gradient), f"{gradient / value:.1f}"]

    def rows():
        for name in [*COMPARED, "long-2000-steps"][: 1 if options.quick else None]:
            given = arguments(CASES[name])
            yield row(name, sum(np.size(given[i]) for i in (2, 4, 5)), hmm, PARAMETERS, given)
        shared = pgf_model(
            lambda y, lam, delta, rho: readme(y, [lam] * len(y), [delta] * len(y), [rho] * len(y))
        )
        steps, names = 50 if options.quick else 1000, ("lam", "delta", "rho")
        y = IntegerHMM(Poisson(0.5), Poisson(0.5), 0.5).simulate(steps, seed=0).counts.tolist()
        label = f"{steps:,} steps, total count {sum(y)}"
        yield row(label, 3, shared, names, (y, 0.5, 0.5, 0.5))
        yield row(label, 3 * steps, readme, names, (y, *np.full((3, steps), 0.5)))

    table("The gradient", ["Case", "Parameters", "Value", "Value and gradient", "Ratio"], rows())


def large_counts(name):
    run = partial(hmm.value_and_grad(*PARAMETERS), *arguments(SCALE[name]))
    run()
    return [
        name,
        f"{SCALE[name]['total_count']:,}",
        duration(best_time(run)),
        f"{peak_megabytes():.0f} MB",
    ]


def scale_section(options):
    rows = (in_new_process(large_counts, name) for name in SCALE)
    table("Large counts", ["Case", "Total count", "Value and gradient", "Peak memory"], rows)


def kernel_section(options):
    u, matrix, calls = NATIVE.variable(0.5, 2047), np.random.default_rng(0).random((768, 768)), 200
    operands = {
        "Poisson": [NATIVE.exp(NATIVE.mul(rate, u)) for rate in (500, 700)],
        "geometric": [NATIVE.div(scale, NATIVE.sub(1.1, u)) for scale in (1, 3)],  # none to skip
    }

    def row(name, shape):
        a, b = operands[shape]
        _kernels.use_instruction_set(name)
        products = lambda: [_kernels.count_multiply_adds(a, b) for _ in range(calls)]
        ours, blas = best_times(products, lambda: matrix @ matrix, seconds=3 * options.seconds)
        count = products()[0]
        rate, blas_rate = count * calls / ours, len(matrix) ** 3 / blas
        return [
            name,
            shape,
            duration(ours / calls),
            f"{count:,}",
            f"{rate / 1e9:.1f}",
            f"{blas_rate / 1e9:.1f}",
            f"{rate / blas_rate:.0%}",
        ]

    sets = _kernels.instruction_sets()
    table(
        "The product kernel at 2,048 terms",
        ["Kernels", "Series", "Time", "FMAs", "GFMA/s", "`dgemm`", "Share"],
        (row(name, shape) for name in sets for shape in operands),
    )
    _kernels.use_instruction_set(sets[0])


def repeated_calls(calls):
    y, G, immigration, F, offspring, rho = given = arguments(CASES["peak-poisson"])
    direct, bound = hmm.value_and_grad(*PARAMETERS), hmm.bind({"y": y, "G": G, "F": F})
    peaks = []
    for count in (calls // 10, calls - calls // 10):
        for _ in range(count):
            direct(*given)
            bound.value_and_grad(immigration=immigration, offspring=offspring, rho=rho)
        peaks.append(f"{peak_megabytes():.1f} MB")
    return peaks


def memory_section(options):
    calls = 100 if options.quick else 10_000
    header = [f"After {calls // 10:,} calls", f"After {calls:,}"]
    table("Peak memory over repeated gradients", header, [in_new_process(repeated_calls, calls)])


STARTUP = """
import runpy, sys, time
marks = [time.perf_counter()]
import pgfc
marks.append(time.perf_counter())
if sys.argv[2] == "apart":
    import libcst
marks.append(time.perf_counter())
model = runpy.run_path(sys.argv[1])["hmm"]
model.source, model.value_and_grad("lam", "delta", "rho").source
marks.append(time.perf_counter())
print(*(b - a for a, b in zip(marks, marks[1:])))
"""


def startup_section(options):
    def least(how):
        command = [sys.executable, "-P", "-c", STARTUP, common.ROOT / "examples" / "h1n1.py", how]
        runs = [subprocess.check_output(command).split() for _ in range(1 if options.quick else 9)]
        return np.array(runs, dtype=float).min(axis=0)

    (importing, _, first), (_, parser, rest) = least("together"), least("apart")
    header = [
        "`import pgfc`",
        "First compilation, with gradient",
        "of which importing libcst",
        "and the rest",
    ]
    table("Start-up", header, [list(map(duration, (importing, first, parser, rest)))])


def figure_section(options):
    from matplotlib.figure import Figure

    families = {"Bernoulli": Bernoulli(0.5), "geometric": Geometric(2 / 3), "Poisson": Poisson(0.5)}
    families["Bernoulli + Poisson"] = Sum(Bernoulli(0.3), Poisson(0.2))

    def measured(offspring, rate, steps):
        model = IntegerHMM(Poisson(rate), offspring, 0.5)
        y = model.simulate(steps, visits=1, seed=0).counts.tolist()
        run = partial(model.model, y, **model.params)
        run()
        return np.sum(y), best_time(run, options.seconds / 4)

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_count, by_steps = figure.subplots(1, 2, sharey=True)
    rates, lengths = (
        np.geomspace(*ends, 2 if options.quick else 8)
        for ends in ((5, 50 if options.quick else 8000), (4, 20 if options.quick else 1000))
    )
    for name, offspring in families.items():
        by_count.loglog(
            *np.transpose([measured(offspring, rate, 5) for rate in rates]), ".-", label=name
        )
        times = [measured(offspring, 500 / steps, round(steps))[1] for steps in lengths]
        by_steps.loglog(lengths, times, ".-")
    by_count.set(xlabel="total count, in 5 steps", ylabel="seconds for the value")
    by_steps.set(xlabel="steps, with a total count near 500")
    by_count.legend(title="offspring", frameon=False)
    figure.savefig(options.figures / "scaling.png", dpi=110)


SECTIONS = {
    name.removesuffix("_section"): f
    for name, f in list(globals().items())
    if name.endswith("_section")
}

if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--peer", type=Path, help="a built copy of kwinner/latentcountmodels")
    options = common.options_from(parser)
    for section in options.sections or SECTIONS:
        SECTIONS[section](options)
