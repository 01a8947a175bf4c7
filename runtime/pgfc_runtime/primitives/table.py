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

from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives.gamma import digamma_coefficients, gammaln_coefficients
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
    # The value wherever |x| > 1 and a float cannot hold it, or cannot hold x and it still changes.
    far_out: Callable[[Term], Term] | None = None
    # The derivative again, where one form keeps the digits of its value and another of its series.
    for_series: Callable[[Term, Term], Term] | None = None
    # The series about a float, to some order, if the derivatives never lead back to each other.
    coefficients: Callable[[float, int], Parts] | None = None


class Formula(NamedTuple):
    """A function that the transpiler spells out, so that no back end needs to know it."""

    spellings: str
    value: Callable[[Term], Term]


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
        far_out=lambda x: call.exp(x),
    ),
    "log": Function("math.log numpy.log", lambda z, x: 1 / x, (nan, inf)),
    "log1p": Function(
        "math.log1p scipy.special.log1p numpy.log1p",
        lambda z, x: 1 / (1 + x),
        (nan, inf),
        far_out=lambda x: call.log(x),
    ),
    "sin": Function("math.sin numpy.sin", lambda z, x: call.cos(x)),
    "cos": Function("math.cos numpy.cos", lambda z, x: -call.sin(x)),
    "arctan": Function(
        "math.atan numpy.arctan", lambda z, x: 1 / (1 + x * x), (-math.pi / 2, math.pi / 2)
    ),
    "sinh": Function(
        "math.sinh numpy.sinh",
        lambda z, x: call.cosh(x),
        (-inf, inf),
        far_out=lambda x: (call.exp(x) - call.exp(-x)) / 2,
    ),
    "cosh": Function(
        "math.cosh numpy.cosh",
        lambda z, x: call.sinh(x),
        (inf, inf),
        far_out=lambda x: (call.exp(x) + call.exp(-x)) / 2,
    ),
    # 1 - z would lose these two their digits in the tails.
    "tanh": Function(
        "math.tanh numpy.tanh",
        lambda z, x: 4 * (call.expit(2 * x) * call.expit(-2 * x)),
        (-1, 1),
        for_series=lambda z, x: 1 - z * z,
    ),
    "expit": Function(
        "scipy.special.expit",
        lambda z, x: z * call.expit(-x),
        (0, 1),
        far_out=lambda x: call.exp(x),
        for_series=lambda z, x: (1 - call.tanh(x / 2) ** 2) / 4,
    ),
    "erf": Function(
        "math.erf scipy.special.erf",
        lambda z, x: 2 / math.sqrt(math.pi) * call.exp(-(x * x)),
        (-1, 1),
    ),
    "gammaln": Function(
        "math.lgamma scipy.special.gammaln",
        lambda z, x: call.digamma(x),
        (nan, inf),
        coefficients=gammaln_coefficients,
    ),
    # With no rule of its own, it is only for the rules of others.
    "digamma": Function("scipy.special.digamma", None, coefficients=digamma_coefficients),
}

FORMULAS = {
    "log2": Formula("math.log2 numpy.log2", lambda x: call.log(x) / math.log(2)),
    "log10": Formula("math.log10 numpy.log10", lambda x: call.log(x) / math.log(10)),
    "logit": Formula("scipy.special.logit", lambda x: call.log(x) - call.log1p(-x)),
    "sqrt": Formula("math.sqrt numpy.sqrt", lambda x: x**0.5),
    "square": Formula("numpy.square", lambda x: x**2),
    "tan": Formula("math.tan numpy.tan", lambda x: call.sin(x) / call.cos(x)),
}


def _imported(spelling: str) -> Callable[..., Any]:
    module, _, name = spelling.rpartition(".")
    function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    return function


@functools.cache
def on_floats(name: str) -> Callable[..., Any]:
    """NumPy's or SciPy's version of an operator or a function."""
    return _imported((OPERATORS | FUNCTIONS)[name].spellings.split()[-1])


# What the operators mean to Python, for numbers and for things such as lists.
PYTHON_OPERATORS = {
    name: _imported(spelling)
    for name, entry in OPERATORS.items()
    for spelling in entry.spellings.split()
    if spelling.startswith("operator.")
}
