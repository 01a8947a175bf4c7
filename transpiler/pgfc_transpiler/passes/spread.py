"""Finds the diffs that are in several variables, and gives each a scope of the runtime's.

Guarantees that every `Nested` node that is left has one variable.
"""

from collections.abc import Callable

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Block, Call, Def, Expr, Nested, Op, RefusalError, Var
from pgfc_transpiler.passes.analysis.inference import Analysis


def spread(root: Def, analysed: Callable[[], Analysis]) -> None:
    while _spread_known(root, analysed):
        pass  # what those functions are given may lead to more


def _spread_known(root: Def, analysed: Callable[[], Analysis]) -> bool:
    bindings: dict[object, list[ir.Statement]] = {}
    for statement in ir.statements([root]):
        bindings.setdefault(statement.target, []).append(statement)
    analysis, changed = None, False
    for block in ir.all_blocks(root):
        for node in [s for s in block if isinstance(s, Nested) and s.is_derivative]:
            g = _function_of(node)
            functions = [s for s in bindings.get(g, ()) if isinstance(s, Def)]
            if not functions:
                analysis = analysis or analysed()
                functions = list(analysis.kind(g).functions)
            listed = _length_of_literal(bindings.get(node.value, []))
            if listed is not None or any(map(_takes_several, functions)):
                _require_arity(node, functions, listed)
                at, changed = block.index(node), True
                block[at : at + 1] = _in_scope(node)
    return changed and analysis is not None


def _function_of(node: Nested) -> Expr:
    call = node.body[0].value
    assert isinstance(call, Call)
    return call.args[0]


def _length_of_literal(bindings: list[ir.Statement]) -> int | None:
    """Of a tuple or a list that is written out."""
    value = bindings[0].value if len(bindings) == 1 and isinstance(bindings[0], Assign) else None
    is_literal = isinstance(value, Op) and value.name in ("tuple", "list")
    return len(value.args) or None if isinstance(value, Op) and is_literal else None


def _takes_several(function: Def) -> bool:
    required = [p for p in function.parameters if p.kind in ("", "/") and p.default is None]
    return len(required) > 1 or any(p.kind == "*" for p in function.parameters)


def _require_arity(node: Nested, functions: list[Def], count: int | None) -> None:
    call = Call((ir.NONE,) * (1 + (count or 0)), ("",) * (count or 0))
    is_simple = all(p.kind not in ("*", "**") for f in functions for p in f.parameters)
    if count and functions and is_simple and all(f.match(call) is None for f in functions):
        raise RefusalError(
            f"this diff is in {count} variables, so its function must take {count} arguments.",
            node.place,
        )


def _in_scope(node: Nested) -> Block:
    (points, orders, result), place, scope = node.args, node.place, Var("scope", temporary=True)
    assert isinstance(result, Var)
    return [
        Assign(place, scope, Op("scope", (ir.RT, points, orders), "{}.partial({}, {})")),
        Assign(place, result, Call((_function_of(node), scope), ("*",))),
        Assign(place, node.target, Op("close", (scope, result), "{}.close({})")),
    ]
