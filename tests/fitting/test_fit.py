import io
import json
import math
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from oracle import close
from pgfc import DomainError, Fit, FitWarning, diff, exp, fit, log, pgf_model, sin

Y = np.array([3, 0, 5, 2, 4, 1, 6, 3])
MEAN, N = Y.mean(), len(Y)
BEST = stats.poisson.logpmf(Y, MEAN).sum()


@pgf_model
def thinned(y, lam, rho):
    return log(rho**y / math.factorial(y) * diff(lambda s: exp(lam * (s - 1)), 1 - rho, y))


@pytest.fixture
def counts():
    return thinned.bind({"y": Y}, over=["y"])


def of(function):
    return pgf_model(function).bind({})


@pytest.mark.parametrize("constraint", ["positive", None, (1, 100), (None, 50.0), (0, math.inf)])
@pytest.mark.parametrize("start", [1, 40.0])
def test_estimate_and_standard_error(counts, constraint, start):
    result = fit(counts, {"lam": start}, {"lam": constraint}, fixed={"rho": 0.5})
    assert result.converged
    assert result.fixed == {"rho": 0.5}
    close(result.params["lam"], 2 * MEAN, 1e-8)
    close([result.se["lam"], result.cov[0, 0] ** 0.5], [2 * math.sqrt(MEAN / N)] * 2, 1e-4)
    close([result.loglik, result.trace[-1], result.aic], [BEST, BEST, 2 - 2 * BEST], 1e-12)
    assert np.all(np.diff(result.trace) >= -1e-12)


def test_covariance_of_arrays_on_very_different_scales():
    covariance = np.array([[1e-8, 0.4, 0], [0.4, 1e8, 0], [0, 0, 2.0]])
    precision, centre = np.linalg.inv(covariance), np.array([1e-3, 3e4, -1.0])

    def model(w, b):
        d = np.array([w[0], w[1], b]) - centre
        return -d @ precision @ d / 2

    result = fit(of(model), {"w": [0, 0], "b": 0})
    assert result.names == ["w[0]", "w[1]", "b"]
    np.testing.assert_allclose(result.estimates, centre, rtol=1e-4)
    np.testing.assert_allclose(result.cov[:2, :2], covariance[:2, :2], rtol=1e-3)


@pytest.mark.parametrize(
    ("origin", "unit"), [(0, 1), (0, 5e3), (0, 1e5), (0, 1e-4), (500, 1), (2000, 1)]
)
def test_a_regression_in_any_units(origin, unit):
    y, t = np.array([2, 3, 1, 4, 3, 5, 2, 4, 6, 3, 5, 4, 7, 5, 6, 8, 5, 7, 9, 6]), np.arange(20.0)
    weights = lambda b: np.exp(b * t) / np.exp(b * t).sum()
    slope = optimize.brentq(lambda b: weights(b) @ t - y @ t / y.sum(), 0, 1)
    se = (y.sum() * (weights(slope) @ t**2 - (weights(slope) @ t) ** 2)) ** -0.5

    model = pgf_model(lambda y, x, b: y * (b[0] + b[1] * x) - exp(b[0] + b[1] * x))
    result = fit(model.bind({"y": y, "x": origin + unit * t}, over=["y", "x"]), {"b": [0, 0]})
    assert result.converged
    np.testing.assert_allclose(
        [result.params["b"][1], result.se["b"][1]], [slope / unit, se / unit], rtol=2e-3
    )


def test_intervals(counts):
    result = fit(counts, {"lam": 1.0}, {"lam": "positive"}, {"rho": 1.0})
    factor = math.exp(stats.norm.ppf(0.95) / math.sqrt(Y.sum()))
    close(result.confint(0.9)["lam"], [MEAN / factor, MEAN * factor], 1e-4)
    excess = lambda lam: stats.poisson.logpmf(Y, lam).sum() - BEST + stats.chi2.ppf(0.95, 1) / 2
    ends = [optimize.brentq(excess, MEAN, far) for far in (0.1, 20)]
    close(result.confint(method="profile")["lam"], ends, 1e-5)


def test_a_profile_maximises_over_the_others():
    normal = pgf_model(lambda y, mu, v: -log(v) / 2 - (y - mu) ** 2 / (2 * v))
    result = fit(normal.bind({"y": Y}, over=["y"]), {"mu": 0, "v": 1}, {"v": "positive"})
    reach = Y.std() * math.sqrt(math.expm1(stats.chi2.ppf(0.95, 1) / N))
    frame = result.to_frame(method="profile")
    close(frame.loc["mu", ["lower", "upper"]], [MEAN - reach, MEAN + reach], 1e-5)


def test_recovery_from_minus_infinity_and_from_faults():
    walled = of(lambda x: log(0.0) if x < 0.4 else 50 * (log(x) - 2 * x))
    faulty = of(lambda x: 50 * (log(x - 0.45) - 20 * x))
    for likelihood in (walled, faulty):
        result = fit(likelihood, {"x": 1.0})
        assert result.converged
        close(result.params["x"], 0.5, 1e-7)


def test_a_boundary(counts):
    with pytest.warns(FitWarning, match="estimate of rho runs to a boundary"):
        result = fit(counts, {"rho": 0.5}, {"rho": "unit"}, {"lam": 2.0})
    assert result.params["rho"] > 0.9999
    assert math.isnan(result.se["rho"])
    assert "warning: the estimate of rho" in result.summary()
    low, high = result.confint(method="profile")["rho"]
    excess = stats.poisson.logpmf(Y, 2 * low).sum() - stats.poisson.logpmf(Y, 2).sum()
    close([excess, high], [-stats.chi2.ppf(0.95, 1) / 2, 1], 1e-4)


def test_the_others_keep_their_standard_errors_beside_a_boundary():
    with pytest.warns(FitWarning, match="estimate of a runs"):
        result = fit(of(lambda a, b: -a - 2 * (b - 1) ** 2), {"a": 1, "b": 0}, {"a": "positive"})
    close([result.params["b"], result.se["b"]], [1, 0.5], 1e-5)


def test_a_boundary_along_a_ridge():
    likelihood = of(lambda a, b: -20 * log(a * b) ** 2 - b)
    with pytest.warns(FitWarning, match="estimate of a, b runs to a boundary"):
        fit(likelihood, {"a": 2, "b": 1}, dict.fromkeys("ab", "positive"))


@pytest.mark.parametrize("constraints", [{"lam": "positive", "rho": "unit"}, {}])
@pytest.mark.parametrize("lam", [2.0, 9.0, 40.0])
def test_a_singular_hessian(counts, constraints, lam):
    with pytest.warns(FitWarning, match="Hessian is singular in lam, rho"):
        result = fit(counts, {"lam": lam, "rho": 0.5}, constraints)
    close([result.loglik, result.params["lam"] * result.params["rho"]], [BEST, MEAN], 1e-6)
    assert np.isnan(list(result.se.values())).all()


def test_a_parameter_that_does_nothing():
    with pytest.warns(FitWarning, match="singular in b:"):
        result = fit(of(lambda a, b: -2 * a * a), {"a": 1, "b": 1})
    close(result.se["a"], 0.5, 1e-6)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: -((x - 30) ** 4), {"max_iterations": 1}),
        (lambda x: x, {"max_iterations": 50}),
        (lambda x: log(0.0) if x > 2 else x, {}),
    ],
    ids=["too few steps", "no maximum", "a cliff"],
)
def test_no_false_success(function, options):
    with pytest.warns(FitWarning) as caught:
        result = fit(of(function), {"x": 1.0}, **options)
    assert "did not converge" in str(caught[0].message)
    assert "in x" in str(caught[0].message)
    assert not result.converged
    assert "NOT CONVERGED" in result.summary()


def test_a_start_at_a_minimum_or_deep_in_a_tail():
    close(abs(fit(of(lambda x: x * x - x**4 / 50), {"x": 0.0}).params["x"]), 5, 1e-6)
    peaked = of(lambda p: -((p - 0.3) ** 2) * 100)
    close(fit(peaked, {"p": 1 - 1e-14}, {"p": "unit"}).params["p"], 0.3, 1e-6)


def test_several_starts():
    bumpy = of(lambda x: 3 * sin(3 * x) - x * x / 2)
    top = optimize.brentq(lambda x: 9 * math.cos(3 * x) - x, 0, 1)
    assert fit(bumpy, {"x": 2.5}).params["x"] > 2
    close(fit(bumpy, [{"x": 2.5}, {"x": 0.2}]).params["x"], top, 1e-8)
    with ThreadPoolExecutor(2) as pool:
        close(fit(bumpy, {"x": 2.5}, starts=20, executor=pool).params["x"], top, 1e-8)


def test_a_progress_bar_only_at_a_terminal(monkeypatch):
    def slowly():
        time.sleep(0.15)
        return 0

    likelihood = of(lambda x: slowly() - (x - 7) ** 4 - x * x if x < 999 else 0)
    for is_terminal in (False, True):
        screen = io.StringIO()
        screen.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr("sys.stderr", screen)
        fit(likelihood, {"x": 30.0})
        assert ("log-likelihood" in screen.getvalue()) == is_terminal


def test_json_and_pickle(counts, tmp_path):
    result = fit(counts, {"lam": 1.0}, {"lam": "positive"}, {"rho": 0.5})
    result.to_json(tmp_path / "fit.json")
    for copy in (Fit.from_json(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert copy.summary() == result.summary()
        assert copy.to_json() == result.to_json()
    later = json.loads(result.to_json()) | {"format_version": 2}
    for text, cause in [
        (json.dumps(later), "format 2"),
        ("{}", "no 'format_version'"),
        ("{", "not a fit"),
    ]:
        with pytest.raises(DomainError, match=cause):
            Fit.from_json(text)


def test_a_fit_stored_in_format_1_still_opens():
    stored = Fit.from_json(Path(__file__).parent.parent / "expected" / "fit_format_1.json")
    close([stored.params["lam"], stored.aic], [2 * MEAN, 2 - 2 * BEST], 1e-8)
    assert stored.confint()["lam"][0] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": {}}, "start must give a value"),
        ({"start": {"lam": -1.0}}, r"start for lam is -1, outside \[0, inf\]"),
        ({"start": {"lam": math.nan}}, "start for lam is nan"),
        ({"start": {"lam": 1.0, "mu": 1.0}}, "no argument 'mu'"),
        ({"constraints": {"lamb": "positive"}}, "lamb has a constraint but no start"),
        ({"constraints": {"lam": "big"}}, "must be 'real', 'positive'"),
        ({"constraints": {"lam": (2, 1)}}, "low < high"),
        ({"fixed": {"rho": 0.0}}, "not finite at the start"),
        ({"fixed": {"rho": math.nan}}, "rho is NaN"),
    ],
)
def test_bad_input(counts, options, cause):
    usual = {"start": {"lam": 1.0}, "constraints": {"lam": "positive"}, "fixed": {"rho": 0.5}}
    with pytest.raises(DomainError, match=cause):
        fit(counts, **usual | options)
