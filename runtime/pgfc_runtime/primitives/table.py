"""Every primitive, once: how users spell it, its derivative, and its value at infinity.

A derivative rule takes the result z and the operands. The transpiler turns it into the adjoint
code of both modes, and the back ends derive a function's series from it.
"""

import functools
import importlib
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime.primitives import special
from pgfc_runtime.primitives.terms import Term

inf, nan = math.inf, math.nan


class Operator(NamedTuple):
    spellings: str
    partials: Callable[..., tuple[Term | float, ...]]
    at_infinity: Callable[..., float] | None = None  # of floats, one of them infinite


class Function(NamedTuple):
    spellings: str  # the last takes arrays of floats
    derivative: Callable[[Term, Term], Term] | None
    at_infinity: tuple[float, float] = (nan, nan)  # minus, then plus; NaN where it has no limit
    # Of a flint.arb_series, unless that has a method of the same name. It may cancel freely.
    in_balls: Callable[[Any], Any] | None = None
    # The value wherever |x| > 1 and a float cannot hold it, or cannot hold x and it still changes.
    far_out: Callable[[Term], Term] | None = None
    # The derivative again, where one form keeps the digits of its value and another of its series.
    for_series: Callable[[Term, Term], Term] | None = None
    # If its derivatives never lead back to each other, every back end takes its series from balls.
    has_equations: bool = True


class Special(NamedTuple):
    """A function of parameters and an argument, which every back end takes from ball arithmetic."""

    spellings: str
    coefficients: special.Coefficients


class Formula(NamedTuple):
    """A function that the transpiler spells out, so that no back end needs to know it."""

    spellings: str
    value: Callable[..., Term]


class _Calls:
    def __getattr__(self, name: str) -> Callable[..., Term]:
        return FORMULAS[name].value if name in FORMULAS else lambda *operands: Term(name, operands)


call = _Calls()
"""`call.cos(x)` is the term for any primitive or formula, by its name."""

OPERATORS = {
    "neg": Operator("operator.neg numpy.negative", lambda z, x: (-1,), operator.neg),
    "add": Operator("operator.add numpy.add", lambda z, x, y: (1, 1), operator.add),
    "sub": Operator("operator.sub numpy.subtract", lambda z, x, y: (1, -1), operator.sub),
    "mul": Operator(
        "operator.mul numpy.multiply",
        lambda z, x, y: (y, x),
        lambda x, y: x * y if x and y else 0.0,  # as in 0 log 0
    ),
    "div": Operator(
        "operator.truediv numpy.divide", lambda z, x, y: (1 / y, -(z / y)), operator.truediv
    ),
    "power": Operator(
        "builtins.pow operator.pow math.pow numpy.float_power numpy.power",
        lambda z, x, r: (call.power_slope(x, r), z * call.log(x)),
        math.pow,
    ),
    "abs": Operator("builtins.abs math.fabs numpy.fabs numpy.abs", lambda z, x: (call.sign(x),)),
}

FUNCTIONS = {
    "exp": Function("math.exp numpy.exp", lambda z, x: z, (0, inf)),
    "expm1": Function(
        "math.expm1 scipy.special.expm1 numpy.expm1",
        lambda z, x: call.exp(x),
        (-1, inf),
        in_balls=lambda x: x.exp() - 1,
        far_out=lambda x: call.exp(x),
    ),
    "log": Function("math.log numpy.log", lambda z, x: 1 / x, (nan, inf)),
    "log1p": Function(
        "math.log1p scipy.special.log1p numpy.log1p",
        lambda z, x: 1 / (1 + x),
        (nan, inf),
        in_balls=lambda x: (1 + x).log(),
        far_out=lambda x: call.log(x),
    ),
    "sin": Function("math.sin numpy.sin", lambda z, x: call.cos(x)),
    "cos": Function("math.cos numpy.cos", lambda z, x: -call.sin(x)),
    "arctan": Function(
        "math.atan numpy.arctan",
        lambda z, x: 1 / (1 + x * x),
        (-math.pi / 2, math.pi / 2),
        in_balls=lambda x: x.atan(),
    ),
    "sinh": Function(
        "math.sinh numpy.sinh",
        lambda z, x: call.cosh(x),
        (-inf, inf),
        in_balls=lambda x: (x.exp() - (-x).exp()) / 2,
        far_out=lambda x: (call.exp(x) - call.exp(-x)) / 2,
    ),
    "cosh": Function(
        "math.cosh numpy.cosh",
        lambda z, x: call.sinh(x),
        (inf, inf),
        in_balls=lambda x: (x.exp() + (-x).exp()) / 2,
        far_out=lambda x: (call.exp(x) + call.exp(-x)) / 2,
    ),
    # 1 - z would lose these two their digits in the tails.
    "tanh": Function(
        "math.tanh numpy.tanh",
        lambda z, x: 4 * (call.expit(2 * x) * call.expit(-2 * x)),
        (-1, 1),
        in_balls=lambda x: 2 * special.expit(2 * x) - 1,
        for_series=lambda z, x: 1 - z * z,
    ),
    "expit": Function(
        "scipy.special.expit",
        lambda z, x: z * call.expit(-x),
        (0, 1),
        in_balls=special.expit,
        far_out=lambda x: call.exp(x),
        for_series=lambda z, x: (1 - call.tanh(x / 2) ** 2) / 4,
    ),
    # A float for 2 / sqrt(pi) would hold ball arithmetic to a float's digits.
    "erf": Function(
        "math.erf scipy.special.erf",
        lambda z, x: call.exp(-(x * x)) / call.arctan(1) ** 0.5,
        (-1, 1),
    ),
    "lambertw": Function("scipy.special.lambertw", lambda z, x: call.exp(-z) / (1 + z), (nan, inf)),
    "gamma": Function(
        "math.gamma scipy.special.gamma",
        lambda z, x: z * call.digamma(x),
        (nan, inf),
        has_equations=False,
    ),
    "gammaln": Function(
        "math.lgamma scipy.special.gammaln",
        lambda z, x: call.digamma(x),
        (nan, inf),
        in_balls=special.gammaln,
        has_equations=False,
    ),
    "exprel": Function(
        "scipy.special.exprel",
        lambda z, x: call.exprel_slope(x),
        (0, inf),
        in_balls=lambda x: special.kummer(1, 2, x),
        has_equations=False,
    ),
    # With no rule of their own, these are only for the rules of others.
    "digamma": Function(
        "scipy.special.digamma", None, in_balls=special.digamma, has_equations=False
    ),
    "exprel_slope": Function(
        "", None, in_balls=lambda x: special.kummer(2, 3, x) / 2, has_equations=False
    ),
}

SPECIALS = {
    "hyp1f1": Special("scipy.special.hyp1f1", special.hyp1f1),
    "hyp2f1": Special("scipy.special.hyp2f1", special.hyp2f1),
    "kv": Special("scipy.special.kv", special.kv),
}

FORMULAS = {
    "log2": Formula("math.log2 numpy.log2", lambda x: call.log(x) / call.log(2)),
    "log10": Formula("math.log10 numpy.log10", lambda x: call.log(x) / call.log(10)),
    "logit": Formula("scipy.special.logit", lambda x: call.log(x) - call.log1p(-x)),
    "sqrt": Formula("math.sqrt numpy.sqrt", lambda x: x**0.5),
    "square": Formula("numpy.square", lambda x: x**2),
    "tan": Formula("math.tan numpy.tan", lambda x: call.sin(x) / call.cos(x)),
    # The second term refuses a negative x, where this logarithm is not real.
    "loggamma": Formula("scipy.special.loggamma", lambda x: call.gammaln(x) + 0 * call.log(x)),
    "betaln": Formula(
        "scipy.special.betaln", lambda a, b: call.gammaln(a) + call.gammaln(b) - call.gammaln(a + b)
    ),
    "xlogy": Formula("scipy.special.xlogy", lambda x, y: x * call.log(y)),
    "xlog1py": Formula("scipy.special.xlog1py", lambda x, y: x * call.log1p(y)),
}

# These run in `emulation/library.py`, which differentiates them an operation at a time.
LIBRARY = {
    "binom": "scipy.special.binom",
    "poch": "scipy.special.poch",
    "logsumexp": "scipy.special.logsumexp",
    "softmax": "scipy.special.softmax",
    "polyval": "numpy.polyval",
    "ascending_polyval": "numpy.polynomial.polynomial.polyval",
    "cumsum": "numpy.cumsum",
    "cumprod": "numpy.cumprod",
    "convolve": "numpy.convolve",
    "outer": "numpy.outer",
    "solve": "numpy.linalg.solve",
    "fixed_point": "",
}


def imported(spelling: str) -> Callable[..., Any]:
    module, _, name = spelling.rpartition(".")
    function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    return function


@functools.cache
def on_floats(name: str) -> Callable[..., Any]:
    """NumPy's or SciPy's version of an operator or a function."""
    function = imported((OPERATORS | FUNCTIONS)[name].spellings.split()[-1])
    return _real_valued(function) if name == "lambertw" else function


def on_balls(name: str, series: Any) -> Any:
    """A function of a flint.arb_series."""
    return (FUNCTIONS[name].in_balls or operator.methodcaller(name))(series)


def _real_valued(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: np.where((z := function(x)).imag == 0, z.real, nan)


# What the operators mean to Python, for numbers and for things such as lists.
PYTHON_OPERATORS = {
    name: imported(spelling)
    for name, entry in OPERATORS.items()
    for spelling in entry.spellings.split()
    if spelling.startswith("operator.")
}
