"""PGFs as textbooks print them, whose coefficients cancel."""

import math
import runpy
from math import factorial

import numpy as np
import pytest
from scipy import optimize, stats

import pgfc
import precise_series
from hmm_cases import CASES, PARAMETERS, arguments, hmm, ready_made
from oracle import close, relatively_close
from pgfc import AccuracyError, IntegerHMM, diff, distributions, exp, log, pgf_model
from pgfc.distributions import Logarithmic
from precise_series import mp
from routes import counted

LURIA_DELBRUECK = "exp(m * (e - e * s) / (1 - e + e * s) * log(e - e * s))"
KENDALL = (
    "(mu * (s - 1) - (lam * s - mu) * exp((mu - lam) * t))"
    " / (lam * (s - 1) - (lam * s - mu) * exp((mu - lam) * t))"
)
TEXTBOOK = [
    (LURIA_DELBRUECK, 20, {"m": 2.0, "e": 0.9}),
    (LURIA_DELBRUECK, 50, {"m": 2.0, "e": 0.6}),
    (KENDALL, 3, {"t": 80.0, "lam": 0.5, "mu": 1.0}),
    (KENDALL, 3, {"t": 80.0, "lam": 1.0, "mu": 0.5}),
    (KENDALL, 3, {"t": 1.0, "lam": 1.0, "mu": 1 + 1e-9}),
    ("(a + (1 - a - b) * s) ** 100 / (1 - b * s) ** 100", 100, {"a": 0.7, "b": 0.78}),
    ("(1 - p + p * s * (1 - s ** 6) / (6 * (1 - s))) ** 30", 170, {"p": 0.7}),
    ("(exp(2 * a * s) + exp(a * s)) * exp(-a * s)", 90, {"a": 0.3}),
    ("sqrt(exp(2 * a * s) + 2 * exp(a * s) + 1)", 60, {"a": 1.5}),
    ("(exp(a * s) - 1) / (exp(a) - 1)", 2, {"a": 1e-13}),
    ("(1 - sqrt(1 - 4 * p * (1 - p) * s * s)) / (2 * p * s)", 41, {"p": 1e-9}),
    ("(1 + m / k * (1 - s)) ** -k", 7, {"m": 3.0, "k": 1e14}),
    ("1 / (1 - 3 * a * s + 3 * (a * s) ** 2 - (a * s) ** 3)", 100, {"a": 0.7}),
]


def log_pmf(pgf, names):
    return (
        f"def model(n, {', '.join(names)}):\n"
        f"    return log(diff(lambda s: {pgf}, 0.0, n) / factorial(n))"
    )


def check_gradient(found, function, given):
    for name in found:
        wanted = precise_series.slope(function, given, name)
        relatively_close(found[name], wanted)


@pytest.mark.parametrize(("pgf", "n", "parameters"), TEXTBOOK)
def test_values_and_gradients(pgf, n, parameters):
    text, given = log_pmf(pgf, parameters), {"n": n, **parameters}
    model, precise = pgf_model(text), precise_series.from_text(text)
    wanted = precise(**given)
    relatively_close(model(**given), wanted)
    for mode in ("reverse", "forward-over-reverse"):
        value, gradient = model.value_and_grad(*parameters, mode=mode)(**given)
        relatively_close(value, wanted)
        check_gradient(gradient, precise, given)


@pytest.mark.parametrize(("pgf", "n", "parameters"), TEXTBOOK)
def test_within_a_likelihood(pgf, n, parameters):
    text = log_pmf(pgf, parameters)
    precise, counts = precise_series.from_text(text), [1, n]
    total = lambda **given: sum(precise(n=count, **given) for count in counts)
    likelihood = pgf_model(text).bind({"n": counts}, over=["n"])
    elsewhere = {name: 0.3 + 0.01 * i for i, name in enumerate(parameters)}
    likelihood.value_and_grad(**elsewhere)  # where the plans are recorded
    relatively_close(likelihood(**parameters), total(**parameters))
    check_gradient(likelihood.value_and_grad(**parameters)[1], total, parameters)


def test_every_coefficient_of_a_series():
    text = f"def model(s, m, e):\n    return {LURIA_DELBRUECK}"
    precise = precise_series.from_text(text)
    series = lambda m: np.array(
        precise_series.coefficients(lambda s: precise(s=s, m=m, e=0.9), 0, 60)
    )
    found, partials = pgf_model(text).taylor_and_grad("s", "m", order=60)(0.0, 2.0, 0.9)
    relatively_close(found.coefficients, series(2.0))
    relatively_close(partials["m"].coefficients, precise_series.slope(series, {"m": 2.0}, "m"))


def test_coefficients_that_cancel_exactly_are_zero():
    model = pgf_model("def model(x):\n    return sin(x) ** 2 + cos(x) ** 2")
    assert model.taylor("x", order=12)(0.3).coefficients.tolist() == [1] + [0] * 12


@pytest.mark.parametrize(
    ("code", "x", "wanted"),
    [
        ("(1 - x) + x - 1 + 1e-30", 0.1, lambda x: mp.mpf(1e-30)),
        ("exp(x) - 1 - x", 1e-12, lambda x: mp.expm1(x) - x),
        ("exp(x) + 1 - exp(x)", 5000.0, lambda x: mp.one),
        ("1e300 * (1 + exp(-x) - 1)", 800.0, lambda x: 1e300 * mp.exp(-x)),
        ("x + (exp(log(x)) - x) ** 3", 0.3, lambda x: x),
        ("log(1 + x)", 1e-40, mp.log1p),
        ("1 - expit(x)", 200.0, lambda x: 1 / (1 + mp.exp(x))),
        ("1 - cos(x)", 1e-9, lambda x: 1 - mp.cos(x)),
        ("gammaln(x + 1) - gammaln(x)", 1e12, mp.log),
        ("sqrt(x + 1) - sqrt(x)", 1e15, lambda x: mp.sqrt(x + 1) - mp.sqrt(x)),
        ("sin(x * x)", 1e9 + 0.1, lambda x: mp.sin(x * x)),
    ],
)
def test_plain_numbers_that_cancel(code, x, wanted):
    model = pgf_model(f"def model(x):\n    return {code}")
    relatively_close(model(x), wanted(mp.mpf(x)))
    relatively_close(
        model.grad("x")(x)["x"], precise_series.slope(lambda x: wanted(x), {"x": x}, "x")
    )


@pytest.mark.parametrize("tiny", [1e-40, 1e-100, 1e-200, 1e-300])
def test_a_term_that_a_sum_absorbs_and_a_later_one_needs(tiny):
    """To first order in `tiny` this is tiny / 2 times exp(2 s)."""
    model = pgf_model(lambda a: log(diff(lambda s: (1 - (1 - a * exp(s)) ** 0.5) * exp(s), 0.0, 2)))
    value, gradient = model.value_and_grad("a")(tiny)
    relatively_close([value, gradient["a"]], [math.log(2 * tiny), 1 / tiny])


def test_a_slope_that_cancels_in_one_of_our_own_distributions():
    model = pgf_model(lambda p: log(diff(Logarithmic(p), 0.0, 1)))
    wanted = precise_series.slope(lambda p: mp.log(-p / mp.log1p(-p)), {"p": 1e-12}, "p")
    relatively_close(model.grad("p")(1e-12)["p"], wanted)


def test_a_gradient_at_a_maximum_is_zero_without_the_slow_path():
    model = pgf_model(log_pmf("exp(lam * (s - 1))", ["lam"]))
    with counted() as routes:
        assert abs(model.grad("lam")(7, 7.0)["lam"]) < 1e-12
    assert not routes["balls"]


def test_a_fit_through_lost_digits():
    text, counts = log_pmf(LURIA_DELBRUECK, "me"), [0, 1, 3, 0, 25, 2, 40, 5]
    precise = precise_series.from_text(text)
    loglik = lambda m: float(sum(precise(n=n, m=float(m), e=0.9) for n in counts))
    best = optimize.minimize_scalar(lambda m: -loglik(m), bounds=(0.5, 4), options={"xatol": 1e-7})
    likelihood = pgf_model(text).bind({"n": counts, "e": 0.9}, over=["n"])
    fit = pgfc.fit(likelihood, start={"m": 1.0}, constraints={"m": "positive"})
    assert fit.converged
    close([fit.params["m"], fit.loglik], [best.x, -best.fun], 1e-6)


def test_an_exported_module_recovers_them_too(tmp_path):
    text = log_pmf(LURIA_DELBRUECK, "me")
    pgf_model(text).export(tmp_path / "mutants.py")
    exported = runpy.run_path(str(tmp_path / "mutants.py"))["model"]
    relatively_close(exported(20, 2.0, 0.9), precise_series.from_text(text)(n=20, m=2.0, e=0.9))


@pgf_model
def beyond_help(x):
    vast = exp(x)
    small = (vast + 1) - vast
    return 2 * small


@pytest.mark.parametrize("call", [beyond_help, beyond_help.grad("x"), beyond_help.bind({})])
def test_beyond_the_limit_the_error_names_the_line(call):
    with pytest.raises(AccuracyError, match="16,384 bits") as caught:
        call(x=1e6)
    assert caught.value.location.text.strip() == "small = (vast + 1) - vast"


def test_within_the_limit_the_same_model_is_right():
    assert beyond_help(5000.0) == 2


def test_long_work_is_started_only_on_request(monkeypatch):
    monkeypatch.setattr("pgfc_runtime.arb.backend._SECONDS", 1e-3)
    text = log_pmf(LURIA_DELBRUECK, "me")
    with pytest.raises(AccuracyError, match='backend="arb"'):
        pgf_model(text)(100, 2.0, 0.9)
    wanted = precise_series.from_text(text)(n=100, m=2.0, e=0.9)
    relatively_close(pgf_model(text).using(backend="arb")(100, 2.0, 0.9), wanted)


@pytest.mark.parametrize("name", CASES)
def test_positive_models_never_take_the_slow_path(name):
    case = CASES[name]
    with counted() as routes:
        hmm(*arguments(case))
        assert not routes["trials"]
        hmm.value_and_grad(*PARAMETERS)(*arguments(case))
        ready_made(case).loglik(case["y"])
    assert not routes["balls"]


def test_nor_do_their_fits():
    model = pgfc.IntegerHMM(pgfc.distributions.Poisson(3.0), pgfc.distributions.Bernoulli(0.6), 0.5)
    y = model.simulate(6, replicates=30, visits=2, seed=1).counts
    with counted() as routes:
        assert model.fit(y).converged
    assert not routes["balls"]


@pytest.mark.parametrize("name", [n for n, case in CASES.items() if case["total_count"] <= 120])
def test_the_arb_back_end_on_the_reference_cases(name):
    case = CASES[name]
    value, gradient = hmm.using(backend="arb").value_and_grad("rho")(*arguments(case))
    close(value, case["loglik"], 1e-11)
    close(gradient["rho"], case["gradient"]["rho"], 1e-8)


def test_a_huge_gamma_function():
    from scipy.special import gamma

    @pgf_model
    def model(n, lam):
        return log(diff(lambda s: exp(lam * (s - 1)), 0.0, n) / gamma(n + 1))

    close(model(200, 190.0), stats.poisson.logpmf(200, 190.0), 1e-12)
    close(model(3, 2.0), 3 * math.log(2) - 2 - math.log(factorial(3)), 1e-14)


@pytest.mark.parametrize(
    "family",
    [
        distributions.NegativeBinomialByMean(0.8, 2.0),
        distributions.Compound(distributions.Poisson(0.5), distributions.Logarithmic(0.3)),
        distributions.ZeroInflated(distributions.Poisson(1.0), 0.3),
    ],
    ids=lambda family: type(family).__name__,
)
def test_gradients_of_our_own_families_take_one_run(family):
    model = IntegerHMM(family, family, 0.5)
    with counted() as routes:
        model.model.value_and_grad(*model.params)([[3, 2], [5, 4], [2, 4]], **model.params)
    assert not routes


def value_and_gradient_both_ways(model, y, **params):
    yield model.value_and_grad(*params)(y, **params)
    yield model.bind({"y": y}).value_and_grad(**params)


@pytest.mark.parametrize(
    "y, n, p", [(3, 10**9, 2e-9), (1, 10**12, 1e-13), (30, 10**15, 9.357622968839299e-14)]
)
def test_a_huge_power_of_a_base_near_one(y, n, p):
    @pgf_model
    def binomial(y, p):
        return log(diff(lambda s: (1 - p + p * s) ** n, 0.0, y) / factorial(y))

    exact = mp.mpf(p)
    wanted = mp.log(mp.binomial(n, y)) + y * mp.log(exact) + (n - y) * mp.log1p(-exact)
    for value, gradient in value_and_gradient_both_ways(binomial, y, p=p):
        relatively_close(value, wanted)
        relatively_close(gradient["p"], y / exact - (n - y) / (1 - exact))


@pytest.mark.parametrize("mu, k", [(1e4, 1e9), (1e8, 1e13)])
def test_a_negative_binomial_that_is_all_but_poisson(mu, k):
    @pgf_model
    def counted(y, mu, k):
        return log(diff(lambda s: (1 + mu / k * (1 - s)) ** (-k), 0.6, y))

    def wanted(mu, k):
        return mp.log(mp.rf(k, 3) * (mu / k) ** 3 * (1 + mu / k * (1 - mp.mpf(0.6))) ** (-k - 3))

    for value, gradient in value_and_gradient_both_ways(counted, 3, mu=mu, k=k):
        relatively_close(value, wanted(mp.mpf(mu), mp.mpf(k)))
        relatively_close(gradient["mu"], mp.diff(wanted, (mu, k), (1, 0)))
        relatively_close(gradient["k"], mp.diff(wanted, (mu, k), (0, 1)))
