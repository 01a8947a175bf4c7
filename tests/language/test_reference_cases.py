"""Likelihoods and gradients against ball arithmetic."""

import math

import numpy as np
import pytest

from hmm_cases import CASES, FAMILIES, PARAMETERS, SCALE, arguments, hmm
from oracle import close
from pgfc import RangeError, RangeWarning, pgf_model

SMALL = [name for name, case in CASES.items() if case["total_count"] < 260 and len(case["y"]) < 50]


def check_case(case, value, gradient):
    close(value, case["loglik"], 1e-11)
    for name in PARAMETERS:
        if "gradient" in case:
            close(gradient[name], case["gradient"][name], 1e-8)
        else:
            close(gradient[name].sum(), case["gradient_sums"][name], 1e-8)


@pytest.mark.parametrize("name", CASES)
def test_native_reverse(name, instruction_set):
    value, gradient = hmm.value_and_grad(*PARAMETERS)(*arguments(CASES[name]))
    check_case(CASES[name], value, gradient)
    check_case(CASES[name], hmm(*arguments(CASES[name])), gradient)


@pytest.mark.parametrize("name", CASES)
def test_value_alone_equals_value_with_gradient(name, instruction_set):
    value, _ = hmm.value_and_grad(*PARAMETERS)(*arguments(CASES[name]))
    close(hmm(*arguments(CASES[name])), value, 1e-13)


@pytest.mark.parametrize("name", [name for name in CASES if len(CASES[name]["y"]) < 50])
def test_native_forward_over_reverse(name):
    compiled = hmm.value_and_grad(*PARAMETERS, mode="forward-over-reverse")
    check_case(CASES[name], *compiled(*arguments(CASES[name])))


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.thorough
def test_lns(name, mode):
    compiled = hmm.using(backend="lns").value_and_grad(*PARAMETERS, mode=mode)
    check_case(CASES[name], *compiled(*arguments(CASES[name])))


@pytest.mark.parametrize("name", SCALE)
def test_tens_of_thousands_of_counts(name):
    close(hmm(*arguments(SCALE[name])), SCALE[name]["loglik"], 1e-9)


@pytest.mark.parametrize("name", SCALE)
def test_their_gradient_matches_differences(name):
    *fixed, rho = arguments(SCALE[name])
    up, down = (hmm(*fixed, np.add(rho, step)) for step in (1e-6, -1e-6))
    close(hmm.grad("rho")(*fixed, rho)["rho"].sum(), (up - down) / 2e-6, 1e-7)


def test_float_back_end_is_right_for_small_counts():
    case = CASES["time-varying"]
    check_case(case, *hmm.using(backend="float").value_and_grad(*PARAMETERS)(*arguments(case)))


def test_float_back_end_reports_overflow():
    with pytest.raises(RangeError, match="overflow"):
        hmm.using(backend="float")(*arguments(CASES["large-bernoulli"]))


def test_float_back_end_reports_underflow():
    poisson = FAMILIES["poisson"]
    with pytest.warns(RangeWarning, match="underflow"):
        hmm.using(backend="float")([[0]], poisson, [[2000.0]], poisson, [], [0.5])


@pytest.fixture(params=["native", "lns"])
def model(request):
    return hmm.using(backend=request.param)


@pytest.fixture(params=["reverse", "forward-over-reverse"])
def two_steps(request, model):
    """Poisson arrivals and survivors, as (y0, y1, lam0, lam1, survival, rho0, rho1)."""
    compiled = model.value_and_grad(*PARAMETERS, mode=request.param)
    G, F = FAMILIES["poisson"], FAMILIES["bernoulli"]

    def run(y0, y1, lam0, lam1, survival, rho0, rho1):
        value, gradient = compiled([[y0], [y1]], G, [[lam0], [lam1]], F, [[survival]], [rho0, rho1])
        return value, np.concatenate([gradient[name].ravel() for name in PARAMETERS])

    return run


def log_poisson(y, mean):
    return y * math.log(mean) - mean - math.lgamma(y + 1)


def test_everything_is_seen_and_survives(two_steps):
    value, gradient = two_steps(3, 5, 2.0, 4.0, 1.0, 1.0, 1.0)
    close(value, log_poisson(3, 2.0) + log_poisson(2, 4.0), 1e-13)
    # To first order one animal dies, or is missed, and an arrival makes up for it.
    by_death = -3 + 3 * 4 / 3
    close(gradient, [3 / 2 - 1, 2 / 4 - 1, -by_death, 3 - 2 * 2 / 4, 5 - 4 * 6 / 3], 1e-12)


def test_nothing_is_seen_at_the_first_step(two_steps):
    value, gradient = two_steps(0, 5, 2.0, 4.0, 0.5, 0.0, 0.6)
    mean = 0.6 * (2.0 * 0.5 + 4.0)
    slope = 5 / mean - 1
    close(value, log_poisson(5, mean), 1e-13)
    close(gradient, [0.3 * slope, 0.6 * slope, 1.2 * slope, -2 - 0.6 * slope, 5 * slope], 1e-12)


def test_zero_rates_and_zero_counts(two_steps):
    value, gradient = two_steps(0, 0, 0.0, 0.0, 0.0, 0.3, 0.6)
    assert value == 0
    close(gradient, [-0.3, -0.6, 0, 0, 0], 1e-15)


@pytest.mark.parametrize(
    "impossible",
    [
        (1, 0, 0.0, 1.0, 0.5, 0.5, 0.5),
        (1, 1, 1.0, 1.0, 0.5, 0.0, 0.5),
        (4, 3, 1.0, 1.0, 1.0, 1.0, 1.0),
    ],
    ids=["no arrivals", "no detection", "no deaths"],
)
def test_impossible_data(two_steps, impossible):
    value, gradient = two_steps(*impossible)
    assert value == -math.inf
    assert np.isnan(gradient).all()


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
def test_nesting_ten_thousand_deep(mode):
    # With no survivors the steps are independent.
    steps, G, F = 10_000, FAMILIES["poisson"], lambda s, theta: 1 + 0 * s
    y = [[int(k % 1000 == 0)] for k in range(steps)]
    given = y, G, [[0.5]] * steps, F, [[]] * steps, [0.2] * steps
    shared = pgf_model(
        "def model(y, G, rate, F, offspring, rho):\n"
        "    return hmm(y, G, [[rate]] * len(y), F, offspring, rho)",
        {"hmm": hmm},
    )
    value, gradient = shared.value_and_grad("rate", mode=mode)(y, G, 0.5, *given[3:])
    close([hmm(*given), value], [10 * math.log(0.1) - 0.1 * steps] * 2, 1e-12)
    close(gradient["rate"], 10 / 0.5 - 0.2 * steps, 1e-10)
