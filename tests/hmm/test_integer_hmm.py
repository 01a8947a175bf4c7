import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hmm_cases import CASES, ready_made
from oracle import close
from pgfc import DomainError, IntegerHMM, baselines
from pgfc.distributions import (
    Bernoulli,
    Binomial,
    Categorical,
    Geometric,
    NegativeBinomial,
    Poisson,
    Sum,
)
from truncated import forward_backward, transition

WITH_MOMENTS = [name for name, case in CASES.items() if "smoothed_mean" in case]
SIMPLE = IntegerHMM(Poisson(3.0), Bernoulli(0.5), rho=0.4)


@pytest.mark.parametrize("name", CASES)
def test_loglik(name):
    case = CASES[name]
    close(ready_made(case).loglik(case["y"]), case["loglik"], 1e-11)


@pytest.mark.parametrize("name", WITH_MOMENTS)
def test_smoothed_counts(name):
    case = CASES[name]
    hidden = ready_made(case).smoothed(case["y"])
    close(hidden.mean, case["smoothed_mean"], 1e-8)
    close(hidden.variance, case["smoothed_variance"], 1e-8)
    for k, mean in enumerate(case["smoothed_mean"]):
        pmf = hidden.pmf(k)
        close([pmf.sum(), pmf @ np.arange(len(pmf))], [1, mean], 1e-8)


def test_the_last_step_of_butterfly_is_genfers():
    model, y = ready_made(CASES["butterfly"]), CASES["butterfly"]["y"]
    for hidden in (model.smoothed(y), model.filtered(y)):
        assert hidden.mean[-1] == pytest.approx(194.2752283698, abs=1e-9)
        assert hidden.variance[-1] == pytest.approx(152.7998296121, abs=1e-8)


def test_everything_against_a_truncated_pass():
    n, ahead = np.arange(260), 2
    y = [[None, None], [3, 5], [0, None], [0, 0], [7, 4], [None, None]]
    rho = np.linspace(0.2, 0.7, 2 * (len(y) + ahead)).reshape(-1, 2)
    means = np.linspace(1, 2, len(y) + ahead - 1)
    make = lambda K: IntegerHMM(
        Poisson(means[: K - 1]),
        Sum(Bernoulli(0.4), Geometric(0.8)),
        rho[:K],
        NegativeBinomial(2, 0.3),
    )
    offspring = np.convolve([0.6, 0.4], 0.8 * 0.2**n)[: len(n)]
    matrices = [transition(offspring, stats.poisson.pmf(n, mean)) for mean in means]
    first = stats.nbinom.pmf(n, 2, 0.3)
    loglik, filtered, smoothed = forward_backward(first, matrices, y + [[]] * ahead, rho)

    model = make(len(y))
    close(model.loglik(y), loglik, 1e-12)
    for hidden, pmfs in [
        (model.filtered(y), filtered[:-ahead]),
        (model.smoothed(y), smoothed[:-ahead]),
        (make(len(y) + ahead).forecast(y, ahead), filtered[-ahead:]),
    ]:
        close(hidden.mean, pmfs @ n, 1e-10)
        close(hidden.variance, pmfs @ n**2 - (pmfs @ n) ** 2, 1e-10)
        for k, expected in enumerate(pmfs):
            np.testing.assert_allclose(
                hidden.pmf(k)[:100], expected[: len(hidden.pmf(k))][:100], rtol=1e-10
            )
            close(hidden.pmf(k).sum(), 1, 1e-10)
        ends = [[np.argmax(np.cumsum(pmf) >= p) for p in (0.05, 0.95)] for pmf in pmfs]
        assert hidden.interval(0.9).tolist() == ends


@pytest.mark.parametrize("method", ["filtered", "smoothed"])
def test_hidden_counts_at_the_boundaries(method):
    seen = getattr(IntegerHMM(Poisson(3.0), Bernoulli(0.0), rho=[1, 0, 0.5]), method)([2, 0, 4])
    close([seen.mean, seen.variance], [[2, 3, 5.5], [0, 3, 1.5]], 1e-13)
    close(seen.pmf(0)[:4], [0, 0, 1, 0], 1e-14)
    nobody = getattr(IntegerHMM(Categorical([1.0]), Bernoulli(1.0), rho=0.5), method)([0, 0])
    assert nobody.interval().tolist() == [[0, 0], [0, 0]]
    with pytest.raises(DomainError, match="probability 0"):
        getattr(IntegerHMM(Binomial(2, 0.5), Bernoulli(1.0), rho=0.5), method)([3])


def test_forms_of_counts():
    expected = SIMPLE.loglik([[1], [None], [3]])
    masked = np.ma.array([1, 9, 3], mask=[0, 1, 0])
    for y in (
        [1, None, 3.0],
        np.array([1, np.nan, 3]),
        pd.Series([1, None, 3], dtype="Int64"),
        masked,
    ):
        assert SIMPLE.loglik(y) == expected
    close(
        SIMPLE.loglik([[1, None, 3], [2]], replicates=True),
        expected + stats.poisson.logpmf(2, 1.2),
        1e-14,
    )
    assert len(SIMPLE.smoothed(np.ones((4, 3, 2)))) == 4


def test_simulation_has_the_models_moments():
    model = IntegerHMM(
        Poisson([1.0, 2.0]), Geometric(0.5), [0.5, 0.2, 1.0], initial=Binomial(8, 0.5)
    )
    counts, hidden = model.simulate(3, replicates=50_000, visits=2, seed=1)
    assert np.array_equal(counts, model.simulate(3, replicates=50_000, visits=2, seed=1).counts)
    np.testing.assert_allclose(hidden.mean(axis=0), [4, 5, 7], rtol=0.01)
    np.testing.assert_allclose(hidden.var(axis=0), [2, 11, 23], rtol=0.03)
    np.testing.assert_allclose(counts.mean(axis=(0, 2)), [2, 1, 7], rtol=0.01)
    assert model.simulate(3, seed=1).counts.shape == (3,)


def test_fit_finds_the_closed_form_estimates():
    # With everyone seen and no survivors, the counts are independent draws.
    y = np.array([0, 1, 1, 2, 2, 2, 2, 2, 0, 1])
    model = IntegerHMM(Categorical([0.3, 0.3, 0.4]), Bernoulli(0.0), rho=0.7)
    fit = model.fit(y, fixed={"rho": 1.0, "offspring_p": 0.0})
    shares = np.array([0.2, 0.3, 0.5])
    close(fit.params["immigration_probabilities"], shares, 1e-7)
    close(fit.se["immigration_probabilities"], np.sqrt(shares * (1 - shares) / 10), 1e-5)
    close(fit.aic, 4 - 20 * shares @ np.log(shares), 1e-10)
    close(model.with_params(**fit.params, **fit.fixed).loglik(y), fit.loglik, 1e-13)


def test_fit_recovers_a_simulated_truth():
    truth = IntegerHMM(Poisson(4.0), Poisson([0.5, 1.2, 0.8]), rho=0.6)
    y = truth.simulate(4, replicates=300, visits=2, seed=0).counts
    fit = IntegerHMM(Poisson(1.0), Poisson([1.0] * 3), rho=0.3).fit(y)
    assert fit.converged
    for name, value in truth.params.items():
        assert np.all(np.abs(fit.params[name] - value) < 3.5 * fit.se[name])
        assert np.all(fit.se[name] < 0.2)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (
            lambda: SIMPLE.loglik([1, -2]),
            r"y\[1\] must be a whole number and not negative, but is -2",
        ),
        (lambda: SIMPLE.loglik([[[1, 2.5]]]), r"y\[0\]\[0\]\[1\] must be a whole number.*2\.5"),
        (lambda: SIMPLE.loglik([1, "2"]), r"y\[1\] must be a count"),
        (lambda: SIMPLE.loglik([]), "an entry for each time step"),
        (lambda: SIMPLE.with_params(rho=[0.5, 1.2]), r"rho\[1\] must lie in \[0, 1\], but is 1.2"),
        (
            lambda: SIMPLE.with_params(rho=[0.5] * 3).loglik([1, 2]),
            "rho has 3 entries, but 2 steps",
        ),
        (
            lambda: SIMPLE.with_params(rho=[[0.5] * 3]).loglik([[1, 2]]),
            "3 columns, but there are 2",
        ),
        (
            lambda: SIMPLE.with_params(offspring_p=[0.5] * 2).simulate(2),
            "offspring_p has 2.*need 1",
        ),
        (lambda: SIMPLE.with_params(rho=[0.5]).forecast([1], 2), "rho has 1 entries, but 3 steps"),
        (lambda: SIMPLE.fit([1], fixed=["p"]), "no parameter 'p'; it has immigration_mean"),
        (lambda: IntegerHMM(3.0, Poisson(1), 0.5), "immigration must be a distribution"),
        (
            lambda: IntegerHMM(Poisson(1), Poisson(1), 0.5, Poisson([1])),
            "initial_mean has too many",
        ),
    ],
)
def test_bad_input(request_, cause):
    with pytest.raises(DomainError, match=cause):
        request_()


@pytest.mark.parametrize("fft", [False, True])
@pytest.mark.parametrize("name", ["peak-poisson", "peak-bernoulli", "three-visits-with-gaps"])
def test_the_truncated_baselines(name, fft):
    case = CASES[name]
    result = baselines.truncated_until_stable(ready_made(case), case["y"], fft=fft)
    assert result.converged
    close(result.loglik, case["loglik"], 1e-7)


def test_a_low_bound_loses_probability():
    model, y = ready_made(CASES["peak-poisson"]), CASES["peak-poisson"]["y"]
    result = baselines.truncated_until_stable(model, y, limit=100)
    assert (result.bound, result.converged) == (100, False)
    assert result.loglik < CASES["peak-poisson"]["loglik"] - 1
    assert baselines.truncated_loglik(model, y, 10) == -math.inf


def test_a_bound_model_checks_its_parameters():
    model = IntegerHMM(immigration=Poisson(4.0), offspring=Bernoulli(0.6), rho=0.5)
    likelihood = pickle.loads(pickle.dumps(model.bind([2, 0, 2]).fix(immigration_mean=4.0)))
    for call in (likelihood, likelihood.value_and_grad, likelihood.hessian, likelihood.fix):
        with pytest.raises(DomainError, match=r"rho must lie in \[0, 1\], but is 1.1"):
            call(offspring_p=0.6, rho=1.1)
    changing = IntegerHMM(Poisson([4.0, 4.0]), Bernoulli(0.5), 0.6, initial=Poisson(3.0))
    for wrong in ([1.0, 2, 9], [1.0], 1.0):
        with pytest.raises(
            DomainError, match=r"immigration_mean has the shape.*needs the shape \(2,\)"
        ):
            changing.bind([2, 3, 4])(**changing.params | {"immigration_mean": wrong})
