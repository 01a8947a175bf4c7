"""Derivatives in several variables, against closed forms and mpmath."""

import math
import runpy
from math import factorial
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import oracle
import pgfc
from genfer_cases import GENFER
from oracle import close, mp, relatively_close
from pgfc import AccuracyError, CompileError, DomainError, LimitError, diff, exp, log, pgf_model
from pgfc_runtime.arb import joint

BACKENDS = ["native", "arb", "lns", "float"]
MODES = ["reverse", "forward-over-reverse"]
BODIES = {
    "no perturbation confusion": "return x * diff(lambda v: x + a * v, x, 1)",
    "a named function": "y = exp(a * x)\ndef f(v):\n    return sin(y * v)\nreturn diff(f, x, 2)",
    "through a list": "items = [x * a]\nreturn diff(lambda v: items[0], 1.0, 0)",
    "the outer diff's variable": (
        "def f(u):\n    return diff(lambda v: exp(a * u * v), x, 2)\nreturn diff(f, x * x, 1)"
    ),
    "a series only sometimes": (
        "y = 0\nfor c in (2.0, x):\n    y += diff(lambda v: log(c + a * v), y + 1, 2)\nreturn y"
    ),
    "a mixed partial": "return diff(lambda u, v: u**v * a, (x, x * a), (2, 1))",
    "three, from lists": "return diff(lambda *s: 1 / (a + s[0] * s[1] + s[2]), [x] * 3, [1, 2, 1])",
    "a quotient and a root": "return diff(lambda v: sqrt(x + v) / (a + x * v), x, 3)",
    "functions with equations": (
        "return diff(lambda v: tanh(x * v) + erf(a * v + x) + gammaln(x + v), x, 2)"
    ),
    "a list of series, passed down": (
        "def f(s, k):\n"
        "    if k == 0:\n"
        "        return exp(a * s[0] * s[1])\n"
        "    return diff(lambda z: f([s[1] + z, sin(s[0] * z)], k - 1), a, 1)\n"
        "return f([x, x * x], 3)"
    ),
    "a list of series, passed back": (
        "def f(u, v):\n"
        "    return [diff(lambda z: exp(u * z), v, 1), u * v]\n"
        "return diff(lambda w: math.prod(f(sin(w * x), a * w * w)), x, 2)"
    ),
    "a callee that writes to a shared list": (
        "def g(w):\n"
        "    kept = []\n"
        "    def f(u, v):\n"
        "        kept.append(u * v)\n"
        "        return diff(lambda z: exp(u * z), v, 1)\n"
        "    return f(sin(w * x), a * w * w) * kept[0]\n"
        "return diff(g, x, 1)"
    ),
}


def text_of(body):
    return "def model(x, a):\n" + "".join(f"    {line}\n" for line in body.split("\n"))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", BODIES)
def test_against_mpmath(name, backend):
    exec(text := text_of(BODIES[name]), namespace := dict(oracle.NAMESPACE))
    model = pgf_model(text).using(backend=backend)
    oracle.check(model, {"x": 0.7, "a": 1.3}, ["a"], function=namespace["model"], tolerance=1e-10)


@pytest.mark.parametrize("mode", MODES)
def test_high_orders_beyond_a_floats_range(mode, instruction_set):
    @pgf_model
    def multinomial(a, b, m, n):
        return log(diff(lambda u, v: 1 / (1 - a * u - b * v), (0.0, 0.0), (m, n)))

    value, gradient = multinomial.value_and_grad("a", "b", mode=mode)(1e-30, 1e20, 150, 120)
    close(value, math.lgamma(271) + 150 * math.log(1e-30) + 120 * math.log(1e20), 1e-14)
    relatively_close([gradient["a"], gradient["b"]], [150e30, 120e-20], 1e-12)


def test_lost_digits_are_recovered():
    @pgf_model
    def one(x):
        return diff(lambda u, v: exp(x * u * v) * exp(u * v - x * u * v), (0.0, 0.0), (30, 30))

    relatively_close(one(20.0), factorial(30))
    low, high = one.enclosure(20.0)
    assert low <= factorial(30) <= high < low * (1 + 1e-12)


def test_a_fixed_point_and_a_special_function_of_two_variables():
    @pgf_model
    def model(x):
        def f(u, v):
            root = pgfc.fixed_point(lambda g: u * exp(v * (g - 1)), 0.0)
            return root + special.hyp1f1(0.5, 2.5, u * v)

        return diff(f, (x, 0.6), (2, 1))

    f = lambda u, v: -mp.lambertw(-u * v * mp.exp(-v)) / v + mp.hyp1f1(0.5, 2.5, u * v)
    expected = [oracle.diff(f, (mp.mpf(0.5), mp.mpf(0.6)), (q, 1)) for q in (2, 3)]
    for mode in MODES:
        value, gradient = model.value_and_grad("x", mode=mode)(0.5)
        close([value, gradient["x"]], expected, 1e-11)


@pytest.mark.parametrize("backend", BACKENDS)
def test_taylor_in_several_arguments(backend):
    model = pgf_model(lambda x, y, a: diff(lambda v: exp(x * v + a * y), 2.0, 1))
    model = model.using(backend=backend)
    i, j = np.indices((4, 3))
    derivatives = (0.5 * 2.0**i + i * 2.0 ** (i - 1)) * 3.0**j * math.exp(1 + 3 * 0.25)
    series = model.taylor(("x", "y"), order=(3, 2))(0.5, 0.25, 3.0)
    assert series.order == (3, 2)
    relatively_close(series.derivatives, derivatives, 1e-13)
    alone = pgf_model(lambda x, y: 2 * y).using(backend=backend).taylor(("x", "y"), order=1)
    assert alone(5.0, 3.0).coefficients.tolist() == [[6, 2], [0, 0]]
    _, found = model.taylor_and_grad(("x", "y"), "a", order=(3, 2))(0.5, 0.25, 3.0)
    relatively_close(found["a"].derivatives, derivatives * (0.25 + j / 3), 1e-13)


def test_a_series_has_no_gradient_by_its_own_variable():
    with pytest.raises(DomainError, match="holds the derivatives by x already"):
        pgf_model(lambda x, y: x * y).taylor_and_grad(("x", "y"), "x", order=1)


def test_digits_that_would_take_hours_to_recover_are_refused_before_any_work(monkeypatch):
    @pgf_model
    def cancelling(a):
        return chain(a, 3.0, 500) + exp(a * 90) - exp(a * 45) ** 2

    monkeypatch.setattr(joint.Substitution, "apply", lambda *_: pytest.fail("it has begun"))
    with pytest.raises(AccuracyError, match="would take over 300 seconds"):
        cancelling(2.0)


def test_taylor_in_a_parameter():
    @pgf_model
    def thinned_poisson(n, rate, p):
        return p**n / factorial(n) * diff(lambda s: exp(rate * (s - 1)), 1 - p, n)

    expected = mp.taylor(lambda r: mp.exp(-r / 4) * (r / 4) ** 7 / factorial(7), 20, 6)
    series = thinned_poisson.taylor("rate", order=6)(7, 20.0, 0.25)
    relatively_close(series.coefficients, expected, 1e-11)


@pytest.mark.parametrize(
    "name", ["population_modified", "hmm", pytest.param("mixture", marks=pytest.mark.thorough)]
)
def test_genfers_benchmarks(name):
    model, arguments, recorded = GENFER[name]
    relatively_close(model(*arguments), recorded, 1e-12)


@pgf_model
def chain(a, b, steps):
    """Each step takes (d/ds + d/dt) of exp(a s + b t), as a derivative along the diagonal."""

    def level(s, k):
        if k == 0:
            return exp(a * s[0] + b * s[1])
        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)

    return log(level([1.0, 1.0], steps))


@pytest.mark.parametrize("cut_orders", [True, False])
def test_a_deep_recursion_has_few_variables(cut_orders, limits):
    limits(memory=100_000_000)
    value, gradient = chain.using(cut_orders=cut_orders).value_and_grad("a")(2.0, 3.0, 80)
    close([value, gradient["a"]], [5 + 80 * math.log(5), 1 + 80 / 5], 1e-12)


def test_export(tmp_path):
    chain.value_and_grad("a").export(tmp_path / "saved.py")
    stored = Path(__file__).parent.parent / "expected" / "exported_format_3.py"
    for path in (tmp_path / "saved.py", stored):
        value, gradient = runpy.run_path(str(path))["chain"](2.0, 3.0, 10)
        close([value, gradient["a"]], [5 + 10 * math.log(5), 3], 1e-13)


@pytest.mark.parametrize("backend", ["native", "arb"])
def test_too_many_coefficients_are_refused_with_their_orders(backend):
    model = pgf_model(lambda n: diff(lambda *s: 1 / (5 - sum(s)), [0.0] * 4, [n, n + 1, n, n]))
    with pytest.raises(LimitError, match=r"orders .*401"):
        model.using(backend=backend)(400)


@pytest.mark.parametrize("backend", ["native", "arb", "lns"])
@pytest.mark.parametrize("use", ["kept[0]", "diff(lambda w: w * kept[0], x, 1)", "x * kept[0]"])
def test_a_series_cannot_outlive_its_variable(use, backend):
    body = f"kept = []\ndef f(v):\n    kept.append(v)\n    return v\nreturn diff(f, x, 1) + {use}"
    with pytest.raises(CompileError, match="inside a diff is used outside"):
        pgf_model(text_of(body)).using(backend=backend).taylor("x", order=1)(0.5, 1.0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("diff(lambda u, v: u * v, (x, x), 1)", "an order for each variable"),
        ("diff(lambda u, v: u * v, (x, x), (1, -1))", "not negative"),
        ("diff(lambda u, v: [u, v], (x, x), (1, 1))", "must be one number"),
        ("diff(lambda u, v: log(u - v), (x, 2 * x), (1, 1))", "negative"),
        ("diff(lambda u, v: 1 / (u - v), (x, x), (1, 1))", "starts at zero"),
    ],
)
def test_faults(call, cause):
    with pytest.raises(DomainError, match=cause):
        pgf_model(text_of(f"return {call}"))(1.0, 1.0)
