import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import hyp1f1

from hmm_cases import CASES, arguments, hmm
from oracle import close
from pgfc import AccuracyError, diff, exp, fixed_point, log, pgf_model
from precise_series import mp


def check(bounds, truth, width=2):
    low, high = bounds
    assert type(low) is type(high) is float
    assert low <= truth <= high
    assert high - low <= width * math.ulp(high)


@pytest.mark.parametrize(
    ("code", "x", "truth"),
    [
        ("x / 3", 1.0, lambda x: x / 3),
        ("exp(x) - 1 - x", 1e-10, lambda x: mp.exp(x) - 1 - x),
        ("diff(lambda s: exp(2 * s), x, 30)", 0.1, lambda x: 2**30 * mp.exp(2 * x)),
        ("diff(lambda s: sin(s) / s, x, 2)", 0.0, lambda x: -mp.mpf(1) / 3),
        ("erf(x) + gammaln(x) + arctan(x)", 0.3, lambda x: mp.erf(x) + mp.loggamma(x) + mp.atan(x)),
        ("diff(erf, x, 1)", 0.5, lambda x: 2 / mp.sqrt(mp.pi) * mp.exp(-x * x)),
        ("np.log2(x) + math.sqrt(2)", 3.0, lambda x: mp.log(x, 2) + mp.sqrt(2)),
        ("log(x / factorial(30_000))", 0.3, lambda x: mp.log(x) - mp.loggamma(30_001)),
        ("x * (1 / 3)", 3.0, lambda x: mp.mpf(1)),
        ("np.sum(np.array([x, x, x]) / 10)", 0.7, lambda x: 3 * x / 10),
    ],
)  # fmt: skip
def test_the_bounds_are_neighbouring_floats(code, x, truth):
    check(pgf_model(f"def model(x):\n    return {code}").enclosure(x), truth(mp.mpf(x)))


def test_an_exact_result_is_both_bounds():
    assert pgf_model(lambda x: diff(lambda s: s**3, x, 1)).enclosure(0.5) == (0.75, 0.75)


def test_a_likelihood():
    case = CASES["peak-poisson"]
    low, high = hmm.enclosure(*arguments(case))
    assert high == math.nextafter(low, 0)
    close(low, case["loglik"], 1e-13)


def test_results_beyond_a_floats_range_are_still_enclosed():
    model = pgf_model(lambda x: exp(x))
    assert model.enclosure(-1e4) == (0, math.ulp(0))
    assert model.enclosure(1e4) == (np.finfo(float).max, math.inf)
    assert pgf_model(lambda x: log(x)).enclosure(0.0) == (-math.inf, -math.inf)


def test_several_results():
    low, high = pgf_model(lambda x: [x / 3, x / 7]).enclosure(1.0)
    for i, divisor in enumerate((3, 7)):
        check((low[i], high[i]), Fraction(1, divisor))


def test_a_true_zero_lies_between_the_bounds():
    low, high = pgf_model(lambda x: exp(log(x)) - x).enclosure(0.3)
    assert -1e-300 < low <= 0 <= high < 1e-300


def test_a_fixed_point():
    model = pgf_model(lambda r: fixed_point(lambda t: exp(r * (t - 1)), 0.0))
    check(model.enclosure(2.0), -mp.lambertw(-2 * mp.exp(-2)) / 2)


def test_what_cannot_be_proved_is_refused():
    model = pgf_model(lambda a: diff(lambda v: hyp1f1(v, 2.0, 1.0), a, 1))
    with pytest.raises(AccuracyError, match="no enclosure"):
        model.enclosure(0.5)
