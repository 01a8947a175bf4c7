"""Marks the branches that may make derivatives wrong, for the runtime to warn of.

Guarantees that the runtime sees each equality or tolerance that may hold of a series or a
parameter, and each end of a loop or a recursion that a test on a series may decide. A check that
can only raise is left alone.
"""

from collections.abc import Iterator

from pgfc_transpiler import ir
from pgfc_transpiler.effects import has_effect
from pgfc_transpiler.ir import Assign, Block, Call, Const, Def, Exit, Expr, If, Loop, Op, Var
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import LIFTED, SERIES


def mark_cautions(root: Def, analysis: Analysis) -> None:
    branching = _beyond_checks(root)
    if _mark_ends(root, _Decided(root, analysis)):
        for statement in branching:
            statement.args = tuple(
                ir.rewritten(x, lambda part: _noting_series(part, analysis)) for x in statement.args
            )
    for statement in branching:
        statement.args = tuple(
            ir.rewritten(x, lambda part: _noting_ties(part, analysis)) for x in statement.args
        )
        if _is_branch(statement):
            statement.args = (_as_condition(statement.value, analysis),)


def _beyond_checks(root: Def) -> list[ir.Statement]:
    """The statements that do more than decide whether to raise."""
    kept: dict[int, ir.Statement] = {}
    needed: set[Var] = set()

    def matters(s: ir.Statement) -> bool:
        if isinstance(s, If | Loop):
            return not _is_check(s) and any(id(x) in kept for block in s.blocks for x in block)
        if not isinstance(s, Assign):
            return not _is_exit(s, "raise")
        if (items := _collected_in(s)) and items.temporary:
            return items in needed
        return has_effect(s.value) or not needed.isdisjoint(ir.bound_by(s.target))

    statements, before = list(ir.statements(root.body))[::-1], -1
    while before != len(kept):
        before = len(kept)
        for statement in filter(matters, statements):
            kept[id(statement)] = statement
            needed.update(ir.variables(*statement.args))
    return list(kept.values())


def _collected_in(statement: ir.Statement) -> Var | None:
    value = statement.value if isinstance(statement, Assign) else None
    items = value.args[0] if isinstance(value, Op) and value.name == "append" else None
    return items if isinstance(items, Var) else None


def _is_branch(statement: ir.Statement) -> bool:
    return isinstance(statement, If) or (isinstance(statement, Loop) and not statement.target)


def _is_check(statement: ir.Statement) -> bool:
    lasts = [block[-1] for block in statement.blocks if block]
    return isinstance(statement, If) and any(_is_exit(s, "raise") for s in lasts)


def _is_exit(statement: ir.Statement, *keywords: str) -> bool:
    return isinstance(statement, Exit) and statement.keyword in keywords


def _noting_ties(x: Expr, analysis: Analysis) -> Expr:
    if not isinstance(x, Op):
        return x
    if x.name in ("equality", "order") and any(analysis.deep(y).may(LIFTED) for y in x.args):
        if not x.label:
            return x._replace(template=x.template.replace(".are_close(", ".closeness("))
        name = "inequality" if x.name == "order" else x.name
        return Op(name, (Const(repr(x.label)), *x.args))
    if x.name in ("negation", "either"):
        at = 2 if len(x.args) == 3 else 0  # the test of a conditional comes last
        test = _as_condition(x.args[at], analysis)
        return x._replace(args=(*x.args[:at], test, *x.args[at + 1 :]))
    return x


def _as_condition(x: Expr, analysis: Analysis) -> Expr:
    """A number as a condition is compared with zero."""
    return Op("truth", (x,)) if analysis.kind(x).may(LIFTED) else x


def _tests_series(x: Expr, analysis: Analysis) -> bool:
    is_test = isinstance(x, Op) and x.name in ("order", "equality")
    return is_test and isinstance(x, Op) and any(analysis.deep(y).may(SERIES) for y in x.args)


def _noting_series(x: Expr, analysis: Analysis) -> Expr:
    if not isinstance(x, Op) or not _tests_series(x, analysis):
        return x
    sides = (Op("tested", (y,)) if analysis.deep(y).may(SERIES) else y for y in x.args)
    return x._replace(args=tuple(sides))


class _Decided:
    """The conditions that a test on a series may decide."""

    def __init__(self, root: Def, analysis: Analysis) -> None:
        self._analysis = analysis
        self._found: set[Var | Def] = set()  # variables, and functions by what they return
        functions = [s for s in ir.statements([root]) if isinstance(s, Def)]
        before = -1
        while before != len(self._found):
            before = len(self._found)
            for function in functions:
                self._visit(function, function.body, is_decided=False)

    def __call__(self, condition: Expr) -> bool:
        return any(map(self._is_source, ir.subexpressions(condition)))

    def _is_source(self, x: Expr) -> bool:
        if isinstance(x, Call):
            return not self._found.isdisjoint(self._analysis.kind(x.args[0]).functions)
        return x in self._found if isinstance(x, Var) else _tests_series(x, self._analysis)

    def _visit(self, function: Def, block: Block, *, is_decided: bool) -> None:
        for statement in block:
            if isinstance(statement, Assign) or _is_exit(statement, "return"):
                is_flag = is_decided and statement.value in (Const("True"), Const("False"))
                is_number = self._analysis.kind(statement.value).may(LIFTED)
                if is_flag or (self(statement.value) and not is_number):
                    is_return = isinstance(statement, Exit)
                    self._found.update([function] if is_return else ir.bound_by(statement.target))
                    self._found.update(filter(None, [_collected_in(statement)]))
            elif not isinstance(statement, Def):
                inside = is_decided or (isinstance(statement, If) and self(statement.value))
                for inner in statement.blocks:
                    self._visit(function, inner, is_decided=inside)


def _mark_ends(root: Def, decided: _Decided) -> bool:
    """Returns whether there are any."""
    ends = [
        end
        for function in ir.statements([root])
        if isinstance(function, Def)
        for end in _ends_in(function.body, decided, _calls(function, function.body))
    ]
    for block, position, place in sorted(ends, key=lambda end: -end[1]):
        block.insert(position, Assign(place, None, Op("loop_ends", ())))
    return bool(ends)


def _calls(function: Def, block: Block) -> Var | None:
    """The function's name, if the block calls it."""
    return function.target if function.target in ir.free_in(block, []) else None


def _ends_in(
    block: Block, decided: _Decided, recursive: Var | None, *, in_loop: bool = False
) -> Iterator[tuple[Block, int, ir.Place]]:
    """Where a loop or this recursion has just been ended: a block, a position and the test."""
    for i, statement in enumerate(block):
        if isinstance(statement, Def):
            continue
        if _is_branch(statement) and not _is_check(statement) and decided(statement.value):
            if isinstance(statement, Loop):
                yield block, i + 1, statement.place
            else:
                yield from _ends_of_branch(block, i, recursive, in_loop)
        for inner in statement.blocks:
            inside = in_loop or isinstance(statement, Loop)
            yield from _ends_in(inner, decided, recursive, in_loop=inside)


def _ends_of_branch(
    block: Block, position: int, recursive: Var | None, in_loop: bool
) -> Iterator[tuple[Block, int, ir.Place]]:
    branch, after = block[position], block[position + 1 :]
    leaves = [bool(arm) and isinstance(arm[-1], Exit) for arm in branch.blocks]
    paths = [arm + after * (not gone) for arm, gone in zip(branch.blocks, leaves, strict=True)]
    if in_loop:
        stops = [any(_is_exit(s, "break", "return") for s in path) for path in paths]
    else:
        stops = [recursive not in ir.free_in(path, []) for path in paths]
    if stops[0] != stops[1]:
        yield branch.blocks[stops[1]], 0, branch.place
