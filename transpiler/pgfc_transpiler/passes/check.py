"""Refuses what would give a wrong derivative, and guards what might.

Guarantees that no value being differentiated reaches code that has no derivative rule.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.effects import PLAIN_ONLY
from pgfc_transpiler.ir import Assign, Call, Const, Expr, Module, Op, RefusalError, Var
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import DATA, LIFTED


def check(module: Module, analysis: Analysis) -> None:
    for statement in ir.statements(module.link.body):
        if isinstance(statement, Assign):
            value = statement.value
            if isinstance(value, Op) and value.name in PLAIN_ONLY:
                guarded = [_guarded(statement, x, value.label, analysis) for x in value.args]
                statement.args = (value._replace(args=tuple(guarded)),)
            elif isinstance(value, Call):
                _guard_call(statement, value, module, analysis)


def _guard_call(statement: Assign, call: Call, module: Module, analysis: Analysis) -> None:
    callee, kind = call.args[0], analysis.kind(call.args[0])
    if kind.functions or not kind.may(DATA) or not isinstance(callee, Var):
        return
    label = "this function" if callee.temporary else callee.name
    if reason := module.uncompiled.get(callee):
        if any(analysis.deep(x).must(LIFTED) for x in call.args[1:]):
            raise reason
        label += f" (which cannot be compiled: {str(reason).partition('. ')[0]})"
    guarded = [_guarded(statement, x, label, analysis) for x in call.args[1:]]
    statement.args = (call._replace(args=(callee, *guarded)),)


def _guarded(statement: Assign, argument: Expr, label: str, analysis: Analysis) -> Expr:
    kind = analysis.deep(argument)
    if kind.must(LIFTED) or (kind.functions and analysis.reachable(argument).may(LIFTED)):
        raise RefusalError(
            f"{label} cannot take a value that is being differentiated. Give it plain data, or "
            "write it with the functions of the model language, such as gammaln for a factorial.",
            statement.place,
        )
    takes_any_data = isinstance(op := statement.value, Op) and op.name in ("range", "factorial")
    is_needed = kind.may(LIFTED) if takes_any_data else analysis.may_need_unboxing(argument)
    return Op("plain", (argument, Const(repr(label)))) if is_needed else argument
