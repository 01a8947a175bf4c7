"""Long series, where orders are cut, in each way of running a model."""

import math
import runpy
from math import factorial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pgfc
from hmm_cases import FAMILIES, LONG, PARAMETERS, arguments, hmm, long_case, ready_made
from numpy_pass import long_loglik
from oracle import close
from pgfc import LimitError, diff, exp, log, pgf_model

STEADY, FLOOD = LONG["steady-1000"], LONG["hidden-flood"]
EVERY_ORDER = hmm.using(cut_orders=False)


@pytest.fixture(params=LONG)
def case(request):
    return long_case(request.param) or pytest.skip("the disease counts are not distributed")


def first_steps(case, steps, **changes):
    def cut(role, length):
        theta = changes.get(role)
        return {**case[role], "theta": [theta] * length if theta else case[role]["theta"][:length]}

    rho = [changes["rho"]] * steps if "rho" in changes else case["rho"][:steps]
    roles = {"immigration": cut("immigration", steps), "offspring": cut("offspring", steps - 1)}
    return {**case, "y": case["y"][:steps], "rho": rho, **roles}


def bound(case, **options):
    y, G, immigration, F, offspring, rho = arguments(case)
    free = dict(zip(PARAMETERS, map(np.array, (immigration, offspring, rho)), strict=True))
    return hmm.bind({"y": y, "G": G, "F": F}, **options), free


def check(case, value, gradient):
    close(value, case["loglik"], 1e-11)
    for name, expected in case["gradient_sums"].items():
        close(np.sum(gradient[name]), expected, 1e-7)


@pytest.mark.thorough
def test_a_users_model(case):
    value, gradient = hmm.value_and_grad(*PARAMETERS)(*arguments(case))
    check(case, value, gradient)
    check(case, hmm(*arguments(case)), gradient)


@pytest.mark.parametrize("name", [name for name in LONG if "series" not in LONG[name]])
def test_a_bound_likelihood(name):
    case = LONG[name]
    likelihood, free = bound(case)
    for _ in range(2):  # the second call replays
        value, gradient = likelihood.value_and_grad(**free)
        check(case, value, gradient)
        check(case, likelihood(**free), gradient)


@pytest.mark.thorough
def test_integer_hmm(case):
    model = ready_made(case)
    value, gradient = model.bind(case["y"]).value_and_grad(**model.params)
    if "immigration_weights" in gradient:  # the case's one parameter w stands for [1 - w, w]
        gradient["immigration_weights"] = gradient["immigration_weights"] * [-1, 1]
    sums = {x: sum(g.sum() for n, g in gradient.items() if n.startswith(x)) for x in PARAMETERS}
    check(case, value, sums)
    check(case, model.loglik(case["y"]), sums)


@pgf_model
def steady(y, lam, delta, rho, wrapped=lambda x: x):
    def A(s, k):
        seen = (s * rho) ** y[k] / factorial(y[k])
        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho), y[k])

    def Gamma(u, k):
        arrivals = wrapped(exp(lam * (u - 1)))
        return arrivals * A(exp(delta * (u - 1)), k - 1) if k else arrivals

    return log(A(1.0, len(y) - 1))


COUNTS = [y for (y,) in STEADY["y"]]
STEADY_NAMES = {"lam": "immigration", "delta": "offspring", "rho": "rho"}


def test_forward_over_reverse():
    compiled = steady.value_and_grad(*STEADY_NAMES, mode="forward-over-reverse")
    value, gradient = compiled(COUNTS, 20.0, 0.6, 0.4)
    check(STEADY, value, {role: gradient[name] for name, role in STEADY_NAMES.items()})


@pgf_model
def last_population(s, y, lam, delta, rho):
    def A(s, k):
        seen = (s * rho) ** y[k] / factorial(y[k])
        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho), y[k])

    def Gamma(u, k):
        return exp(lam * (u - 1)) * (A(exp(delta * (u - 1)), k - 1) if k else 1)

    return A(s, len(y) - 1) / A(1.0, len(y) - 1)


def test_taylor_coefficients_are_each_accurate():
    n, y = np.arange(200), COUNTS[:300]
    transition, alpha = stats.poisson.pmf(n, 0.6 * n[:, None] + 20), (n == 0) * 1.0
    for count in y:
        alpha = alpha @ transition * stats.binom.pmf(count, n, 0.4)
        alpha /= alpha.sum()
    series = last_population.taylor("s", order=120)(0.0, y, 20.0, 0.6, 0.4)
    assert series.coefficients == pytest.approx(alpha[:121], rel=1e-10, abs=0)


def test_exported_modules_old_and_new(tmp_path):
    steps = len(COUNTS)
    old = runpy.run_path(str(Path(__file__).parents[1] / "expected" / "exported_format_1.py"))
    value, gradient = old["hmm"](COUNTS, [20.0] * steps, [0.6] * (steps - 1), [0.4] * steps)
    check(STEADY, value, {role: gradient[name] for name, role in STEADY_NAMES.items()})

    hmm.export(tmp_path / "new.py", G=FAMILIES["poisson"], F=FAMILIES["poisson"])
    y, _, immigration, _, offspring, rho = arguments(STEADY)
    new = runpy.run_path(str(tmp_path / "new.py"))["hmm"]
    close(new(y, immigration, offspring, rho), STEADY["loglik"], 1e-11)


def test_a_survey_of_many_periods():
    y = np.array(LONG["survivors-1000"]["y"][:400], dtype=float)
    period, visit = np.indices(y.shape).reshape(2, -1)
    table = pd.DataFrame({"site": 1, "period": period, "visit": visit, "count": y.ravel()})
    fit = pgfc.pcount_open(table, dynamics="notrend")
    lam, omega, p = (np.ravel(fit.params[name])[0] for name in ("lam", "omega", "p"))
    lam, omega, p = math.exp(lam), 1 / (1 + math.exp(-omega)), 1 / (1 + math.exp(-p))
    changes = {"immigration": [lam * (1 - omega)], "offspring": [omega], "rho": p}
    at_estimate = first_steps(LONG["survivors-1000"], 400, **changes)
    at_estimate["immigration"]["theta"][0] = [lam]
    close(fit.loglik, long_loglik(at_estimate, 400), 1e-11)


@pgf_model
def independent(y, lam):
    def Gamma(u, k):
        return (A(1 + 0 * u, k - 1) if k else 1) * exp(lam * (u - 1))

    def A(s, k):
        return diff(lambda u: Gamma(u, k), s / 2, y[k]) * (s / 2) ** y[k] / factorial(y[k])

    return log(A(1.0, len(y) - 1))


def test_the_order_limit_is_on_the_orders_kept(tmp_path):
    # With no offspring the counts are independent.
    y = np.random.default_rng(0).poisson(1000, 1100).tolist()
    close(independent(y, 2000.0), stats.poisson.logpmf(y, 1000).sum(), 1e-11)
    every_order = independent.using(cut_orders=False)
    every_order.export(tmp_path / "saved.py")
    for model in (every_order, runpy.run_path(str(tmp_path / "saved.py"))["independent"]):
        with pytest.raises(LimitError, match="add up to"):
            model(y, 2000.0)


def test_a_hundred_thousand_steps():
    # Everyone is seen, so each count is Poisson given the one before.
    y = np.random.default_rng(0).poisson(2, 100_000)
    expected = stats.poisson.logpmf(y, 1 + 0.5 * np.append(0, y[:-1])).sum()
    close(steady(y.tolist(), 1.0, 0.5, 1.0), expected, 1e-11)


@pytest.mark.parametrize(
    "changes",
    [
        {"immigration": [2.0, 600.0, 0.0]},
        {"immigration": [0.0, 3.0, 0.5]},
        {"offspring": [0.0]},
        {"offspring": [1.0]},
        {"rho": 1.0},
        {"rho": 1e-6},
    ],
    ids=str,
)
def test_the_gradient_on_a_boundary_is_that_at_full_order(changes):
    given = arguments(first_steps(FLOOD, len(FLOOD["y"]), **changes))
    value, gradient = hmm.value_and_grad(*PARAMETERS)(*given)
    expected, expected_gradient = EVERY_ORDER.value_and_grad(*PARAMETERS)(*given)
    close(value, expected, 1e-11)
    for name in PARAMETERS:
        close(gradient[name], expected_gradient[name], 1e-8)


def random_theta(rng, family, mean):
    size, share = 10 ** rng.uniform(-1.5, 1), rng.uniform(0.1, 0.9)
    return {
        "poisson": [mean],
        "geometric": [1 / (1 + mean)],
        "negbin": [size, size / (size + mean)],
        "zip": [mean, share],
        "survive_recruit": [share, mean / 2],
        "poisson_mixture": [mean, mean * 50, 10 ** -rng.uniform(2, 12)],
    }[family]


@pytest.mark.filterwarnings("ignore::pgfc.RangeWarning")  # of a flood that the counts rule out
@pytest.mark.parametrize("seed", range(30))
@pytest.mark.thorough
def test_random_gradients_are_those_at_full_order(seed):
    rng, steps = np.random.default_rng(seed), 120
    rho = 10 ** rng.uniform(-3, 0)
    case = {"y": [[None if rng.random() < 0.1 else int(y)] for y in rng.poisson(10, steps)]}
    means = {"immigration": 5 / rho * 10 ** rng.uniform(-1, 1), "offspring": rng.uniform(0.1, 1)}
    for role, mean in means.items():
        family = rng.choice([name for name in FAMILIES if name != "bernoulli"])
        case[role] = {"family": family, "theta": [random_theta(rng, family, mean)] * steps}
    given = arguments({**case, "rho": [rho] * steps})
    value, gradient = hmm.value_and_grad(*PARAMETERS)(*given)
    expected, expected_gradient = EVERY_ORDER.value_and_grad(*PARAMETERS)(*given)
    close([value, hmm(*given)], [expected] * 2, 1e-11)
    for name in PARAMETERS:
        close(gradient[name], expected_gradient[name], 1e-7)


def test_a_function_with_no_bound_keeps_every_order():
    def with_cosh(x):
        return pgfc.cosh(x) / math.cosh(1)

    given = COUNTS[:100], 20.0, 0.6, 0.4, with_cosh
    assert steady(*given) == steady.using(cut_orders=False)(*given)


@pytest.mark.parametrize("rho", [0.3, 0.5, 0.77])
def test_immigration_with_no_mean_is_cut(rho, limits):
    def stable(s, theta):
        return exp(-theta[0] * (1 - s) ** 0.5)

    def given(steps):
        y = [[count // 4] for count in COUNTS * 3][:steps]
        return y, stable, [[2.0]] * steps, FAMILIES["bernoulli"], [[0.7]] * steps, [rho] * steps

    close(hmm(*given(500)), EVERY_ORDER(*given(500)), 1e-11)
    limits(memory=100e6)  # too little for every order
    assert -math.inf < hmm(*given(3000)) < 0


def test_impossible_data():
    # Everyone is seen and nobody arrives, yet the counts rise.
    case = first_steps(LONG["survivors-1000"], 300, immigration=[0.0], rho=1.0)
    assert hmm(*arguments(case)) == -math.inf


@pgf_model
def likelier_than(threshold, y):
    return 1.0 if steady(y, 20.0, 0.6, 0.4) > threshold else 0.0


def test_a_branch_sees_a_proved_number():
    assert likelier_than(STEADY["loglik"] - 1e-8, COUNTS) == 1
    assert likelier_than(STEADY["loglik"] + 1e-8, COUNTS) == 0


@pgf_model
def twice_used(y, lam):
    def A(s, k):
        return (s / 2) ** y[k] / factorial(y[k]) * diff(lambda u: Gamma(u, k), s / 2, y[k])

    def Gamma(u, k):
        before = A(exp(0.6 * (u - 1)), k - 1) if k else 1
        return before * exp(lam * (u - 1)) / 4 + before * exp(lam * (u - 1)) * 0.75

    return log(A(1.0, len(y) - 1))


def test_a_cut_series_may_be_used_twice():
    expected = long_loglik(first_steps(STEADY, 300, rho=0.5), 200)
    value, gradient = twice_used.value_and_grad("lam")(COUNTS[:300], 20.0)
    close([value, twice_used(COUNTS[:300], 20.0)], [expected] * 2, 1e-11)
    close(gradient["lam"], steady.grad("lam")(COUNTS[:300], 20.0, 0.6, 0.5)["lam"], 1e-9)


def test_a_likelihood_follows_its_parameters_far_and_back():
    likelihood = steady.bind({"y": COUNTS[:300]})
    for lam, delta, rho in [(20, 0.6, 0.4), (0.1, 0.1, 0.9), (300, 0.9, 0.05), (20, 0.6, 0.4)]:
        case = first_steps(STEADY, 300, immigration=[lam], offspring=[delta], rho=rho)
        free = {"lam": float(lam), "delta": delta, "rho": rho}
        values = [likelihood(**free), likelihood.value_and_grad(**free)[0]]
        close(values, [EVERY_ORDER(*arguments(case))] * 2, 1e-11)


def test_replicates_do_not_depend_on_threads():
    data = {"y": [COUNTS[:400], COUNTS[400:405], COUNTS[500:]]}
    results = []
    for threads in (1, 3):
        likelihood = steady.bind(data, over=["y"], threads=threads)
        results.append([likelihood.value_and_grad(lam=x, delta=0.6, rho=0.4) for x in (20.0, 9.0)])
    assert results[0] == results[1]
