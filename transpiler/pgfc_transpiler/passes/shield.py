"""Gives code that is not compiled a recursion limit of its own.

Guarantees that no call of such code runs under the model's raised limit, where its recursion could
overflow the C stack.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Call, Expr, Module, Op
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import DATA


def shield(module: Module, analysis: Analysis) -> None:
    def shielded(x: Expr) -> Expr:
        callee = analysis.kind(x.args[0]) if isinstance(x, Call) else None
        if isinstance(x, Call) and callee and callee.may(DATA) and x.args[0] not in module.builtins:
            if callee.functions:
                return Op("effect", (ir.RT, x, x.args[0]), "{}.shallowly(lambda: {}, {})")
        elif not (isinstance(x, Op) and x.name == "method"):
            return x
        return Op("effect", (ir.RT, x), "{}.shallowly(lambda: {})")

    for statement in ir.statements(module.link.body):
        if statement.args and (isinstance(statement, Assign | ir.Exit | ir.If | ir.Loop)):
            statement.args = (shielded(statement.value),)
