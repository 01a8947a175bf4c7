"""Which functions do something, themselves or by way of those that they call."""

from collections.abc import Callable

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Call, Def, Nested, Op
from pgfc_transpiler.passes.analysis.inference import Analysis


def callers_of(root: Def, analysis: Analysis, does: Callable[[ir.Statement], bool]) -> set[Def]:
    """The functions in whose calls such a statement may run."""
    found: set[Def] = set()
    callees: dict[Def, set[Def]] = {}
    for function in ir.statements([root]):
        if isinstance(function, Def):
            callees[function] = set()
            for statement in ir.statements(function.body, into_functions=False):
                if does(statement):
                    found.add(function)
                if isinstance(statement, Assign) and isinstance(statement.value, Call):
                    callees[function] |= analysis.kind(statement.value.args[0]).functions
    while callers := {f for f, called in callees.items() if called & found} - found:
        found |= callers
    return found


def operation_of(statement: ir.Statement) -> Op | None:
    value = statement.value if isinstance(statement, Assign) else None
    return value if isinstance(value, Op) else None


def opens_scope(statement: ir.Statement) -> bool:
    op = operation_of(statement)
    return op is not None and op.name == "scope"


def differentiates(statement: ir.Statement) -> bool:
    return isinstance(statement, Nested) or opens_scope(statement)
