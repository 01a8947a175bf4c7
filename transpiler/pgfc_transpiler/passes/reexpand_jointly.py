"""Re-expansion at calls, in a program where several variables may be live at once.

Each diff adds a variable. A function that takes T series, alone or in containers, runs on T fresh
ones instead, so their number does not grow with the depth. Guarantees that this is done only where
the function takes a derivative somewhere, and can hand on a series only by returning it.
"""

from collections.abc import Iterator

from pgfc_transpiler import ir
from pgfc_transpiler.effects import ALLOCATIONS, MUTATIONS
from pgfc_transpiler.ir import Assign, Block, Call, Def, Nested, Op, Pattern, Var
from pgfc_transpiler.passes.analysis.calls import (
    callers_of,
    differentiates,
    opens_scope,
    operation_of,
)
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import CURVED, DATA, SERIES


def has_several_variables(root: Def, analysis: Analysis) -> bool:
    return any(
        analysis.captures_series(s) if isinstance(s, Nested) else opens_scope(s)
        for s in ir.statements(root.body)
    )


def reexpand_jointly(root: Def, analysis: Analysis) -> None:
    writes = set(_writes_to_shared_series(root, analysis))
    suitable = callers_of(root, analysis, differentiates)
    leaking = callers_of(root, analysis, writes.__contains__)
    # If variables meet only in a loose analysis, re-expanding a closure would make them meet.
    takes_closures = any(
        _surely_captures(s, analysis) for s in ir.statements(root.body) if isinstance(s, Nested)
    )

    def replacement(statement: ir.Statement) -> Block:
        call, target = statement.value if isinstance(statement, Assign) else None, statement.target
        if not isinstance(call, Call) or not target:
            return [statement]
        callee, given = analysis.kind(call.args[0]), call.args[1:]
        varying = [x for x in given if isinstance(x, Var) and analysis.deep(x).may(SERIES)]
        kinds = list(map(analysis.kind, varying))
        functions = [x for x in call.args if analysis.deep(x).functions]
        if (
            (len(kinds) > 1 or any(x.may(CURVED) or x.sites for x in kinds))
            and not callee.functions.isdisjoint(suitable)
            and callee.functions.isdisjoint(leaking)
            and not callee.may(DATA)
            and not analysis.deep(call).functions
            and (takes_closures or not analysis.reachable(*functions).may(SERIES))
        ):
            return _in_scope(statement, call, list(dict.fromkeys(varying)), analysis)
        return [statement]

    for block in ir.all_blocks(root):
        block[:] = [new for statement in block for new in replacement(statement)]


def _in_scope(statement: ir.Statement, call: Call, points: list[Var], analysis: Analysis) -> Block:
    place, scope = statement.place, Var("scope", temporary=True)
    fresh = {x: analysis.declare(Var("v", temporary=True), x) for x in points}
    result = analysis.declare(Var("g", temporary=True), call)
    slots = ", ".join(["{}"] * len(points))
    return [
        Assign(place, scope, Op("scope", (ir.RT, *points), f"{{}}.expansion({slots})")),
        Assign(place, Pattern(tuple(fresh.values())), scope),
        Assign(place, result, ir.substituted(call, {**fresh})),
        Assign(place, statement.target, Op("close", (scope, result), "{}.close({})")),
    ]


def _writes_to_shared_series(root: Def, analysis: Analysis) -> Iterator[ir.Statement]:
    """Changes to containers of series that the function in which they stand may not have made."""
    for function in (s for s in ir.statements([root]) if isinstance(s, Def)):
        steps = list(ir.statements(function.body, into_functions=False))
        made = set(ir.assigned_in(function.body)) - {p.var for p in function.parameters}
        while others := made & {
            var for s in steps if not _makes(s, made) for var in ir.bound_by(s.target)
        }:
            made -= others
        for statement in steps:
            op = operation_of(statement)
            is_write = op is not None and op.name in (*MUTATIONS, "update")
            for container in ir.variables(op.args[0])[:1] if op and is_write else ():
                kind = analysis.kind(container)
                if container not in made and kind.sites and analysis.deep(container).may(SERIES):
                    yield statement


def _makes(statement: ir.Statement, made: set[Var]) -> bool:
    """Whether it binds a new object, or one of those that have been made."""
    value = statement.value if isinstance(statement, Assign) else None
    while isinstance(value, Op) and value.name in ("update", "writable", "lent"):
        value = value.args[0]
    if isinstance(statement.target, Pattern):
        return False
    is_new = isinstance(value, Op) and value.name in (*ALLOCATIONS, "add", "mul")
    return is_new or isinstance(value, ir.Const) or value in made


def _surely_captures(node: Nested, analysis: Analysis) -> bool:
    found = list(analysis.captures(node))
    for var in found:  # which grows meanwhile
        if len(functions := analysis.kind(var).functions) == 1:
            found += [x for x in analysis.captures(next(iter(functions))) if x not in found]
    return any(analysis.deep(var).must(SERIES) for var in found)
