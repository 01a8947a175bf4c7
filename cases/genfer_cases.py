"""Three of Genfer's benchmarks as models (Zaiser, Murawski and Ong, NeurIPS 2023).

`GENFER` gives each one's model, arguments and recorded likelihood.
"""

from math import factorial, prod

import numpy as np

from pgfc import diff, exp, pgf_model


@pgf_model
def disturbed_population(y, first, arrivals, survival, p):
    """One year in ten, only a tenth of the usual number arrive."""

    def counted(s, k):
        rest = diff(lambda u: arrived(u, k), s * (1 - p), y[k])
        return (s * p) ** y[k] / factorial(y[k]) * rest

    def arrived(s, k):
        newcomers = 0.1 * exp(arrivals[k] / 10 * (s - 1)) + 0.9 * exp(arrivals[k] * (s - 1))
        before = 1 + survival * (s - 1)
        return newcomers * (counted(before, k - 1) if k else exp(first * (before - 1)))

    return counted(1.0, len(y) - 1)


def paths(y, start, transition):
    """The chance that i of the counts, with a sum of m, are made in state 0, at [i, m]."""
    chances = np.zeros((2, len(y) + 1, sum(y) + 1))
    chances[:, 0, 0] = start
    for n in y:
        moved = [np.roll(chances[0], (1, n), axis=(0, 1)), chances[1]]
        chances = np.tensordot(np.transpose(transition), moved, 1)
    return chances.sum(axis=0)


@pgf_model
def switching(y, start, transition, scale, p):
    """Poisson counts, at `scale` times one of two geometric numbers. A Markov chain picks which.

    A recursion on the state would call itself twice at each step, so paths are grouped instead.
    """

    def moments(a, b):  # E exp(a X + b Y)
        return prod(p / (1 - (1 - p) * exp(t)) for t in (a, b))

    chances, total = paths(y, start, transition), 0
    for i, m in np.argwhere(chances):
        point = -scale * i, -scale * (len(y) - i)
        total += chances[i, m] * diff(moments, point, (m, sum(y) - m))
    return total * prod(scale**n / factorial(n) for n in y)


def _digits(text):
    return [int(x) for x in text]


# Yearly counts of British coal-mining disasters, as Genfer has them.
_DISASTERS = _digits(
    "4540143406334026335453144155342522342132111130010110031"
    "032201110101000210001102331211112420014000100000100101"
)
GENFER = {
    "population_modified": (
        disturbed_population,
        ([45, 98, 73, 38], 51.4, [232.6, 420.8, 300.8, 85.6], 0.2636, 0.2),
        1.4165989999351955e-6,
    ),
    "hmm": (
        switching,
        (_digits("224000001102433512313300200261"), [0, 1], [[0.8, 0.2], [0.2, 0.8]], 0.1, 0.1),
        1.6513682713577292e-23,
    ),
    "mixture": (
        switching,
        (_DISASTERS, [0.5, 0.5], [[0.5, 0.5], [0.5, 0.5]], 0.1, 0.1),
        8.714656341711538e-85,
    ),
}
