"""Random integer HMMs with their counts, to try the cutting of orders."""

from typing import NamedTuple

import numpy as np

from pgfc_runtime.native import NATIVE as rt


def poisson(mean):
    return lambda s: rt.exp(rt.mul(mean, rt.sub(s, 1)))


def bernoulli(p):
    return lambda s: rt.add(1 - p, rt.mul(p, s))


def negative_binomial(mean, size):
    return lambda s: rt.power(rt.add(1, rt.mul(mean / size, rt.sub(1, s))), -size)


def logarithmic(p):
    return lambda s: rt.div(rt.log(rt.sub(1, rt.mul(p, s))), float(np.log1p(-p)))


def mixture(weight, rare, common):
    return lambda s: rt.add(rt.mul(weight, rare(s)), rt.mul(1 - weight, common(s)))


def random_pgf(rng, mean):
    """Its mean is only roughly this."""
    share, size, rare = rng.uniform(0.1, 0.9), 10 ** rng.uniform(-2, 1), 10 ** -rng.uniform(1, 9)
    choices = [
        poisson(mean),
        negative_binomial(mean, size),
        mixture(rare, poisson(mean * rng.uniform(10, 300)), poisson(mean)),
        mixture(share, bernoulli(0.0), poisson(mean)),
        lambda s: poisson(mean / 3)(logarithmic(1 - 0.3 * share**4)(s)),
        lambda s: rt.mul(bernoulli(share)(s), poisson(mean / 2)(s)),
    ]
    if mean < 1:
        choices += [bernoulli(mean), lambda s: rt.power(bernoulli(mean / 3)(s), 3)]
    return choices[rng.integers(len(choices))]


class Series(NamedTuple):
    y: list[list[int]]
    immigration: object
    offspring: object
    rho: list[float]


def random_series(seed):
    rng = np.random.default_rng(seed)
    steps, level, visits = rng.integers(8, 30), rng.uniform(1, 15), rng.integers(1, 3)
    rho = np.clip(10 ** rng.uniform(-6, 0) if seed % 3 == 0 else rng.uniform(0.1, 1), 1e-6, 1)
    rhos = np.where(rng.random(steps) < 0.05, 1, rho) if visits == 1 else np.full(steps, rho)
    misfit = 10 ** rng.uniform(-1.5, 1.5) if seed % 2 else 1
    growth = rng.uniform(0.1, 1.2)
    y = rng.poisson(level * rng.gamma(4, 1 / 4, (steps, 1)), (steps, visits)).tolist()
    gap = rng.integers(steps)
    for k in range(gap, min(gap + rng.integers(5), steps - 1)):
        y[k] = []
    immigration = random_pgf(rng, max(level / rho * misfit / 2, 1.0))
    return Series(y, immigration, random_pgf(rng, growth), rhos.tolist())


def likelihood_by_kernels(series):
    """The calls that generated code makes, so that a test can choose the cutter."""
    y, immigration, offspring, rho = series

    def message(s, k, visits):
        if visits == 0:
            arrivals = immigration(s)
            return rt.mul(arrivals, message(offspring(s), k - 1, len(y[k - 1]))) if k else arrivals
        n, point = y[k][visits - 1], rt.mul(s, 1 - rho[k])
        u = rt.variable(point, n)
        derivative = rt.compose(rt.derivative(message(u, k, visits - 1), u, n), u, point)
        return rt.mul(rt.div(rt.power(rt.mul(s, rho[k]), n), rt.factorial(n)), derivative)

    return message(1.0, len(y) - 1, len(y[-1]))
