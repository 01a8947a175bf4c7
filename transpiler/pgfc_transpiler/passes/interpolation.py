"""The adjoint of 1 - p + p s, taken as one operation.

Taken apart, p gets z_bar s and -z_bar, which all but cancel where s is near 1. It is so whenever a
large population is rarely seen. Their sum z_bar (s - 1) keeps its digits, and takes fewer steps.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pgfc_transpiler.ir import Expr, Op, number

Definitions = Callable[[Expr], Op | None]
_DEEPEST_SUM = 2


class Fused(NamedTuple):
    partials: list[tuple[Expr, Expr]]  # operands, each with the result's derivative by it
    bypassed: list[Expr]  # the results in between


def fused(op: Op, definition: Definitions) -> Fused | None:
    """For a sum in which one term is p or -p, and another has the factor p or 1 - p."""
    bypassed: list[Expr] = []
    terms = list(_terms(op, 1, definition, bypassed, _DEEPEST_SUM))
    for lone in terms:
        for other in terms:
            product = definition(other[0])
            if not product or product.name != "mul" or other is lone:
                continue
            for factor, s in (product.args, product.args[::-1]):
                if _slope(factor, lone[0], definition) * other[1] != -lone[1] or s == lone[0]:
                    continue
                difference = Op("sub", (s, number(1)) if lone[1] < 0 else (number(1), s))
                rest = [(x, number(sign)) for x, sign in terms if (x, sign) not in (lone, other)]
                if len(rest) == len(terms) - 2:
                    by_s = factor if other[1] > 0 else Op("neg", (factor,))
                    return Fused([(lone[0], difference), (s, by_s), *rest], [*bypassed, other[0]])
    return None


def _terms(
    op: Op, sign: int, definition: Definitions, bypassed: list[Expr], depth: int
) -> Iterator[tuple[Expr, int]]:
    if op.name not in ("add", "sub"):
        return
    for x, own in zip(op.args, (sign, -sign if op.name == "sub" else sign), strict=True):
        inner = definition(x)
        if inner and inner.name in ("add", "sub") and depth > 1:
            bypassed.append(x)
            yield from _terms(inner, own, definition, bypassed, depth - 1)
        else:
            yield x, own


def _slope(factor: Expr, p: Expr, definition: Definitions) -> int:
    """Of the factor by p: 1, -1, or 0 if it is not that simple."""
    inner = definition(factor)
    is_complement = inner and inner.name == "sub" and inner.args == (number(1), p)
    return 1 if factor == p else -1 if is_complement else 0
