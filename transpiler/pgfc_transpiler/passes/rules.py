"""The derivative rules as IR, for both adjoint modes. The sweep runs x_bar += z_bar * partial."""

from collections.abc import Callable
from typing import NamedTuple

from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS
from pgfc_runtime.primitives.terms import interpret, leaf, on_entries
from pgfc_transpiler.ir import Expr, Op, number


class Over(NamedTuple):
    """The partial 1 / divisor."""

    divisor: Expr


def has_partials(op: Op) -> bool:
    return op.name in OPERATORS or op.name in FUNCTIONS or op.name == "special"


def partials(z: Expr, op: Op) -> list[Expr | Over]:
    """Of z = op, by each operand."""
    if op.name == "special":  # its name and a position come before its operands
        name, _, *operands = op.args
        by_each = (Op("special", (name, number(i), *operands)) for i in range(len(operands)))
        return [number(0), number(0), *by_each]
    given = [leaf(x) for x in (z, *op.args)]
    if op.name in OPERATORS:
        terms = OPERATORS[op.name].partials(*given)
    else:
        derivative = FUNCTIONS[op.name].derivative
        assert derivative, "a model cannot spell a function that has no rule"
        term = derivative(*given)
        # The sweep itself divides by each entry of a list.
        terms = (term if term == 1 / given[1] else on_entries(term, given[1]),)
    found = [interpret(term, lambda name, *args: Op(name, args), number) for term in terms]
    return [Over(x.args[1]) if isinstance(x, Op) and _is_reciprocal(x) else x for x in found]


def _is_reciprocal(x: Op) -> bool:
    return x.name == "div" and x.args[0] == number(1)


# Linear maps have a transpose, `pull_<name>`, in place of partials. These are its arguments.
TRANSPOSES: dict[str, Callable[..., tuple[Expr, ...]]] = {
    "total": lambda z, x, axis: (x, z, axis),
    "matmul": lambda z, a, b: (a, b, z),
    "variable": lambda u, x, q=None: (x, u),
    "derivative": lambda d, g, u, q: (g, d, q),
    "compose": lambda z, g, u, x: (g, z, x),
}
