"""High orders and extreme sizes, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import gammaln

from oracle import close
from pgfc import exp, log, pgf_model

ORDER = 800
K = np.arange(ORDER + 1)


@pytest.fixture(params=["native", "lns"])
def compiled(request):
    def make(code, arguments="x"):
        text = f"def hidden(y):\n    return [y][0]\n\ndef model({arguments}):\n    return {code}"
        return pgf_model(text).using(backend=request.param)

    return make


def check_logs(series, sign, log_abs, tolerance=2e-12):
    assert series.sign.tolist() == np.broadcast_to(sign, K.shape).tolist()
    np.testing.assert_allclose(series.log_abs, log_abs, rtol=2e-15, atol=tolerance)


# `hidden` keeps the compiler from seeing the exponential, which leaves it to the runtime.
@pytest.mark.parametrize("e", ["exp(x)", "hidden(exp(x))"])
@pytest.mark.parametrize(
    ("code", "factor", "rate"),
    [
        ("{e} ** 1.5", 1, 1.5),
        ("1 / {e}", 1, -1),
        ("sqrt({e})", 1, 0.5),
        ("{e} ** -3", 1, -3),
        ("(4 * {e}) ** 0.01", 4**0.01, 0.01),
        ("{e} / exp(3 * x)", 1, -2),
        ("{e} * exp(-0.75 * x)", 1, 0.25),
        ("-2 / ({e} / 4)", -8, -1),
    ],
)
def test_powers_of_an_exponential(compiled, e, code, factor, rate):
    series = compiled(code.format(e=e)).taylor("x", order=ORDER)(0.3)
    logs = math.log(abs(factor)) + 0.3 * rate + K * math.log(abs(rate)) - gammaln(K + 1)
    check_logs(series, np.sign(factor) * np.sign(rate) ** K, logs)


def test_the_root_of_an_exponential_with_a_curved_exponent(compiled):
    series = compiled("sqrt(hidden(exp(2 * x * x)))").taylor("x", order=ORDER)(0.0)
    check_logs(series, 1 - K % 2, np.where(K % 2, -np.inf, -gammaln(K / 2 + 1)))


def test_the_logarithm_of_an_exponential_ends(compiled):
    series = compiled("log(2 * hidden(exp(3 * x)))").taylor("x", order=ORDER)(1.0)
    close(series.coefficients[:2], [3 + math.log(2), 3], 1e-15)
    assert not series.sign[2:].any()


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize(
    ("code", "r"),
    [("1 / exp(a * v)", -1), ("sqrt(exp(a * v))", 0.5), ("(3 * exp(a * v)) ** 0.25", 0.25),
     ("1 / hidden(exp(a * v))", -1), ("hidden(exp(a * v)) ** 0.25", 0.25)],
)  # fmt: skip
def test_their_gradients(compiled, code, r, mode):
    model = compiled(f"log(diff(lambda v: {code}, x, {ORDER}))", "x, a")
    gradient = model.grad("x", "a", mode=mode)(0.3, 2.0)
    close([gradient["x"], gradient["a"]], [2 * r, ORDER / 2 + 0.3 * r], 1e-11)


@pytest.mark.parametrize("n", ["7", "7.0", "hidden(7)"])
def test_a_polynomial_ends_in_exact_zeros(compiled, n):
    series = compiled(f"(1 - p + p * x) ** {n}", "x, p").taylor("x", order=ORDER)(0.0, 0.3)
    pmf = [math.comb(7, k) * 0.3**k * 0.7 ** (7 - k) for k in range(8)]
    np.testing.assert_allclose(series.coefficients[:8], pmf, rtol=1e-14)
    assert not series.sign[8:].any()


def test_expansion_about_zero_keeps_the_valuation(compiled):
    series = compiled("(x + x * x) ** 3 * x ** 2").taylor("x", order=10)(0.0)
    np.testing.assert_allclose(series.coefficients, [0] * 5 + [1, 3, 3, 1, 0, 0], rtol=1e-15)


@pytest.mark.parametrize(
    ("code", "r"),
    [
        ("(1 / (1 - x / 2)) ** 0.3", 0.3),
        ("1 / (1 - x / 2) ** 50", 50),
        ("sqrt((1 - x / 2) ** -9)", 4.5),
    ],
)
def test_powers_of_a_binomial(code, r):
    series = pgf_model(f"def model(x):\n    return {code}").taylor("x", order=ORDER)(0.0)
    check_logs(series, 1, gammaln(r + K) - gammaln(r) - gammaln(K + 1) - K * math.log(2))


def test_bell_numbers(compiled):
    series = compiled("exp(exp(x) - 1)").taylor("x", order=300)(0.0)
    expected = mpmath.log(mpmath.bell(300) / mpmath.factorial(300))
    close(series.log_abs[300], expected, 1e-14)
    close(
        compiled("exp(exp(x) - 1)").taylor("x", order=5)(0.0).derivatives,
        [1, 1, 2, 5, 15, 52],
        1e-14,
    )


@pytest.mark.parametrize("n", [5000, np.int64(5000), 5000.0, 400_000])
def test_scalars_have_the_whole_range(compiled, n):
    model = compiled("log(rho ** n / factorial(n))", "rho, n")
    expected = int(n) * mpmath.log(0.3) - mpmath.loggamma(int(n) + 1)
    close(model(0.3, n), expected, 1e-14)
    close(model.grad("rho")(0.3, n)["rho"], n / 0.3, 1e-12)


def test_arrays_have_it_too(compiled):
    model = compiled("np.sum(log(rho ** n * exp(-rho * 1e4) * n ** n))", "rho, n")
    rho, n = np.array([0.3, 0.5]), np.array([5000, 30])
    close(model(rho, n), np.sum(n * np.log(rho * n) - rho * 1e4), 1e-13)


def test_integers_stay_exact(compiled):
    assert compiled("(factorial(200) // factorial(198) + 3 ** 100 % 7) * x")(1.0) == 39804


def test_the_highest_order():
    model = pgf_model("def model(x):\n    return log(diff(lambda v: exp(2 * v), x, 1_000_000))")
    close(model(0.5), 1 + 1e6 * math.log(2), 1e-15)


def test_primitives_on_plain_numbers():
    assert log(0) == -math.inf
    close(exp([0.0, 1.0]), [1, math.e], 1e-15)
