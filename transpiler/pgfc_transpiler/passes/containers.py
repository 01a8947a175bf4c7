"""Makes changes to arrays either work as in NumPy, or fail.

Guarantees that an array that the model assigns into is its own, and can hold any value; and that
`a += b` on any other array never passes for a change that another name would see.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Const, Def, Expr, Loop, Op, Pattern, Var
from pgfc_transpiler.passes.analysis.inference import Analysis

_VIEWS = ("item", "slice", "view", "move", "either", "asarray")
_NEW_ARRAYS = ("array", "asarray", "fill", "blank", "library")
_HOLDERS = ("list", "tuple", "append")


def make_writable(root: Def, analysis: Analysis) -> None:
    statements = list(ir.statements(root.body))
    for i, statement in enumerate(statements):
        value = statement.value if isinstance(statement, Assign) else None
        if not isinstance(value, Op) or value.name not in _NEW_ARRAYS:
            continue
        if analysis.site(value) in analysis.heap.mutated:
            # np.asarray may give its operand itself, for which a copy can stand only if unread.
            source = value.args[0] if value.name == "asarray" else None
            is_read = source is not statement.target and _is_read(source, statements[i + 1 :])
            statement.args = (Op("writable", (value, *value.args[:is_read])),)


def _is_read(x: Expr | None, statements: list[ir.Statement]) -> bool:
    """Other than for its size."""
    reads = (y for s in statements for y in s.args if not (isinstance(y, Op) and y.name == "count"))
    return isinstance(x, Var) and x in ir.variables(*reads)


def mark_shared_updates(root: Def) -> None:
    """Runs before copies are propagated, while a variable is still the user's own."""
    shared: set[Var] = set()
    for statement in ir.statements([root]):
        value = statement.value if isinstance(statement, Assign) else None
        if isinstance(statement, Def):
            shared.update(p.var for p in statement.parameters)
        elif isinstance(value, Var) and (value in shared or not value.temporary):
            shared.update([value, *ir.bound_by(statement.target)])
        elif isinstance(value, Op) and value.name in _HOLDERS:
            shared.update(x for x in value.args if isinstance(x, Var))
        is_view = isinstance(value, Op) and value.name in _VIEWS
        if is_view or isinstance(statement, Loop) or isinstance(statement.target, Pattern):
            shared.update(ir.bound_by(statement.target))
    for statement in ir.statements([root]):
        value = statement.value if isinstance(statement, Assign) else None
        if isinstance(value, Op) and value.name == "update" and value.args[0] in shared:
            statement.args = (value._replace(args=(*value.args, Const("True"))),)
