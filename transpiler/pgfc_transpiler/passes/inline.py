"""Replaces calls of small functions by their bodies.

Guarantees that only code with a single exit moves: straight-line helpers that call nothing, such as
a PGF, lambdas that are used once, and a function whose one use is in a diff at a constant point.
Functions that carry the recursion stay procedures of their own.
"""

import copy
from collections import Counter

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Block, Call, Const, Def, Exit, Expr, Nested, Op, Pattern, Var

_LONGEST_HELPER = 16


def inline(root: Def) -> bool:
    """Returns whether anything changed."""
    functions = [s for s in ir.statements([root]) if isinstance(s, Def)]
    bindings = Counter(var for function in functions for var in ir.locals_of(function))
    uses = ir.use_counts(root)
    at_constants = {
        var
        for node in ir.statements([root])
        if isinstance(node, Nested) and isinstance(node.value, Const) and len(node.body) == 1
        for var in ir.variables(*node.body[0].args)[:1]
    }
    small = {
        f.target: f
        for f in functions
        if bindings[f.target] == 1 and _is_small(f, uses, f.target in at_constants)
    }
    changed = False
    for owner in ir.statements([root]):
        for block in owner.blocks:
            for statement in list(block):
                call = statement.value if isinstance(statement, Assign) else None
                if not isinstance(call, Call) or not isinstance(call.args[0], Var):
                    continue
                callee = small.get(call.args[0])
                if callee and (arguments := callee.match(call)) is not None:
                    if (
                        isinstance(owner, Nested)
                        and len(arguments) == 1
                        and callee.target.temporary
                    ):
                        owner.variable.name = next(iter(arguments)).name
                    at = block.index(statement)
                    block[at : at + 1] = _instance(callee, arguments, statement)
                    changed = True
    return changed


def _is_small(function: Def, uses: Counter[Var], is_for_diff: bool) -> bool:
    *steps, last = function.body or [function]
    if not (isinstance(last, Exit) and last.keyword == "return"):
        return False
    if function.target in ir.free_in(function.body, []):
        return False
    inner = list(ir.statements(steps))
    if uses[function.target] == 1 and is_for_diff:
        return not any(isinstance(s, Def | Exit) for s in inner)
    if function.target.temporary and uses[function.target] == 1:
        return all(isinstance(s, Assign | Nested) for s in inner)
    calls_nothing = all(isinstance(s, Assign) and not isinstance(s.value, Call) for s in inner)
    return calls_nothing and len(inner) <= _LONGEST_HELPER


def _instance(callee: Def, arguments: dict[Var, Expr], call: ir.Statement) -> Block:
    renamed = {var: Var(var.name, temporary=True) for var in ir.locals_of(callee)}
    replacements: dict[Var, Expr] = dict(renamed)

    def rebound(target: ir.Target) -> ir.Target:
        if isinstance(target, Pattern):
            return target._replace(items=tuple(map(rebound, target.items)))
        return renamed[target]

    def copied(original: ir.Statement) -> ir.Statement:
        statement = copy.copy(original)
        statement.target = original.target and rebound(original.target)
        statement.args = tuple(ir.substituted(x, replacements) for x in original.args)
        statement.blocks = tuple([copied(s) for s in block] for block in original.blocks)
        if isinstance(statement, Nested):
            statement.variable = renamed[statement.variable]
        return statement

    body: Block = [Assign(call.place, renamed[var], value) for var, value in arguments.items()]
    *steps, result = map(copied, callee.body)
    if steps and steps[-1].target is result.value and isinstance(call.target, Var):
        steps[-1].target = call.target
        return body + steps
    place = result.place if isinstance(result.value, Op) else call.place
    return [*body, *steps, Assign(place, call.target, result.value)]
