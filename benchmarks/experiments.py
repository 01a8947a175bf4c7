"""The experiments of Sheldon, Winner and Sujono (2018), with pgfc beside their four methods."""

import itertools
import math
import warnings
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import common
import pgfc
from common import best_time, best_times, duration, table
from pgfc import IntegerHMM, baselines
from pgfc.distributions import Bernoulli, Poisson

METHODS = {"TRUNC": "v-", "TRUNC-FFT": "^-", "AD": "s-", "AD-LNS": "D-", "pgfc": "ko-"}
OFFSPRING = {"Bernoulli": Bernoulli, "Poisson": Poisson}


def method_for(name, model, y):
    """A function for the log-likelihood. As in the paper, finding the bound is not timed."""
    if name.startswith("TRUNC"):
        fft = name.endswith("FFT")
        bound = baselines.truncated_until_stable(model, y, fft=fft).bound
        return partial(baselines.truncated_loglik, model, y, bound, fft=fft)
    backend = {"AD": "float", "AD-LNS": "lns", "pgfc": "native"}[name]
    return partial(model.model.using(backend=backend), y.tolist(), **model.params)


def value_of(run):
    """NaN where plain doubles overflow."""
    try:
        with warnings.catch_warnings(action="ignore", category=pgfc.RangeWarning):
            return run()
    except pgfc.RangeError:
        return math.nan


def panels(count=2):
    figure = Figure(figsize=(4.5 * count, 3.6), layout="constrained")
    return figure, figure.subplots(1, count)


def inference_time(options):
    rates = [5, 10] if options.quick else [10, 25, 50, 100, 200, 400]
    figure, axes = panels()
    rows = []
    for panel, (family, offspring) in zip(axes, OFFSPRING.items(), strict=True):
        times = np.full((len(rates), len(METHODS)), math.nan)
        for i, rate in enumerate(rates):
            model = IntegerHMM(Poisson(rate), offspring(0.5), 0.5)
            y = model.simulate(5, visits=1, seed=i).counts
            for j, name in enumerate(METHODS):
                run = partial(value_of, method_for(name, model, y))
                if math.isfinite(run()):
                    times[i, j] = best_time(run, options.seconds / 4)
            rows.append([family, rate, *(duration(t) if t == t else "fails" for t in times[i])])
        for column, (name, style) in zip(times.T, METHODS.items(), strict=True):
            panel.semilogy(rates, column, style, markersize=4, label=name)
        panel.set(title=f"{family} offspring", xlabel="immigration rate", ylabel="seconds")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(options.figures / "inference-time.png", dpi=110)
    table("Time for the log-likelihood", ["Offspring", "Rate", *METHODS], rows)


def inference_accuracy(options):
    deltas = np.array([0.5]) if options.quick else np.linspace(0.02, 0.98, 13)
    rates = np.array([12.5, 55, 105, 75, 20]) / (10 if options.quick else 1)
    figure, axes = panels()
    rows = []
    for panel, (family, offspring) in zip(axes, OFFSPRING.items(), strict=True):
        y = IntegerHMM(Poisson(rates), offspring(0.5), 0.5).simulate(5, visits=1, seed=0).counts
        models = [IntegerHMM(Poisson(rates), offspring(delta), 0.5) for delta in deltas]
        values = {
            name: np.array([value_of(method_for(name, x, y)) for x in models]) for name in METHODS
        }
        for name, style in METHODS.items():
            panel.plot(
                deltas,
                values[name],
                style,
                markersize=3 if name == "pgfc" else 8,
                fillstyle="none",
                lw=0.8,
                label=name,
            )
        panel.set(title=f"{family} offspring", xlabel="delta", ylabel="log-likelihood")
        rows.append(
            [
                family,
                *(
                    f"{np.abs(values[name] - values['pgfc']).max():.0e}"
                    for name in list(METHODS)[:-1]
                ),
            ]
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(options.figures / "inference-accuracy.png", dpi=110)
    table("Largest difference from pgfc over delta", ["Offspring", *list(METHODS)[:-1]], rows)


class Numerical:
    """A likelihood whose gradient comes from forward differences of its value."""

    def __init__(self, likelihood):
        self.likelihood = likelihood

    def value_and_grad(self, offspring_mean):
        value, point = self.likelihood(offspring_mean=offspring_mean), np.asarray(offspring_mean)
        steps = 1e-7 * np.eye(point.size).reshape(-1, *point.shape)
        moved = [self.likelihood(offspring_mean=point + step) for step in steps]
        return value, {"offspring_mean": (np.reshape(moved, point.shape) - value) / 1e-7}


def learning_problem(steps, varies, seed):
    """The paper's setting: 20 replicates, immigration at rate 5, and rho = 0.6."""
    rng = np.random.default_rng(seed)
    truth = IntegerHMM(Poisson(5.0), Poisson(rng.exponential(1, steps - 1) if varies else 1.2), 0.6)
    return truth, truth.simulate(steps, replicates=20, seed=rng).counts


def trace_of(truth, y, exact):
    """The paper times the optimiser alone, with no standard errors. Recording is included."""
    from scipy.optimize import minimize

    likelihood = truth.bind(y, threads=1).fix(immigration_mean=5.0, rho=0.6)
    source = likelihood if exact else Numerical(likelihood)
    shape, trace = np.shape(truth.params["offspring_mean"]), []

    def objective(z):
        value, gradient = source.value_and_grad(offspring_mean=np.exp(z).reshape(shape))
        return -value, -np.ravel(gradient["offspring_mean"]) * np.exp(z)

    def note(intermediate_result):
        trace.append(intermediate_result.fun)

    minimize(objective, np.zeros(math.prod(shape)), jac=True, method="L-BFGS-B", callback=note)
    return trace


def learning(options):
    lengths, seeds = ([3], range(1)) if options.quick else (range(2, 11), range(5))
    figure, axes = panels()
    rows = []
    for panel, varies in zip(axes, (False, True), strict=True):
        times = np.zeros((len(lengths), len(seeds), 2))
        for (i, steps), seed in itertools.product(enumerate(lengths), seeds):
            runs = [
                partial(trace_of, *learning_problem(steps, varies, seed), exact)
                for exact in (True, False)
            ]
            times[i, seed] = best_times(*runs, seconds=options.seconds / 2)
        medians = np.median(times, axis=1)
        panel.semilogy(lengths, medians, "o-", label=["exact gradient", "numerical gradient"])
        panel.set(
            title="a delta for each step" if varies else "one delta",
            xlabel="steps, K",
            ylabel="seconds to fit",
        )
        ratios = times[-1, :, 1] / times[-1, :, 0]
        rows.append(
            [
                panel.get_title(),
                *map(duration, medians[-1]),
                f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})",
            ]
        )
    axes[0].legend(frameon=False)
    figure.savefig(options.figures / "learning-time.png", dpi=110)
    table(
        f"Fitting {lengths[-1]} steps, on one thread",
        ["Parameters", "Exact", "Numerical", "Ratio (range)"],
        rows,
    )

    def whole_fit(seed):
        truth, y = learning_problem(lengths[-1], True, seed)
        start = truth.with_params(offspring_mean=np.ones(lengths[-1] - 1))
        with warnings.catch_warnings(action="ignore", category=pgfc.FitWarning):
            seconds = best_time(
                partial(start.fit, y, fixed=["rho", "immigration_mean"]), options.seconds
            )
        return [seed, f"{y.sum():,}", duration(seconds)]

    table(
        "`IntegerHMM.fit` with standard errors",
        ["Seed", "Total count", "Time"],
        map(whole_fit, seeds),
    )


def traces(options):
    figure, axes = panels()
    rows = []
    for seed, panel in enumerate(axes):
        problem = learning_problem(3 if options.quick else 10, True, seed)
        both = [trace_of(*problem, exact) for exact in (True, False)]
        for trace, style, name in zip(both, ("o-", "x--"), ("exact", "numerical"), strict=True):
            panel.plot(
                np.arange(len(trace)) + 1, trace, style, fillstyle="none", label=f"{name} gradient"
            )
        panel.set(title=f"seed {seed}", xlabel="iteration", ylabel="negative log-likelihood")
        rows.append([seed, *(f"{trace[-1]:.6f} after {len(trace)}" for trace in both)])
    axes[0].legend(frameon=False)
    figure.savefig(options.figures / "learning-traces.png", dpi=110)
    table("Where the optimiser ends", ["Seed", "Exact", "Numerical"], rows)


if __name__ == "__main__":
    options = common.options_from(common.parser(__doc__))
    for experiment in (inference_time, inference_accuracy, learning, traces):
        experiment(options)
