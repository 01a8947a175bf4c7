"""The derivative rules: one entry a primitive, for both adjoint modes.

An entry takes the result z and the operands, and gives the partial derivative by each operand.
The sweep then runs x_bar += z_bar * partial.
"""

from collections.abc import Callable
from typing import NamedTuple

from pgfc_transpiler.ir import Const, Expr, Op


class Over(NamedTuple):
    """The partial 1 / divisor."""

    divisor: Expr


def _primitive(name: str) -> Callable[..., Expr]:
    return lambda *operands: Op(name, operands)


add, mul, div, neg = map(_primitive, ("add", "mul", "div", "neg"))
exp, log, sin, cos, expit = map(_primitive, ("exp", "log", "sin", "cos", "expit"))
digamma, power_slope, sign = map(_primitive, ("digamma", "power_slope", "sign"))
ONE, MINUS_ONE, TWO, MINUS_TWO, FOUR = map(Const, ("1", "-1", "2", "-2", "4"))

PARTIALS: dict[str, Callable[..., list[Expr | Over]]] = {
    "add": lambda z, x, y: [ONE, ONE],
    "sub": lambda z, x, y: [ONE, MINUS_ONE],
    "mul": lambda z, x, y: [y, x],
    "div": lambda z, x, y: [Over(y), neg(div(z, y))],
    "power": lambda z, x, r: [power_slope(x, r), mul(z, log(x))],
    "neg": lambda z, x: [MINUS_ONE],
    "abs": lambda z, x: [sign(x)],
    "exp": lambda z, x: [z],
    "expm1": lambda z, x: [exp(x)],
    "log": lambda z, x: [Over(x)],
    "log1p": lambda z, x: [Over(add(ONE, x))],
    "sin": lambda z, x: [cos(x)],
    "cos": lambda z, x: [neg(sin(x))],
    # 1 - z would lose these two their digits in the tails.
    "expit": lambda z, x: [mul(z, expit(neg(x)))],
    "tanh": lambda z, x: [mul(FOUR, mul(expit(mul(TWO, x)), expit(mul(MINUS_TWO, x))))],
    "gammaln": lambda z, x: [digamma(x)],
}

# Linear maps have a transpose, `pull_<name>`, in place of partials. These are its arguments.
TRANSPOSES: dict[str, Callable[..., tuple[Expr, ...]]] = {
    "total": lambda z, x, axis: (x, z, axis),
    "matmul": lambda z, a, b: (a, b, z),
    "variable": lambda u, x, q=None: (x, u),
    "derivative": lambda d, g, u, q: (g, d, q),
    "compose": lambda z, g, u, x: (g, z, x),
}
