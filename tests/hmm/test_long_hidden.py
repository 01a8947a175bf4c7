"""Hidden counts on long series, against a forward-backward pass."""

import numpy as np
import pytest
from scipy import stats

from oracle import close
from pgfc import IntegerHMM
from pgfc import distributions as d
from truncated import transition

N = np.arange(300)
STEPS = 400
OFFSPRING = {
    "poisson": (d.Poisson(0.6), stats.poisson.pmf(N, 0.6)),
    "bernoulli": (d.Bernoulli(0.6), stats.bernoulli.pmf(N, 0.6)),
    "negative binomial": (d.NegativeBinomial(0.5, 0.5), stats.nbinom.pmf(N, 0.5, 0.5)),
    "none": (d.Categorical([1.0]), (N == 0) * 1.0),
}


def normalised(x):
    return x / x.sum()


def forward_backward(matrix, y, rho):
    """Scaled at each step, as a long series needs."""
    seen = [N * 0 + 1.0 if count is None else stats.binom.pmf(count, N, rho) for count in y]
    alphas, betas = [(N == 0) * 1.0], [np.ones(len(N))]
    for evidence in seen:
        alphas.append(normalised(alphas[-1] @ matrix * evidence))
    for evidence in seen[:0:-1]:
        betas.append(normalised(matrix @ (evidence * betas[-1])))
    filtered = alphas[1:]
    return filtered, [normalised(a * b) for a, b in zip(filtered, betas[::-1], strict=True)]


def check(hidden, pmfs):
    mean = np.dot(pmfs, N)
    close(hidden.mean, mean, 1e-11)
    close(hidden.variance, np.dot(pmfs, N**2) - mean**2, 1e-9)
    for k, expected in enumerate(pmfs):
        got = hidden.pmf(k)[: len(N)]
        assert np.abs(got - expected[: len(got)]).sum() + expected[len(got) :].sum() < 1e-9
    quantiles = (np.cumsum(pmfs, axis=1)[:, :, None] < [0.05, 0.95]).sum(axis=1)
    assert np.array_equal(hidden.interval(0.9), quantiles)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("name", OFFSPRING)
def test_all_steps(name, has_gaps):
    offspring, pmf = OFFSPRING[name]
    model = IntegerHMM(d.Poisson(15.0), offspring, 0.4)
    y = model.simulate(STEPS, seed=0).counts.ravel().tolist()
    if has_gaps:
        y = [None if k % 7 == 0 or 100 < k < 140 or k > STEPS - 4 else x for k, x in enumerate(y)]
    matrix = transition(pmf, stats.poisson.pmf(N, 15))
    filtered, smoothed = forward_backward(matrix, y, 0.4)
    check(model.filtered(y), filtered)
    check(model.smoothed(y), smoothed)
    check(model.forecast(y, 200), forward_backward(matrix, y + [None] * 200, 0.4)[0][STEPS:])
