"""Every entry in the table of primitives, against mpmath. A new one needs only its oracle."""

import math
import pydoc

import numpy as np
import pytest

import oracle
import pgfc
from oracle import mp
from pgfc import DomainError, RangeError, RangeWarning, pgf_model
from pgfc_runtime.primitives import table
from pgfc_runtime.primitives.equations import equations_for
from pgfc_runtime.primitives.table import call
from pgfc_runtime.reference.backend import Reference
from pgfc_runtime.reference.numbers import Logs

FUNCTIONS = {name: entry for name, entry in table.FUNCTIONS.items() if entry.derivative}
SPELLINGS = [
    (name, spelling)
    for name, entry in (FUNCTIONS | table.FORMULAS).items()
    if name in oracle.FUNCTIONS
    or name in FUNCTIONS  # test_special.py has those of several operands
    for spelling in entry.spellings.split() + [f"pgfc.{name}"] * (name in pgfc.__all__)
]


@pytest.fixture(params=["native", "arb", "lns"])
def compiled(request):
    def make(text, name):
        function = pydoc.locate(name if "." in name else FUNCTIONS[name].spellings.split()[-1])
        return pgf_model(text, {"f": function}).using(backend=request.param)

    return make


@pytest.mark.parametrize(("name", "spelling"), SPELLINGS)
def test_values_series_and_gradients(compiled, name, spelling):
    text = "def model(x, a):\n    return f(a * x) * diff(lambda v: f(a * v * v), x, 2)"
    namespace = oracle.NAMESPACE | {"f": oracle.FUNCTIONS[name]}
    exec(text, namespace)
    oracle.check(compiled(text, spelling), {"x": 0.7, "a": 0.6}, ["a"], function=namespace["model"])


@pytest.mark.parametrize("container", [np.array, list])
@pytest.mark.parametrize(("name", "spelling"), dict(SPELLINGS).items())
def test_arrays_and_lists_of_data_and_of_parameters(compiled, name, spelling, container):
    model, x = (
        compiled("def model(x):\n    return np.sum(f(x))", spelling),
        container([0.2, 0.5, 0.9]),
    )
    function = oracle.FUNCTIONS[name]
    value, gradient = model.value_and_grad("x")(x)
    oracle.close([model(x), value], [sum(function(mp.mpf(entry)) for entry in x)] * 2, 1e-14)
    oracle.close(gradient["x"], [mp.diff(function, entry) for entry in x], 1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_replay_at_another_point(name):
    function = pydoc.locate(FUNCTIONS[name].spellings.split()[-1])
    likelihood = pgf_model("def model(x):\n    return diff(f, x, 3)", {"f": function}).bind({})
    for x in (0.3, 0.8):
        value, gradient = likelihood.value_and_grad(x=x)
        expected = [mp.diff(oracle.FUNCTIONS[name], x, n) for n in (3, 4)]
        oracle.close([value, gradient["x"]], expected, 1e-12)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_value_at_infinity(compiled, name, side):
    model = compiled("def model(x):\n    return f(x)", name)
    near, far = (oracle.FUNCTIONS[name](side * mp.mpf(x) - 0.5) for x in (1e12, 1e14))
    has_poles_all_the_way = (name, side) == ("gamma", -1)
    if mp.im(far) == 0 and abs(far - near) < 1e-10 and not has_poles_all_the_way:
        oracle.close(model(side * math.inf), far, 1e-13)
    elif mp.im(far) == 0 and abs(far) > abs(near) > 10:
        assert model(side * math.inf) == math.copysign(math.inf, mp.sign(far))
    else:
        with pytest.raises(DomainError, match="infinite value"):
            model(side * math.inf)


def hermite(k, x):
    return (-1) ** (k - 1) * mp.hermite(k - 1, x) * 2 / mp.sqrt(mp.pi) * mp.exp(-x * x)


def riccati(k, x):
    """The k-th derivative of tanh is a polynomial in its value."""
    coefficients = [0, 1]
    for _ in range(k):
        slope = [n * c for n, c in enumerate(coefficients)][1:]
        coefficients = [p - q for p, q in zip([*slope, 0, 0], [0, 0, *slope], strict=True)]
    with mp.workdps(1000):
        z = mp.tanh(x)
        return mp.fsum(c * z**n for n, c in enumerate(coefficients))


DERIVATIVES = {
    "sin": lambda k, x: mp.sin(x + k * mp.pi / 2),
    "sinh": lambda k, x: (mp.cosh if k % 2 else mp.sinh)(x),
    "cosh": lambda k, x: (mp.sinh if k % 2 else mp.cosh)(x),
    "arctan": lambda k, x: mp.factorial(k - 1) * mp.im((-1) ** (k - 1) * (x - 1j) ** -k),
    "erf": hermite,
    "tanh": riccati,
    "expit": lambda k, x: riccati(k, x / 2) / 2 ** (k + 1),
}


@pytest.mark.parametrize("x", [1e-30, 0.4, -3.0, 30.0])
@pytest.mark.parametrize("name", DERIVATIVES)
def test_derived_series_keep_their_digits_at_high_orders(compiled, name, x):
    series = compiled("def model(x):\n    return f(x)", name).taylor("x", order=200)(x)
    for k in (1, 2, 3, 10, 199, 200):
        expected = DERIVATIVES[name](k, mp.mpf(x)) / mp.factorial(k)
        assert series.sign[k] == mp.sign(expected)
        assert series.log_abs[k] == pytest.approx(float(mp.log(abs(expected))), abs=1e-10)


@pytest.mark.parametrize(
    "x", [side * x for x in (0.9, 30.5, 90.5, 720.5, 5000.5) for side in (-1, 1)]
)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_beyond_a_floats_range_and_outside_the_domain(compiled, name, x):
    model = compiled("def model(x):\n    return log(abs(f(x)))", name)
    expected = oracle.FUNCTIONS[name](mp.mpf(x))
    if mp.im(expected) == 0 or name == "gammaln":
        oracle.close(model(x), mp.log(abs(mp.re(expected))), 1e-13)
    else:
        with pytest.raises(DomainError):
            model(x)


def test_a_value_that_underflows_with_no_formula_for_it_is_an_error(monkeypatch):
    erfc = table.Function("scipy.special.erfc", lambda z, x: -call.exp(-(x * x)), (2, 0))
    monkeypatch.setitem(table.FUNCTIONS, "erfc", erfc)
    with pytest.raises(RangeError, match="erfc"):
        Reference(Logs).erfc(30.0)


def test_the_float_back_end_warns_in_a_tail():
    with pytest.warns(RangeWarning):
        assert pgf_model(lambda x: pgfc.tanh(x)).using(backend="float").grad("x")(400.0) == {"x": 0}


def test_plain_data_may_be_nan_or_come_with_numpys_options(compiled):
    text = """def model(x, w):
    return x * np.nansum(f(w)) * math.isnan(f(w[1])) * np.sinh(w[0], dtype=float)"""
    gradient = compiled(text, "erf").grad("x")(1.0, np.array([0.5, math.nan]))
    oracle.close(gradient["x"], math.erf(0.5) * math.sinh(0.5), 1e-15)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda z, x: call.new(2 * x), "never lead back"),
        (lambda z, x: call.digamma(x), "digamma is no function with a derivative rule"),
    ],
)
def test_a_rule_that_gives_no_series_says_so(monkeypatch, rule, cause):
    monkeypatch.setitem(table.FUNCTIONS, "new", table.Function("", rule))
    with pytest.raises(ValueError, match=cause):
        equations_for("new")
