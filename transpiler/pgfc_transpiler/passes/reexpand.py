"""Re-expansion at calls: f(x(t)) becomes f on a fresh variable, composed with x once.

Within f every series argument is then affine, so powers have closed forms and the composition
at each diff is a rescaling. Guarantees that this is done only where f takes one series,
captures none, and takes a derivative somewhere.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Call, Def, Nested, Var
from pgfc_transpiler.passes.analysis.calls import callers_of, differentiates
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import CURVED, DATA, SERIES


def reexpand(root: Def, analysis: Analysis) -> bool:
    """Returns whether anything changed."""
    differentiating, changed = callers_of(root, analysis, differentiates), False
    for block in ir.all_blocks(root):
        for i, statement in enumerate(block):
            call = statement.value if isinstance(statement, Assign) else None
            if not isinstance(call, Call) or not isinstance(statement.target, Var):
                continue
            callee = analysis.kind(call.args[0])
            varying = [n for n, x in enumerate(call.args) if analysis.reachable(x).may(SERIES)]
            if (
                len(varying) == 1
                and analysis.kind(call.args[varying[0]]).may(CURVED)
                and not callee.functions.isdisjoint(differentiating)
                and not callee.may(DATA)
                and not analysis.deep(statement.target).functions
            ):
                block[i] = _around(statement, statement.target, call, varying[0])
                changed = True
    return changed


def drop_needless_reexpansions(root: Def, analysis: Analysis) -> None:
    """One re-expansion makes the arguments of the calls below it affine already."""
    for block in ir.all_blocks(root):
        for i, node in enumerate(block):
            is_reexpansion = isinstance(node, Nested) and node.is_optional
            if is_reexpansion and not analysis.kind(node.value).may(CURVED):
                assert isinstance(node, Nested)
                call = ir.substituted(node.body[0].value, {node.variable: node.value})
                block[i] = Assign(node.place, node.target, call)


def _around(statement: ir.Statement, target: Var, call: Call, position: int) -> Nested:
    point = call.args[position]
    if isinstance(point, Var) and point.name == "t":
        point.name = "point"
    fresh, result = Var("v", temporary=True), Var("g", temporary=True)
    inner = call._replace(args=(*call.args[:position], fresh, *call.args[position + 1 :]))
    body: ir.Block = [Assign(statement.place, result, inner)]
    return Nested(
        statement.place, target, fresh, (point, ir.NONE, result), body, is_derivative=False
    )
