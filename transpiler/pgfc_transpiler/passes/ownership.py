"""Keeps a model from changing its arguments and globals.

Guarantees that a change to a container from outside is refused: at once if it is certain, and
otherwise when it happens. A change by code that is not compiled is undone first.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.effects import MUTATIONS
from pgfc_transpiler.ir import Assign, Call, Expr, Module, Op, RefusalError, Var
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import DATA, OUTSIDE

# Each of these may be given an argument, but changes none.
_HARMLESS = frozenset({"int", "round", "divmod", "set", "frozenset", "getattr", "format", "slice"})


def protect_outside(module: Module, analysis: Analysis) -> None:
    outside = Var("outside", temporary=True)

    def watched(method: str, x: Expr) -> Expr:
        if not analysis.deep(x).may(OUTSIDE):
            return x
        return Op("lent", (x, outside), f"{{1}}.{method}({{0}})")

    for statement in ir.statements(module.link.body):
        value = statement.value if isinstance(statement, Assign) else None
        if not isinstance(value, Op | Call):
            continue
        first, *rest = value.args or (ir.NONE,)
        if isinstance(value, Call):
            is_harmless = (
                first in module.builtins and isinstance(first, Var) and first.name in _HARMLESS
            )
            if analysis.kind(first).may(DATA) and not is_harmless:
                statement.args = (
                    value._replace(args=(first, *(watched("lent", x) for x in rest))),
                )
        elif value.name == "method":
            statement.args = (value._replace(args=tuple(watched("lent", x) for x in value.args)),)
        elif value.name in (*MUTATIONS, "update"):
            kind, is_update = analysis.kind(first), value.name == "update"
            if kind.bits and not kind.sites and not is_update:
                raise RefusalError(
                    "a model can change only a list or an array that it made itself, and not an "
                    "argument or a global. Copy it first, with list(...) or np.array(...).",
                    statement.place,
                )
            if kind.may(OUTSIDE):
                first = watched("lent" if is_update else "not_among", first)
                statement.args = (value._replace(args=(first, *rest)),)

    if ir.use_counts(module.link)[outside]:
        link, last = module.link, module.link.body[-1]
        link.body.insert(
            0, Assign(link.place, outside, Op("outside", tuple(p.var for p in link.parameters)))
        )
        last.args = (Op("lent", (last.value, outside), "{1}.guarding({0})"),)
