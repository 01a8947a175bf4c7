"""Spells out each nested derivative as the paper's Algorithm 6, and adds the adjoint code.

Guarantees that the result has no `Nested` node. In the adjoint modes, each stretch of
straight-line code ends by pushing a procedure with its adjoint statements in reverse order.
Running those procedures backwards reverses any mix of branches, loops and recursion.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pgfc_transpiler import ir
from pgfc_transpiler.effects import PUSH_OWN_ADJOINTS
from pgfc_transpiler.ir import (
    SWEEP,
    Adjoint,
    Assign,
    Block,
    Call,
    Const,
    Def,
    Expr,
    If,
    Nested,
    Op,
    Var,
)
from pgfc_transpiler.passes.analysis.calls import operation_of
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.analysis.kinds import ACTIVE, INERT, SERIES
from pgfc_transpiler.passes.interpolation import fused
from pgfc_transpiler.passes.rules import TRANSPOSES, Over, has_partials, partials

_OPENINGS = ("variable", "fresh", "widened")


class _Setting(NamedTuple):
    analysis: Analysis
    mode: str
    lasting: dict[Expr, Op]  # the definitions that hold whenever their variables are read
    uses: Counter[Var]
    fused: set[Expr]  # sums whose terms may have lost their own adjoint statements


def differentiate(root: Def, analysis: Analysis, mode: str) -> None:
    setting = _Setting(analysis, mode, _lasting(root, analysis), ir.use_counts(root), set())
    _Block(setting, Var("back")).rewrite(root.body)
    changing = ir.changing_variables(root)
    for statement in ir.statements(root.body):
        if isinstance(statement, Adjoint):
            statement.args = tuple(x for x in ir.free_in(statement.body, []) if x in changing)


def _lasting(root: Def, analysis: Analysis) -> dict[Expr, Op]:
    changing = ir.changing_variables(root)
    return {
        statement.target: statement.value
        for statement in ir.statements(root.body)
        if isinstance(statement, Assign) and isinstance(statement.target, Var)
        if isinstance(statement.value, Op) and has_partials(statement.value)
        if changing.isdisjoint([statement.target, *statement.value.args])
        if not any(analysis.heap.may_change(analysis.kind(x)) for x in statement.value.args)
    }


def _sweep(method: str, *args: Expr) -> Op:
    return Op("effect", (SWEEP, *args), f"{{}}.{method}({', '.join(['{}'] * len(args))})")


def _pushes_own_adjoints(value: Expr) -> bool:
    return any(isinstance(x, Op) and x.name in PUSH_OWN_ADJOINTS for x in ir.subexpressions(value))


def _with_last_scope(node: Nested) -> ir.Statement | None:
    """The closing of a re-expansion, made to give the node's derivative at its constant point.

    The runtime then computes that one order of the node's variable, and not all below it.
    """
    (point, order, result), last = node.args, node.body[-1] if node.body else None
    op = last and last.target is result and operation_of(last)
    is_plain = node.is_derivative and isinstance(point, Const)
    if not (op and op.name == "close" and is_plain):
        return None
    both = Op("close", (*op.args, node.variable, order), "{}.derivative({}, {}, {})")
    return Assign(node.place, node.target, both)


def _source_of(pull: ir.Statement) -> Expr | None:
    """The result whose adjoint this statement passes on."""
    call = (pull.body[0] if isinstance(pull, If) else pull).value
    return call.args[2] if isinstance(call, Op) and ".pull(" in call.template else None


def _opening(node: Nested) -> Assign:
    if node.is_optional:
        return Assign(node.place, node.variable, Op("fresh", node.args[:1]))
    name = "variable" if node.is_derivative else "widened"
    return Assign(node.place, node.variable, Op(name, node.args[:2]))


class _Block:
    def __init__(self, setting: _Setting, back: Var) -> None:
        self._setting, self._back = setting, back
        self._analysis, self._mode, self._lasting, self._uses, self._fused = setting
        self._recent: dict[Expr, Op] = {}  # the definitions that hold in this stretch of code
        self._out: Block = []
        self._pending: Block = []  # adjoint statements, last operation first

    def rewrite(self, block: Block) -> None:
        for statement in block:
            self._statement(statement)
        self._flush()
        block[:] = self._out

    def _statement(self, statement: ir.Statement) -> None:
        if isinstance(statement, Nested):
            return self._nested(statement)
        if isinstance(statement, Assign):
            return self._assignment(statement)
        if isinstance(statement, Def):
            self._before_binding(statement.target)
        else:
            self._flush()
            self._recent.clear()
        back = Var("back") if isinstance(statement, Def) else self._back
        for block in statement.blocks:
            _Block(self._setting, back).rewrite(block)
        self._out.append(statement)

    def _assignment(self, statement: Assign) -> None:
        value, target = statement.value, statement.target
        if isinstance(value, Call):
            self._flush()
        elif self._mode != "forward" and _pushes_own_adjoints(value):
            self._flush()
            statement.args = (ir.substituted(value, {ir.RT: SWEEP}),)
        elif isinstance(value, Op) and isinstance(target, Var) and self._has_adjoint(value):
            value = value._replace(args=tuple(self._as_now(x, statement) for x in value.args))
            result = self._temporary("t", target) if target in value.args else target
            self._emit(Assign(statement.place, result, value))
            adjoint = self._adjoint(statement.place, result, value)
            self._pending[:0] = adjoint
            self._recent[result] = value
            if result is not target:
                self._emit(Assign(statement.place, target, result))
            return
        self._emit(statement)

    def _nested(self, node: Nested) -> None:
        """The reverse sweep treats each step of Algorithm 6 as an operation with a transpose."""
        if self._mode == "forward-over-reverse" and self._is_active(node.target):
            return self._nested_as_a_whole(node)
        step = self._assignment if self._mode == "reverse" else self._emit
        step(_opening(node))
        if self._mode != "forward-over-reverse" and (closing := _with_last_scope(node)):
            for statement in [*node.body[:-1], closing]:
                self._statement(statement)
            return
        for statement in node.body:
            self._statement(statement)
        for assignment in self._closing(node, node.target):
            step(assignment)

    def _nested_as_a_whole(self, node: Nested) -> None:
        """Forward-over-reverse sweeps the inner scope apart, as the paper's Section 3.5 has it."""
        place, (point, order, result) = node.place, node.args
        mark, inner = Var("mark", temporary=True), Var("inner", temporary=True)
        self._flush()
        self._emit(_opening(node))
        self._emit(Assign(place, mark, _sweep("enter")))
        for statement in node.body:
            self._statement(statement)
        self._flush()
        self._emit(Assign(place, inner, _sweep("leave", mark)))
        z = self._temporary("t", node.target) if node.target in node.args else node.target
        self._out += self._closing(node, z)
        q = order if node.is_derivative else ir.Const("0")
        rule = _sweep("pull_nested", z, inner, result, node.variable, point, q)
        self._pending = [Assign(place, None, rule)]
        if z is not node.target:
            self._emit(Assign(place, node.target, z))

    def _closing(self, node: Nested, z: Var) -> list[Assign]:
        place, u, (point, order, result) = node.place, node.variable, node.args
        if not node.is_derivative:
            return [Assign(place, z, Op("compose", (result, u, point)))]
        d = self._temporary("d", node.target)
        return [
            Assign(place, d, Op("derivative", (result, u, order))),
            Assign(place, z, Op("compose", (d, u, point))),
        ]

    def _has_adjoint(self, op: Op) -> bool:
        has_rule = has_partials(op) or op.name in TRANSPOSES or op.name in _OPENINGS
        return self._mode != "forward" and has_rule and any(map(self._is_active, op.args))

    def _adjoint(self, place: ir.Place, z: Var, op: Op) -> Block:
        if not has_partials(op):
            name = "variable" if op.name in _OPENINGS else op.name
            return [Assign(place, None, _sweep(f"pull_{name}", *TRANSPOSES[name](z, *op.args)))]
        statements: Block = []
        for x, partial in self._partials(z, op):
            if not self._is_active(x):
                continue
            method, factor = (
                ("pull_over", *partial) if isinstance(partial, Over) else ("pull", partial)
            )
            pull: ir.Statement = Assign(place, None, _sweep(method, x, z, factor))
            # A partial may not exist, as sqrt's at 0, where the operand turns out to be plain.
            if isinstance(factor, Op) and self._analysis.deep(x).may(INERT):
                pull = If(place, Op("is_active", (x,)), [pull], [])
            statements.append(pull)
        return statements

    def _partials(self, z: Var, op: Op) -> Sequence[tuple[Expr, Expr | Over]]:
        """Pairs of an operand and z's derivative by it, which may reach past z's own operands."""
        whole = fused(op, self._definition)
        if whole and self._is_active(whole.partials[0][0]):
            idle = {x for x in whole.bypassed if isinstance(x, Var) and self._uses[x] == 1}
            self._pending = [s for s in self._pending if _source_of(s) not in idle]
            self._fused.add(z)
            return whole.partials
        found = list(zip(op.args, partials(z, op), strict=True))
        for i, x in enumerate(op.args if op.name == "mul" else ()):
            # z = exp(t) y has the partial z by t, which saves a whole product of series.
            inner = self._lasting.get(x)
            if inner and inner.name == "exp" and self._analysis.kind(x).may(SERIES):
                found[i] = inner.args[0], z
        return found

    def _definition(self, x: Expr) -> Op | None:
        if x in self._fused or self._analysis.heap.may_change(self._analysis.kind(x)):
            return None
        return self._recent.get(x) or self._lasting.get(x)

    def _is_active(self, x: Expr) -> bool:
        return self._analysis.deep(x).may(ACTIVE)

    def _as_now(self, operand: Expr, statement: Assign) -> Expr:
        """An operand that the sweep can read later, even if it is a list that grows."""
        if not self._analysis.heap.may_change(self._analysis.kind(operand)):
            return operand
        copy = self._temporary("t", operand)
        self._emit(Assign(statement.place, copy, Op("snapshot", (operand,))))
        return copy

    def _temporary(self, name: str, like: Expr) -> Var:
        return self._analysis.declare(Var(name, temporary=True), like)

    def _emit(self, statement: Assign) -> None:
        self._before_binding(statement.target)
        self._out.append(statement)

    def _before_binding(self, target: ir.Target | None) -> None:
        bound = set(ir.bound_by(target))
        self._recent = {x: op for x, op in self._recent.items() if bound.isdisjoint([x, *op.args])}
        if not bound.isdisjoint(ir.free_in(self._pending, [])):
            self._flush()

    def _flush(self) -> None:
        if self._pending:
            self._out.append(Adjoint(self._out[-1].place, self._back, (), self._pending))
            self._pending = []
