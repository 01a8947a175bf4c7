"""Prints what it costs to recover lost digits, as Markdown.

python benchmarks/lost_digits.py [--quick]
"""

from functools import partial
from math import factorial

import common
from common import CASES, PARAMETERS, arguments, best_times, duration, hmm, table
from pgfc import diff, exp, log, pgf_model


@pgf_model
def dice_by_quotient(n, p):
    throws = lambda s: (1 - p + p * s * (1 - s**6) / (6 * (1 - s))) ** 30
    return log(diff(throws, 0.0, n) / factorial(n))


@pgf_model
def dice_by_sum(n, p):
    throws = lambda s: (1 - p + p * sum(s**k for k in range(1, 7)) / 6) ** 30
    return log(diff(throws, 0.0, n) / factorial(n))


@pgf_model
def mutants_by_logarithm(n, p):
    clones = lambda z: exp(2 * (1 - z) / z * log(1 - z))
    return log(diff(lambda s: clones(1 - p + p * s), 0.0, n) / factorial(n))


@pgf_model
def mutants_by_sum(n, p):
    clones = lambda z: exp(2 * (sum(z**k / (k * (k + 1)) for k in range(1, 160)) - 1))
    return log(diff(lambda s: clones(1 - p + p * s), 0.0, n) / factorial(n))


def rows(options):
    def row(label, fast, slow, names, given):
        calls = [fast, slow, fast.value_and_grad(*names), slow.value_and_grad(*names)]
        assert abs(fast(*given) / slow(*given) - 1) < 1e-9
        times = best_times(*(partial(f, *given) for f in calls), seconds=3 * options.seconds)
        cells = [(duration(a), f"{duration(b)} ({b / a:,.1f}x)") for a, b in (times[:2], times[2:])]
        return [label, *cells[0], *cells[1]]

    yield row("30 dice total 170", dice_by_sum, dice_by_quotient, ["p"], (170, 0.7))
    yield row("50 mutants, 60% plated", mutants_by_sum, mutants_by_logarithm, ["p"], (50, 0.6))
    for name in ["peak-poisson", "large-bernoulli"][: 1 if options.quick else None]:
        yield row(name, hmm, hmm.using(backend="arb"), PARAMETERS, arguments(CASES[name]))


if __name__ == "__main__":
    header = ["Case", "Value, fast path", "in balls", "With gradient, fast path", "in balls"]
    table("Lost digits", header, rows(common.options_from(common.parser(__doc__))))
