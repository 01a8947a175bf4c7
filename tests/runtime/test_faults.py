"""Faults at run time, and the limits."""

import math
import os
import signal
import sys
import threading
import traceback

import numpy as np
import pandas as pd
import pytest

from hmm_cases import CASES, arguments, hmm
from pgfc import (
    DomainError,
    LimitError,
    PgfError,
    RangeError,
    RangeWarning,
    diff,
    exp,
    pgf_model,
)

FAULTS = [
    (
        "x * np.sum(n * n.iloc[::-1] * x * n.iloc[::-1])",
        pd.Series([1.0, 2.0], dtype=object),
        DomainError,
        "different labels",
    ),
    ("diff(exp, x, n)", -1, DomainError, "whole number and not negative, but is -1"),
    ("diff(exp, x, n)", 2.5, DomainError, "but is 2.5"),
    ("diff(exp, x, n)", math.nan, DomainError, "but is NaN"),
    ("diff(exp, x, n)", math.inf, DomainError, "but is inf"),
    ("diff(exp, x, n)", None, DomainError, "but is None"),
    ("diff(exp, x, n)", 1_000_001, LimitError, "above the limit of 1,000,000"),
    ("diff(exp, x, n)", 10**30, LimitError, "above the limit of 1,000,000"),
    ("diff(lambda v: diff(exp, v, n), x, n)", 600_000, LimitError, "add up to 1200000"),
    ("diff(exp, n, 1) * x", np.ones(2), DomainError, "the point of a function of one argument"),
    ("diff(lambda v: [v], x, n)", 1, DomainError, "result must be one number"),
    ("x * n[1]", [1.0, math.nan], DomainError, r"NaN \(n\[1\] is NaN\)"),
    ("x * n", None, DomainError, "a number is needed here, but the value is None"),
    ("x * n[0]", np.ma.masked_all(2), DomainError, "masked"),
    ("x / factorial(n)", -2, DomainError, "argument of factorial must be a whole number"),
    ("log(x - n)", 3, DomainError, "log of a negative number"),
    ("sqrt(x - n)", 3, DomainError, "negative number has no real square root"),
    ("x / n", 0, ZeroDivisionError, "division by zero"),
    ("diff(lambda v: 1 / (v - n), x, 1)", 2, ZeroDivisionError, "series that starts at zero"),
    ("diff(lambda v: (v - n) ** -2, x, 1)", 2, ZeroDivisionError, "series that starts at zero"),
    ("diff(lambda v: log(v - n), x, 1)", 2, DomainError, "log of a series that starts at zero"),
    ("diff(lambda v: abs(v - n), x, 1)", 2, DomainError, "abs has no derivative at 0"),
    ("log(x - n) - log(n - 2)", 2, DomainError, "infinite value"),
    ("x * n[3]", [1.0], IndexError, "index out of range"),
    ("x * n[3]", np.ones(2), IndexError, "out of bounds"),
    ("np.sum(np.ones(3) @ n) * x", np.ones(2), DomainError, "do not fit a matrix product"),
]


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize(("code", "n", "kind", "cause"), FAULTS)
def test_a_fault_points_at_the_users_line(code, n, kind, cause, backend):
    model = pgf_model(f"def model(x, n):\n    y = x + 1\n    return y * ({code})")
    model = model.using(backend=backend)
    for compiled in (model, model.grad("x"), model.grad("x", mode="forward-over-reverse")):
        with pytest.raises(kind, match=cause) as caught:
            compiled(2.0, n)
        assert isinstance(caught.value, PgfError)
        assert f", line 3\n    return y * ({code})\n" in str(caught.value)
        frames = [f for f in traceback.extract_tb(caught.tb) if f.filename.startswith("<pgfc ")]
        assert frames[-1].line
        assert frames[-1].line in compiled.source


@pytest.mark.parametrize("change", ["b /= b.sum()", "b *= 0.7", "b[0] = x"])
def test_an_array_of_integers_does_not_truncate(change):
    model = pgf_model(f"def model(x):\n    b = np.array([1, 2])\n    {change}\n    return b[0] * x")
    with pytest.raises(DomainError, match=r"(?s)holds int64, not floats.*line 3"):
        model.grad("x")(0.5)


def test_a_nan_parameter_is_named():
    *fixed, rho = arguments(CASES["butterfly"])
    for compiled in (hmm, hmm.grad("rho")):
        with pytest.raises(DomainError, match=r"rho\[2\] is NaN") as caught:
            compiled(*fixed, [*rho[:2], math.nan, rho[3]])
        assert "seen = " in caught.value.location.text
    with pytest.raises(DomainError, match="x is NaN"):
        pgf_model(lambda x: x)(math.nan)


def test_other_exceptions_keep_their_type_and_gain_the_line():
    @pgf_model
    def model(p):
        if p > 1:
            raise ValueError(f"p is {p:.1f}")
        return p

    with pytest.raises(ValueError, match=r"p is 1\.5") as caught:
        model.grad("p")(1.5)
    assert 'raise ValueError(f"p is' in caught.value.__notes__[0]


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize("code", ["sqrt(x)", "exp(log(x))", "x * log(x)", "abs(x)"])
def test_a_derivative_that_the_chain_rule_cannot_give_is_an_error(code, mode, backend):
    model = pgf_model(f"def model(x):\n    return {code}").using(backend=backend)
    assert model(0.0) == 0
    with pytest.raises(DomainError, match="derivative"):
        model.grad("x", mode=mode)(0.0)


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize("x", [-2000.0, 2000.0])
def test_a_result_outside_a_floats_range(x, backend):
    model = pgf_model(lambda x: exp(x)).using(backend=backend)
    with pytest.raises(RangeError, match=rf"Return log\(\.\.\.\).*logarithm, {x:.0f}"):
        model(x)
    series = model.taylor("x", order=1)(x)
    assert series.log_abs.tolist() == pytest.approx([x, x], rel=1e-15)
    for name in ("coefficients", "derivatives"):
        with pytest.raises(RangeError, match=r"\.log_abs\[0\]"):
            getattr(series, name)


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
def test_a_gradient_outside_a_floats_range(mode):
    gradient = pgf_model(lambda x: exp(x)).grad("x", mode=mode)
    with pytest.warns(RangeWarning, match="2.57654e-869"):
        assert gradient(-2000.0) == {"x": 0}
    with pytest.raises(RangeError, match="entry of the gradient"):
        gradient(2000.0)


def test_even_the_wide_range_has_an_end():
    with pytest.raises(RangeError, match="range of the logarithmic number system"):
        pgf_model(lambda x: exp(exp(x)) * 0)(50.0)


@pgf_model
def runaway(x, *, rest=(1,)):
    def f(s, k):
        return diff(lambda v: f(v, *rest), s, 0)

    return f(x, 0)


@pytest.mark.thorough
def test_runaway_recursion(limits):
    usual = sys.getrecursionlimit()
    for compiled, depth in ((runaway, "1,000,000"), (runaway.grad("x"), "100,000")):
        with pytest.raises(LimitError, match=f"nested more than {depth} deep") as caught:
            compiled(1.0)
        limits(depth=100_000)  # the default takes seconds to reach
        assert "f(v, *rest)" in caught.value.location.text
    assert sys.getrecursionlimit() == usual


def test_the_depth_can_be_set(limits):
    given = arguments(CASES["long-2000-steps"])
    limits(depth=100)
    with pytest.raises(LimitError, match=r"100 deep.*set_limits"):
        hmm(*given)


@pytest.mark.parametrize("backend", ["native", "lns"])
def test_work_beyond_the_memory_limit_fails_before_it_starts(backend):
    model = pgf_model(lambda x: diff(lambda v: diff(exp, v * v, 0), x, 1_000_000))
    with pytest.raises(LimitError, match="memory limit of 2147483648 bytes"):
        model.using(backend=backend)(1.0)


def test_the_memory_limit_can_be_set(limits):
    given = arguments(CASES["large-survive_recruit"])
    hmm(*given)  # which leaves blocks for reuse
    limits(memory=200_000)
    with pytest.raises(LimitError, match="memory limit of 200000 bytes"):
        hmm(*given)
    limits(memory=50e6)
    assert hmm(*given) == pytest.approx(CASES["large-survive_recruit"]["loglik"], rel=1e-11)
    with pytest.raises(DomainError, match="memory must lie between"):
        limits(memory=-1)


@pytest.mark.parametrize(
    "code", ["exp(sin(v))", "diff(exp, exp(v), 0)", "(1 / (2 - v)) * (1 / (2.0001 - v))"]
)
def test_ctrl_c_interrupts_a_long_kernel(code, interruptible):
    model = pgf_model(f"def model(x, q):\n    return log(abs(diff(lambda v: {code}, x, q)))")
    model(0.5, 1)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        model(0.5, 1_000_000)
    timer.join()
    assert traceback.extract_tb(caught.tb)[-1].filename.startswith("<pgfc model")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda: hmm.grad("rh0"), "no argument 'rh0'; its arguments are y, G"),
        (lambda: hmm.grad(), "name the arguments"),
        (lambda: hmm.grad("rho", mode="backward"), "no mode 'backward'"),
        (lambda: hmm.using(backend="gpu"), "no back end 'gpu'"),
        (lambda: hmm.taylor("rho", order=-1), "not negative"),
        (lambda: pgf_model(lambda x: x).taylor("x", order=1)([1.0]), "about one number"),
        (lambda: hmm.grad("G")(*arguments(CASES["butterfly"])), "G holds a function"),
        (lambda: pgf_model(lambda x: [x]).grad("x")(1.0), "must return one number"),
        (lambda: pgf_model(lambda x: x).grad("x")("1"), "x must hold numbers"),
    ],
)
def test_a_bad_request(request_, cause):
    with pytest.raises(DomainError, match=cause):
        request_()
