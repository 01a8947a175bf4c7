"""Removes what the model's result does not need.

Guarantees that every effect stays, and with it everything that the effect reads.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.effects import has_effect
from pgfc_transpiler.ir import Assign, Block, Def, Exit, If, Nested, Var


def remove_dead_code(root: Def) -> None:
    needed: set[Var] = set()
    before = -1
    while before != len(needed):
        before = len(needed)
        _mark(root.body, needed)
    _sweep(root.body, needed)
    root.parameters = [p for p in root.parameters if p.var in needed]


def _is_needed(statement: ir.Statement, needed: set[Var]) -> bool:
    if isinstance(statement, Assign) and statement.target is statement.value:
        return False
    if isinstance(statement, If):
        return any(_is_needed(s, needed) for block in statement.blocks for s in _reached(block))
    if not needed.isdisjoint(ir.bound_by(statement.target)):
        return True
    if isinstance(statement, Nested):
        return any(_is_needed(s, needed) for s in statement.body)
    if isinstance(statement, Assign):
        return has_effect(statement.value)
    return not isinstance(statement, Def)


def _reached(block: Block) -> Block:
    end = next((i + 1 for i, s in enumerate(block) if isinstance(s, Exit)), len(block))
    return block[:end]


def _mark(block: Block, needed: set[Var]) -> None:
    for statement in reversed(_reached(block)):
        if _is_needed(statement, needed):
            needed.update(ir.variables(*statement.args))
            for inner in statement.blocks:
                _mark(inner, needed)


def _sweep(block: Block, needed: set[Var]) -> None:
    block[:] = [statement for statement in _reached(block) if _is_needed(statement, needed)]
    for statement in block:
        if isinstance(statement, Assign) and needed.isdisjoint(ir.bound_by(statement.target)):
            statement.target = None
        for inner in statement.blocks:
            _sweep(inner, needed)
