"""A model does what the undecorated function would, in every mode and on every back end."""

import copy
import dataclasses
import functools
import math
import random
import subprocess
import sys
from collections import namedtuple
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import oracle
from oracle import close
from pgfc import CompileError, DomainError, IntegerHMM, diff, exp, log, pgf_model
from pgfc.distributions import Categorical, Poisson

MODES = ("reverse", "forward-over-reverse")


@pytest.fixture(params=["native", "arb", "lns"])
def values_of(request):
    """Gives the value that a function has in each way of calling it."""

    def values(function, x, **rest):
        model = pgf_model(function).using(backend=request.param)
        gradients = [model.value_and_grad("x", mode=mode) for mode in MODES]
        gradients.append(model.bind(rest).value_and_grad)
        return [
            model(x=x, **rest),
            model.taylor("x", order=2)(x=x, **rest).coefficients[0],
            *(call(x=x, **rest)[0] for call in gradients[:2]),
            gradients[2](x=x)[0],
        ]

    return values


def shuffled(items):
    random.Random(0).shuffle(items)


@pytest.mark.parametrize(
    ("change", "given"),
    [
        *((code, [5.0, 1.0, 3.0]) for code in (
            "y.sort()", "y.reverse()", "y.clear()", "y.remove(1.0)", "y.append(x)", "y[0] = x",
            "y += [1.0]", "z = y; z.sort()", "[y][0].pop()", "shuffled(y)", "list.sort(y)",
            "(y if x > 0 else []).append(2.0)",
        )),
        *((code, np.array([5.0, 1.0])) for code in (
            "y.sort()", "y.fill(0)", "y[0] = 0", "np.add(y, 1, out=y)", "y[:1].fill(0)",
            "np.put(y, 0, 0)", "z = y.reshape(2); z[0] = 0",
            "z = np.asarray(y); z[0] = 0; x = x + y[0]",
        )),
        *((code, {"a": [2, 1]}) for code in (
            "y.update(b=1)", "y.pop('a')", "y.setdefault('b', 1)", "y['a'].sort()",
            "dict(y)['a'].reverse()",
        )),
        ("y.add(3)", {1, 2}),
        ("y.update(2 * y)", pd.Series([2.0, 1.0])),
    ],
)  # fmt: skip
def test_a_change_to_an_argument_is_refused_and_loses_nothing(change, given):
    namespace = {"shuffled": shuffled, "random": random}
    model = pgf_model(f"def model(x, y):\n    {change}\n    return x * len(y)", namespace)
    for call in (model, model.grad("x")):
        own = copy.deepcopy(given)
        with pytest.raises(CompileError):
            call(0.5, own)
        assert repr(own) == repr(given)


@pytest.mark.parametrize(
    "body",
    [
        "y = list(y); y.append(x); return sum(y)",
        "y = list(y); first = y[0]; y.sort(); return x * (first - y[0])",
        "y = y.copy(); y.reverse(); return x * y[0]",
        "y = y[:]; y[0] = x; y.sort(reverse=True); return y[-1] + y[0]",
        "y = np.array(y); y[1] = x; z = y; z[2] *= x; return np.sum(y)",
        "y = [*y]; z = y; first = y[0]; z.insert(0, x); return first * y[0]",
        "z = [x, 2 * x, -x]; a = z[0]; z.sort(); return a - z[0]",
        "z = list(y); n = len(z); z.remove(1.0); return x * (n - len(z) + z[1])",
        "z = np.asarray(y); z[0] = x; return z[0] + y[0]",
        "z = [[x]] * 2; z[0].append(x); return sum(z[1])",
    ],
)
def test_a_copy_may_be_changed(values_of, body):
    text, y, namespace = f"def model(x, y):\n    {body}", [5.0, 1.0, 3.0], {"np": np}
    exec(text, namespace)
    close(values_of(text, 0.5, y=y), [namespace["model"](0.5, y)] * 5, 1e-15)
    assert y == [5.0, 1.0, 3.0]


@pytest.mark.parametrize(
    ("test", "x"),
    [
        ("1 - (x + 0.1) >= 0", 0.9),
        ("x + 0.2 > 0.3", 0.1),
        ("(1 + x) - 1 > 0", 1e-20),
        ("x * 3 <= 0.3", 0.1),
        ("x / 49 * 49 < x", 1.0),
        ("math.sqrt(x) ** 2 > x", 2.0),
        ("math.exp(math.log(x)) >= x", 0.1),
        ("max(x + 0.1, 1.0) > 1", 0.9),
        ("sum([x] * 10) < 1", 0.1),
        ("abs(x + (1 - x) - 1) < 1e-30", 0.25),
        ("abs(x - 2) < 1e-8", 2.0),
        ("math.sqrt(x * x) < 1e-8", 0.0),
        ("0 < x < 1 / x", 0.0),
        ("not 1 > x > math.log(x - 2)", 1.5),
    ],
)
@pytest.mark.filterwarnings("ignore:a test has found:pgfc.AccuracyWarning")
def test_a_branch_goes_as_pythons_floats_would(values_of, test, x):
    wanted = x + 1 if eval(test) else x + 2
    found = values_of(f"def model(x):\n    return x + 1 if {test} else x + 2", x)
    close(found, [wanted] * 5, 1e-15)


@pytest.mark.parametrize(
    ("code", "wanted"),
    [
        ("np.argmax([x ** 5000, x ** 4000])", 1),
        ("np.argmin(np.array([x ** 4000, x ** 5000]))", 1),
        ("np.argsort([x ** -5000, x ** -4000, 1.0])[0]", 2),
        ("np.array([x ** 5000, x ** 4000]).argmax()", 1),
        ("np.isfinite(exp(1e4 * x))", 1),
        ("math.isinf(exp(1e4 * x))", 0),
        ("np.signbit(-x ** 5000)", 1),
        ("np.count_nonzero([x ** 5000, 0.0])", 1),
        ("math.isclose(x ** 5000, x ** 4000)", 0),
        ("math.isclose(x ** 5000, x ** 2500 * x ** 2500)", 1),
        ("np.all(np.array([x ** 5000, x]) > 0)", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:a test has found:pgfc.AccuracyWarning")
def test_predicates_see_numbers_of_any_size(values_of, code, wanted):
    found = values_of(f"def model(x):\n    return x + ({code})", 0.25)
    assert found == [0.25 + wanted] * 5


def test_a_chain_evaluates_its_middle_once():
    def model(x):
        calls = []

        def middle():
            calls.append(1)
            return x

        return x * len(calls) if 0 < middle() < 1 else 0.0

    assert pgf_model(model).grad("x")(0.5) == {"x": 1}


def test_a_kink_is_an_error_where_its_derivative_is_needed():
    model = pgf_model(lambda x: abs(x) + 1)
    assert model(0.0) == 1
    for call in (model.grad("x"), model.taylor("x", order=1)):
        with pytest.raises(DomainError, match="abs"):
            call(0.0)


RUNAWAY = """
import functools, pgfc

@functools.lru_cache(None)
def endless(n):
    return 0.5 * endless(n - 1)

try:
    pgfc.pgf_model("def model(a): return a * endless(0)", {"endless": endless})(1.0)
except pgfc.LimitError as error:
    print(error)
"""


def test_runaway_recursion_in_a_cached_helper():
    """In a process of its own, since the fault is a crash."""
    assert "base case" in subprocess.check_output([sys.executable, "-c", RUNAWAY], text=True)


def test_smoothing_across_a_step_without_survivors():
    smoothed = IntegerHMM(Poisson(3.0), Categorical([1.0]), 0.5).smoothed([1, 2, 1])
    close(smoothed.mean, [2.5, 3.5, 2.5], 1e-13)
    close(smoothed.variance, [1.5] * 3, 1e-12)


Rates = namedtuple("Rates", "birth death")


class Typed(NamedTuple):
    mean: float
    share: float = 0.5

    def pgf(self, s):
        return self.share + self.mean * s


@dataclasses.dataclass(frozen=True)
class Arrivals:
    mean: float
    extra: float = 0.25

    def pgf(self, s):
        return 2 ** ((self.mean + self.extra) * (s - 1))

    def sum(self):
        return self.mean * self.extra

    @property
    def total(self):
        return self.mean + self.extra


def with_map(x, a):
    squares = list(map(lambda v: v * v, [x, a]))  # noqa: C417
    return sum(map(exp, squares)) + sum(map(lambda u, v: u * v, [x, a], (a, 2.0, 3.0)))


def with_reduce(x, a):
    compose = lambda s: functools.reduce(lambda t, r: exp(r * (t - 1)), [a, 2 * a, 0.5], s)
    return diff(compose, x, 2) + functools.reduce(lambda u, v: u * v, [x, a, x])


def with_named_tuples(x, a):
    rates = Rates(a * x, death=a + 1)
    birth, _ = rates
    other = Typed(a)._replace(share=x)
    return birth * rates.death + rates[0] * other.mean * other.share + Typed(x).share


def with_a_dataclass(x, a):
    arrivals = Arrivals(mean=a)
    moved = dataclasses.replace(arrivals, extra=x)
    a = a + moved.sum() + np.array([a, x]).sum()
    pgfs = [each.pgf for each in (arrivals, Arrivals(2 * a))]
    return log(diff(pgfs[0], x, 2)) * moved.total + moved.pgf(s=a) + Typed(a).pgf(x)


@pytest.mark.parametrize("function", [with_map, with_reduce, with_named_tuples, with_a_dataclass])
def test_functional_style_and_records(function):
    oracle.check(pgf_model(function), {"x": 0.4, "a": 0.7}, ["a"])


def test_a_fit_of_a_float_sum_keeps_to_one_branch():
    model = pgf_model(lambda p, q: p if 1 - (p + q) >= 0 else -100 * p)
    assert model.value_and_grad("p")(0.9, 0.1) == (0.9, {"p": 1})
    assert math.isclose(model.bind({"q": 0.1})(p=0.9), 0.9)


@pytest.mark.parametrize(
    ("shape", "axis"), [(5, None), (10, None), (300, 0), ((3, 20), 1), ((20, 3), 0)]
)
def test_a_branch_on_a_sum_sees_numpys_rounding(shape, axis):
    model = pgf_model(lambda x, total: 1.0 if np.all(np.sum(x / 3, axis) == total) else 0.0)
    for seed in range(20):
        x = np.random.default_rng(seed).random(shape)
        assert model(x, np.sum(x / 3, axis)) == 1
