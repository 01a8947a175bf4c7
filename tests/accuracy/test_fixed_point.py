import math
from math import factorial

import numpy as np
import pytest
from scipy import optimize, special, stats

import pgfc
import precise_series
from oracle import close, relatively_close
from pgfc import DomainError, diff, exp, fixed_point, log, pgf_model
from precise_series import mp

MODES = ("reverse", "forward-over-reverse")


@pgf_model
def chain_size(s, r):
    return fixed_point(lambda t: s * exp(r * (t - 1)), 0.0)


@pgf_model
def seen(j, r, p):
    return log(p**j * diff(lambda s: chain_size(s, r), 1 - p, j) / factorial(j))


def log_borel(n, r):
    return -r * n + (n - 1) * np.log(r * n) - special.gammaln(n + 1)


def thinned_borel(j, r, p):
    """The log-probability, and its derivatives by r and p."""
    n = np.arange(max(j, 1), 6000)
    terms = log_borel(n, r) + stats.binom.logpmf(j, n, p)
    weights = special.softmax(terms)
    return (
        special.logsumexp(terms),
        weights @ ((n - 1) / r - n),
        weights @ (j / p - (n - j) / (1 - p)),
    )


@pytest.mark.parametrize("backend", ["native", "arb", "lns"])
def test_every_coefficient_has_converged(backend):
    series = chain_size.using(backend=backend).taylor("s", order=200)(0.0, 0.8)
    assert series.sign.tolist() == [0] + [1] * 200
    close(series.log_abs[1:], log_borel(np.arange(1, 201), 0.8), 1e-11)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("j", "r", "p"), [(0, 0.8, 0.5), (20, 0.8, 0.7), (60, 0.8, 0.7), (9, 1.5, 0.3), (5, 1.0, 0.2)]
)
def test_gradients(mode, j, r, p):
    value, gradient = seen.value_and_grad("r", "p", mode=mode)(j, r, p)
    relatively_close([value, gradient["r"], gradient["p"]], thinned_borel(j, r, p))


@pytest.mark.thorough
def test_a_fit():
    sizes = [1, 1, 2, 1, 5, 3, 1, 40, 2, 1, 9, 75]
    best = optimize.brentq(lambda r: sum(thinned_borel(j, r, 0.9)[1] for j in sizes), 0.5, 1.5)
    likelihood = seen.bind({"j": sizes, "p": 0.9}, over=["j"])
    fit = pgfc.fit(likelihood, start={"r": 0.5}, constraints={"r": "positive"})
    assert fit.converged
    close(fit.params["r"], best, 1e-6)


@pytest.mark.parametrize("r", [1 + 1e-10, 1 + 1e-6, 1.001, 1.1, 2.0, 30.0])
def test_the_start_chooses_the_fixed_point(r):
    model = pgf_model(lambda r, start: fixed_point(lambda t: exp(r * (t - 1)), start))
    extinction = lambda r: -mp.lambertw(-r * mp.exp(-r)) / r
    value, gradient = model.value_and_grad("r")(r, 0.0)
    relatively_close(value, extinction(mp.mpf(r)))
    relatively_close(gradient["r"], precise_series.slope(extinction, {"r": r}, "r"))
    assert model(r, 1.0) == 1


def test_moments_at_one():
    series = chain_size.taylor("s", order=2)(1.0, 0.9)
    relatively_close(series.derivatives, [1, 10, 0.9 / 0.1**3 + 10**2 - 10])


def test_an_iteration_that_alternates():
    model = pgf_model(lambda a: fixed_point(lambda x: a / (1 + x), 1.0))
    value, gradient = model.value_and_grad("a")(6.0)
    relatively_close([value, gradient["a"]], [2, 1 / 5])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("container", [list, tuple, np.array])
def test_several_unknowns(mode, container):
    """Two types that each beget only the other, with the same law, are as one."""

    @pgf_model
    def model(n, r, start):
        def total(s):
            step = lambda t: [s * exp(r * (t[1] - 1)), s * exp(r * (t[0] - 1))]
            return fixed_point(step, start)[0]

        return log(diff(total, 0.0, n) / factorial(n))

    value, gradient = model.value_and_grad("r", mode=mode)(25, 0.7, container([0.0, 0.0]))
    relatively_close([value, gradient["r"]], [log_borel(25, 0.7), 24 / 0.7 - 25])


def test_one_within_another():
    @pgf_model
    def model(a):
        root = lambda y: fixed_point(lambda x: (x + y / x) / 2, 1.0)
        return fixed_point(lambda z: root(a + z), 0.0)

    value, gradient = model.value_and_grad("a")(6.0)
    relatively_close([value, gradient["a"]], [3, 1 / 5])


def test_outside_a_model():
    close(fixed_point(math.cos, 1.0), 0.7390851332151607, 1e-15)
    with pytest.raises(pgfc.AccuracyError, match="pgf_model"):
        fixed_point(lambda t: math.exp(t - 1), 0.0)


@pytest.mark.parametrize("code", ["2 * x + 1", "-x", "3.9 * x * (1 - x)", "x + 1"])
def test_an_iteration_that_does_not_settle(code):
    with pytest.raises(DomainError, match="does not settle") as caught:
        pgf_model(f"def model():\n    return fixed_point(lambda x: {code}, 0.3)")()
    assert caught.value.location.line == 2


@pytest.mark.thorough
def test_a_critical_point_has_a_value_and_no_derivative():
    relatively_close(chain_size(1.0, 1.0), 1)
    for call in (chain_size.taylor("s", order=1), chain_size.grad("r")):
        with pytest.raises(DomainError, match="no derivative"):
            call(1.0, 1.0)


def test_the_wrong_shape():
    with pytest.raises(DomainError, match="shape of start"):
        pgf_model(lambda a: fixed_point(lambda x: [a, a], 0.0))(1.0)


@pgf_model
def never_infected(r):
    """The Reed-Frost epidemic, whose every state without cases is a fixed point."""
    step = lambda v: [v[0] * exp(-r * v[1]), v[0] * (1 - exp(-r * v[1]))]
    return fixed_point(step, [0.99, 0.01])


@pgf_model
def mean_of_means(x):
    return fixed_point(lambda v: [(v[0] + v[1]) / 2, (v[0] * v[1]) ** 0.5], [x, 1.0])[0]


@pgf_model
def share_of_time(a, b):
    moves = np.array([[1 - a, a], [b, 1 - b]])
    return fixed_point(lambda p: p @ moves, np.array([1.0, 0.0]))[0]


def test_a_limit_that_depends_on_the_start():
    size = lambda r: -mp.lambertw(-0.99 * r * mp.exp(-r)) / r
    assert never_infected(2.0) == [pytest.approx(float(size(mp.mpf(2))), rel=1e-11), 0]
    series = mean_of_means.taylor("x", order=3)(2.0).coefficients
    relatively_close(series, mp.taylor(lambda x: mp.agm(x, 1), 2, 3))
    series = share_of_time.taylor("a", order=2)(0.03, 0.07).coefficients
    relatively_close(series, [0.7, -7, 70])


def test_such_a_limit_has_no_gradient_and_no_enclosure():
    first = pgf_model(lambda r: never_infected(r)[0])
    for model, name, given in (
        (first, "r", [2.0]),
        (mean_of_means, "x", [2.0]),
        (share_of_time, "a", [0.3, 0.5]),
    ):
        with pytest.raises(DomainError, match="slope of 1"):
            model.grad(name)(*given)
    with pytest.raises(pgfc.AccuracyError, match="no enclosure"):
        mean_of_means.enclosure(2.0)


def test_a_fixed_point_that_is_just_missed():
    with pytest.raises(DomainError, match="does not settle"):
        pgf_model(lambda x: fixed_point(lambda t: t * t + 0.25 + x, 0.0))(1e-12)
