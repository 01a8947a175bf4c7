"""Folds temporaries back into the expressions that use them, for the reader's sake.

Guarantees that each statement still comes from one line of the user's source.
"""

from collections import Counter

from pgfc_transpiler import ir
from pgfc_transpiler.effects import has_effect
from pgfc_transpiler.ir import Adjoint, Assign, Call, Def, Exit, Expr, Loop, Op, Var

_MOST_NODES = 12


def fold(root: Def) -> None:
    uses = ir.use_counts(root)
    bindings = Counter(
        var for s in ir.statements([root]) if isinstance(s, Def) for var in ir.locals_of(s)
    )
    for block in ir.all_blocks(root):
        kept: ir.Block = []
        for statement in block:
            while kept and isinstance(var := kept[-1].target, Var):
                is_single = var.temporary and uses[var] == bindings[var] == 1
                if not (is_single and _can_fold(kept[-1], var, statement)):
                    break
                earlier = kept.pop()
                if statement.args == (var,):
                    statement.place = earlier.place
                statement.args = tuple(
                    ir.substituted(x, {var: earlier.value}) for x in statement.args
                )
            kept.append(statement)
        block[:] = kept


def _can_fold(earlier: ir.Statement, var: Var, later: ir.Statement) -> bool:
    is_while = isinstance(later, Loop) and not later.target
    if not isinstance(earlier, Assign) or isinstance(later, Adjoint) or is_while:
        return False
    if earlier.place[:2] != later.place[:2] or var not in ir.variables(*later.args):
        return False
    if later.args == (var,) and isinstance(later, Assign | Exit | ir.If | Loop):
        return True
    # An effect must keep its turn, and a refusal at run time its caret.
    is_guarded = any(
        isinstance(x, Op) and x.name == "plain" for x in ir.subexpressions(earlier.value)
    )
    size = _size(earlier.value) + sum(map(_size, later.args))
    return not has_effect(earlier.value) and not is_guarded and size <= _MOST_NODES


def _size(expression: Expr) -> int:
    return 1 + sum(map(_size, expression.args)) if isinstance(expression, Op | Call) else 1
