"""Hidden counts on long series, against a forward-backward pass."""

import numpy as np
import pytest
from scipy import stats

from oracle import close
from pgfc import IntegerHMM, LimitError, RangeError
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
@pytest.mark.thorough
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


@pytest.mark.parametrize("method", ["filtered", "smoothed"])
def test_a_pmf_after_a_huge_population(method):
    model = IntegerHMM(d.Poisson(2.0), d.Bernoulli([1e-8, 0.5]), 0.5, initial=d.Poisson(1e9))
    hidden = getattr(model, method)([None, 4, None])
    # Thinning keeps a count Poisson, and leaves the unseen independent of the seen.
    pmf = hidden.pmf(1)
    close(pmf, stats.poisson.pmf(np.arange(len(pmf)) - 4, 6), 1e-9)
    last = hidden.pmf(2)
    expected = np.convolve(stats.binom.pmf(N, 4, 0.5), stats.poisson.pmf(N, 5))
    close(last, expected[: len(last)], 1e-9)
    with pytest.raises(LimitError, match=r"step 0 has mean 1e\+09"):
        hidden.interval()


def test_pmfs_in_any_order():
    model = IntegerHMM(d.Poisson(1.0), d.Bernoulli(0.1), 0.5, initial=d.Poisson(3000.0))
    hidden = model.filtered([None] * 5)
    means = [3000, 301, 31.1, 4.11, 1.411]
    for k in (3, 4, 2, 0, 1):
        close(hidden.pmf(k), stats.poisson.pmf(np.arange(len(hidden.pmf(k))), means[k]), 1e-11)


def test_a_forecast_that_outgrows_its_numbers():
    model = IntegerHMM(d.Poisson(4.0), d.Poisson(1.5), 0.5)
    with pytest.raises(LimitError, match="a pmf can reach 1,000,000"):
        model.forecast([2, 3], 100).interval()
    with pytest.raises(RangeError, match="cannot hold its variance"):
        model.forecast([2, 3], 1000)
