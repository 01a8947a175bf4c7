"""Copy propagation, common subexpressions and integer arithmetic, in one forward walk.

Guarantees the same values with no work repeated along a path.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.effects import is_repeatable
from pgfc_transpiler.ir import Assign, Block, Const, Def, Expr, Loop, Nested, Op, Var
from pgfc_transpiler.passes.analysis.flows import FOR_TESTS
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import COMPUTED, INTEGER

_INTEGER_OPERATORS = {
    "add": (f"{{:{ir.SUM}}} + {{:{ir.TERM}}}", ir.SUM),
    "sub": (f"{{:{ir.SUM}}} - {{:{ir.TERM}}}", ir.SUM),
    "mul": (f"{{:{ir.TERM}}} * {{:{ir.UNARY}}}", ir.TERM),
    "neg": (f"-{{:{ir.UNARY}}}", ir.UNARY),
}


def simplify(root: Def, analysis: Analysis) -> None:
    _Simplifier(root, analysis).block(root.body, Known({}))


class Known:
    """What variables hold at a point in the program."""

    def __init__(self, values: dict[Var, Expr]) -> None:
        self.values: dict[Var, Expr] = {}
        self.holders: dict[Expr, Var] = {}
        self._read: set[Var] = set()
        for var, value in values.items():
            self.learn(var, value)

    def learn(self, var: Var, value: Expr) -> None:
        self.values[var] = value
        self.holders.setdefault(value, var)
        self._read.update([var, *ir.variables(value)])

    def forget(self, variables: list[Var]) -> None:
        if gone := self._read.intersection(variables):
            for var, value in list(self.values.items()):
                if not gone.isdisjoint([var, *ir.variables(value)]):
                    del self.values[var]
                    self.holders.pop(value, None)


class _Simplifier:
    def __init__(self, root: Def, analysis: Analysis) -> None:
        self._analysis = analysis
        self._changing = ir.changing_variables(root)

    def block(self, block: Block, known: Known) -> None:
        for statement in block:
            self._statement(statement, known)

    def _statement(self, statement: ir.Statement, known: Known) -> None:
        if isinstance(statement, Loop):
            if statement.target:
                statement.args = (self._reusing(statement.value, known),)
            known.forget(ir.assigned_in([statement]))
        if isinstance(statement, Assign):
            return self._assignment(statement, known)
        statement.args = tuple(self._reusing(x, known) for x in statement.args)
        for block in statement.blocks:
            # What a nested scope computes stays within it: forward-over-reverse relies on that.
            inner = self._lasting(known) if isinstance(statement, Def) else Known(known.values)
            self.block(block, inner)
            if isinstance(statement, Nested):
                statement.args = (*statement.args[:2], self._reusing(statement.args[2], inner))
        known.forget(ir.assigned_in([statement]))

    def _assignment(self, statement: Assign, known: Known) -> None:
        value = self._reusing(statement.value, known)
        if isinstance(value, Op):
            value = self._reusing(self._specialised(value), known)
        statement.args = (value,)
        target = statement.target
        known.forget(ir.bound_by(target))
        if not isinstance(target, Var) or target in ir.variables(value):
            return
        if isinstance(value, Var | Const) or self._is_reusable(target, value):
            known.learn(target, value)

    def _lasting(self, known: Known) -> Known:
        """The copies that hold whenever a function defined here is called."""
        copies = [pair for pair in known.values.items() if isinstance(pair[1], Var | Const)]
        return Known(dict(pair for pair in copies if self._changing.isdisjoint(pair)))

    def _is_reusable(self, target: Var, value: Expr) -> bool:
        kinds = map(self._analysis.kind, [target, *ir.variables(value)])
        return is_repeatable(value) and not any(map(self._analysis.heap.may_change, kinds))

    def _reusing(self, expression: Expr, known: Known) -> Expr:
        def reuse(x: Expr) -> Expr:
            if isinstance(x, Var) and isinstance(known.values.get(x), Var | Const):
                return known.values[x]
            if isinstance(x, Op) and self._is_needless_conversion(x):
                return x.args[0]
            return known.holders.get(x, x) if isinstance(x, Op) else x

        return ir.rewritten(expression, reuse)

    def _is_needless_conversion(self, op: Op) -> bool:
        if op.name == "movable":
            return not self._analysis.deep(op.args[0]).may(COMPUTED)
        return op.name in FOR_TESTS and not self._analysis.may_need_unboxing(op.args[0])

    def _specialised(self, op: Op) -> Expr:
        kinds = [self._analysis.kind(x) for x in op.args]
        if op.name in _INTEGER_OPERATORS and all(x.must(INTEGER) and not x.sites for x in kinds):
            return Op("integer", op.args, *_INTEGER_OPERATORS[op.name])
        is_shared = len(op.args) > 2 and not kinds[0].must(INTEGER)
        if op.name == "update" and not kinds[0].sites and not is_shared:
            return op.args[1]
        return op
