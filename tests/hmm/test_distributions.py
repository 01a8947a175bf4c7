import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

from oracle import close
from pgfc import DomainError, diff, log, pgf_model
from pgfc.distributions import (
    Bernoulli,
    Binomial,
    Categorical,
    Compound,
    Geometric,
    GeometricFromOne,
    Logarithmic,
    Mixture,
    NegativeBinomial,
    NegativeBinomialByMean,
    Poisson,
    Sum,
    ZeroInflated,
)

N = np.arange(200)
poisson = stats.poisson.pmf
PMFS = [
    (Poisson(3.0), poisson(N, 3)),
    (Poisson(0), 1.0 * (N == 0)),
    (Bernoulli(0.3), 0.7 * (N == 0) + 0.3 * (N == 1)),
    (Binomial(7, 0.3), stats.binom.pmf(N, 7, 0.3)),
    (Geometric(0.4), 0.4 * 0.6**N),
    (GeometricFromOne(0.4), (N > 0) * 0.4 * 0.6 ** (N - 1.0)),
    (NegativeBinomial(2.5, 0.4), stats.nbinom.pmf(N, 2.5, 0.4)),
    (NegativeBinomialByMean(3.0, 2.0), stats.nbinom.pmf(N, 2, 0.4)),
    (Logarithmic(0.6), (N > 0) * 0.6**N / np.maximum(N, 1) / -np.log(0.4)),
    (Categorical([0.2, 0.0, 0.8]), 0.2 * (N == 0) + 0.8 * (N == 2)),
    (ZeroInflated(Poisson(3.0), 0.25), 0.25 * (N == 0) + 0.75 * poisson(N, 3)),
    (Sum(Poisson(1.0), Poisson(2.0), Bernoulli(1)), poisson(N - 1, 3)),
    (Mixture([Poisson(1.0), Geometric(0.5)], [0.3, 0.7]), 0.3 * poisson(N, 1) + 0.35 * 0.5**N),
    (Compound(Poisson(4.0), Bernoulli(0.5)), poisson(N, 2)),
    (Compound(Poisson(-2 * np.log(0.4)), Logarithmic(0.6)), stats.nbinom.pmf(N, 2, 0.4)),
]
each = pytest.mark.parametrize(("distribution", "pmf"), PMFS, ids=[repr(d) for d, _ in PMFS])


@each
def test_pgf_and_pmf(distribution, pmf):
    series = pgf_model(lambda s, pgf: pgf(s)).taylor("s", order=60)(0.0, distribution)
    np.testing.assert_allclose(series.coefficients, pmf[:61], rtol=1e-12)
    np.testing.assert_allclose(distribution.pmf(N[:61]), pmf[:61], rtol=1e-11)
    close(distribution(0.5), pmf @ 0.5**N, 1e-14)
    assert distribution.pmf([-1, 0.5]).tolist() == [0, 0]
    close(pickle.loads(pickle.dumps(distribution)).pmf(2), pmf[2], 1e-14)


@each
def test_sampler(distribution, pmf):
    draws = distribution.sample(40_000, seed=1)
    assert np.array_equal(draws, distribution.sample(40_000, seed=1))
    found = np.bincount(draws, minlength=len(N)) / len(draws)
    assert np.all(
        np.abs(found - pmf) <= 4.5 * np.sqrt(pmf * (1 - pmf) / len(draws)) + (pmf > 0) * 5e-5
    )
    assert pmf[distribution.sample(seed=2)] > 0
    totals = distribution.sample_totals(np.array([0, 10_000]), seed=3)
    assert totals[0] == 0
    assert abs(totals[1] / 10_000 - pmf @ N) < 0.15


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
def test_parameters_are_differentiated_inside_a_model(mode):
    @pgf_model
    def mean(a, p, w):
        young = Sum(Bernoulli(p), Compound(Poisson(a), GeometricFromOne(p)))
        return diff(Mixture([young, ZeroInflated(Binomial(3, p), psi=0.5)], w), 1.0, 1)

    a, p = 2.0, 0.4
    value, gradient = mean.value_and_grad("a", "p", "w", mode=mode)(a, p, [0.25, 0.75])
    close(value, 0.25 * (p + a / p) + 0.75 * 1.5 * p, 1e-14)
    close([gradient["a"], gradient["p"]], [0.25 / p, 0.25 * (1 - a / p**2) + 0.75 * 1.5], 1e-13)
    close(gradient["w"], [p + a / p, 1.5 * p], 1e-14)


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize("dispersion", [0.01, 5.0, 1e6, 1e12, 1e18])
def test_negative_binomial_as_the_dispersion_grows(dispersion, backend):
    @pgf_model
    def log_derivative(mean, size):
        return log(diff(NegativeBinomialByMean(mean, size), 0.0, 40))

    def expected(m, r):
        return mpmath.log(mpmath.rf(r, 40) * (m / (m + r)) ** 40 * (r / (m + r)) ** r)

    compiled = log_derivative.using(backend=backend).value_and_grad("mean", "size")
    value, gradient = compiled(30.0, dispersion)
    with mpmath.workdps(80):
        point = mpmath.mpf(30), mpmath.mpf(dispersion)
        close(value, expected(*point), 1e-13)
        close(gradient["mean"], mpmath.diff(expected, point, (1, 0)), 1e-12)
        close(
            gradient["size"] * dispersion, mpmath.diff(expected, point, (0, 1)) * dispersion, 1e-11
        )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Poisson([1, -2]), r"Poisson mean\[1\] must be finite and not negative, but is -2"),
        (lambda: Poisson(np.nan), "but is nan"),
        (lambda: Poisson("many"), "must be a number"),
        (lambda: Bernoulli(1.5), r"Bernoulli p must lie in \[0, 1\], but is 1.5"),
        (lambda: Binomial(2.5, 0.5), "Binomial n must be a whole number"),
        (lambda: Geometric(0), r"must lie in \(0, 1\]"),
        (lambda: Categorical([0.5, 0.6]), "must add up to 1"),
        (lambda: Sum(Poisson(1), 2), r"parts\[1\] must be a distribution"),
        (lambda: Sum(), "one or more"),
        (lambda: Mixture([Poisson(1)], [0.5, 0.5]), "1 parts but 2 weights"),
    ],
)
def test_bad_parameters(make, cause):
    with pytest.raises(DomainError, match=cause):
        make()
