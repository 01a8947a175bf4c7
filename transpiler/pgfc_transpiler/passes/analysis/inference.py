"""Works out the kind of every variable, over the whole program at once.

Guarantees an upper bound: a value at run time is always among its kind's possibilities. Results
rest on that, since an operation that is never active gets no adjoint and no guard. A bound that is
loose costs time, and leaves a refusal to the runtime.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

from pgfc_transpiler import ir
from pgfc_transpiler.ir import (
    Assign,
    Call,
    Const,
    Def,
    Exit,
    Expr,
    Loop,
    Module,
    Nested,
    Op,
    Pattern,
    Var,
)
from pgfc_transpiler.passes.analysis.flows import FLOWS, Heap, fresh
from pgfc_transpiler.passes.analysis.kinds import (
    ACTIVE,
    AN_INTEGER,
    COMPUTED,
    CURVED,
    DATA,
    GIVEN,
    INERT,
    LIFTED,
    NOTHING,
    OUTSIDE,
    PLAIN,
    SCALAR,
    SERIES,
    SOME_DATA,
    Kind,
    arithmetic,
    join,
)


class Analysis:
    def __init__(
        self,
        module: Module,
        wrt: Iterable[str],
        variables: Iterable[str],
        unknown: Iterable[str] = (),
    ) -> None:
        self.heap = Heap()
        self._kinds: defaultdict[Var, Kind] = defaultdict(Kind)
        self._returns: defaultdict[Def, Kind] = defaultdict(Kind)
        self._sites: dict[object, int] = {}
        self._nodes: list[object] = []  # kept alive, so that their identities stay theirs
        self._captures: dict[Def | Nested, list[Var]] = {}
        for var in (*module.data, *module.builtins):
            self._kinds[var] = GIVEN
        for p in module.entry.parameters:
            kind = Kind(SCALAR | ACTIVE | OUTSIDE) if p.keyword in wrt else GIVEN
            kind |= Kind(COMPUTED) if p.keyword in unknown else NOTHING
            self._kinds[p.var] = fresh(kind) if p.keyword in variables else kind

        functions = [s for s in ir.statements([module.link]) if isinstance(s, Def)]
        steps = [(f, s) for f in functions for s in ir.statements(f.body, into_functions=False)]
        settled = -1
        while settled != self.heap.changes:
            settled = self.heap.changes
            for function, statement in steps:
                self._visit(function, statement)

    def kind(self, expression: Expr) -> Kind:
        if isinstance(expression, Var):
            return self._kinds[expression]
        if isinstance(expression, Const):
            return AN_INTEGER if expression.text.lstrip("-").isdigit() else SOME_DATA
        given = [self.kind(x) for x in expression.args]
        if isinstance(expression, Call):
            return self._call(expression, given)
        if expression.name == "library":
            return self._library(expression, given)
        if expression.name in FLOWS:
            if expression.label:
                self._call_back(given)
            return FLOWS[expression.name](self.heap, self.site(expression), given)
        return self._primitive(expression, given)

    def deep(self, expression: Expr) -> Kind:
        """The value and everything in it."""
        return self.heap.deep(self.kind(expression))

    def reachable(self, *expressions: Expr) -> Kind:
        """The values, everything in them, and everything that functions among them capture."""
        kind, seen = join(*map(self.deep, expressions)), frozenset[Def]()
        while new := kind.functions - seen:
            captured = itertools.chain.from_iterable(map(self.captures, new))
            kind, seen = join(kind, *map(self.deep, captured)), seen | new
        return kind

    def may_need_unboxing(self, expression: Expr) -> bool:
        """Library code takes neither a back end's values, nor arrays of objects."""
        may_be_own = self.deep(expression).may(LIFTED | COMPUTED)
        return may_be_own or self.heap.may_change(self.kind(expression))

    def captures(self, scope: Def | Nested) -> list[Var]:
        if scope not in self._captures:
            if isinstance(scope, Def):
                free = ir.free_in(scope.body, ir.locals_of(scope)) + ir.variables(*scope.args)
            else:
                own = [scope.variable, *ir.assigned_in(scope.body)]
                free = ir.free_in([*scope.body, Assign(scope.place, None, scope.args[2])], own)
            self._captures[scope] = free
        return self._captures[scope]

    def captures_series(self, node: Nested) -> bool:
        """Whether the result may be in an enclosing variable, besides the node's own."""
        return self.reachable(*self.captures(node)).may(SERIES)

    def declare(self, var: Var, like: Expr) -> Var:
        """Give a kind to a variable that a later pass brings in."""
        self._kinds[var] = self.kind(like)
        return var

    def site(self, node: object) -> int:
        if id(node) not in self._sites:
            self._nodes.append(node)
            self._sites[id(node)] = len(self._nodes)
        return self._sites[id(node)]

    def _visit(self, function: Def, statement: ir.Statement) -> None:
        if isinstance(statement, Def):
            self._bind(statement.target, Kind(functions=frozenset({statement})))
        elif isinstance(statement, Nested):
            point, _, result = map(self.kind, statement.args)
            self._bind(statement.variable, fresh(point))
            self._bind(statement.target, self._nested(statement, point, result))
        elif isinstance(statement, Loop) and statement.target:
            self._bind(statement.target, self.heap.item(self.kind(statement.value)))
        elif isinstance(statement, Assign):
            self._bind(statement.target, self.kind(statement.value))
        elif isinstance(statement, Exit) and statement.keyword == "return":
            before = self._returns[function]
            self._returns[function] |= self.kind(statement.value)
            self.heap.changes += self._returns[function] != before
        else:
            for expression in statement.args:
                self.kind(expression)

    def _bind(self, target: ir.Target | None, kind: Kind) -> None:
        if isinstance(target, Pattern):
            length = len(target.items) if target.star is None else -1
            for i, item in enumerate(target.items):
                part = self.heap.item(kind, i, length)
                self._bind(item, self.heap.add(self.site(item), part) if i == target.star else part)
        elif target and (joined := self._kinds[target] | kind) != self._kinds[target]:
            self._kinds[target] = joined
            self.heap.changes += 1

    def _primitive(self, op: Op, given: list[Kind]) -> Kind:
        # An array is plain data when it is empty, and never a Python int.
        operands = [(self.heap.deep(x) | SOME_DATA if x.sites else x).bits for x in given]
        result = arithmetic(op.name, *(operands[:1] if op.name == "total" else operands))
        if op.name in ("add", "mul") and any(x.sites for x in given):  # may join or repeat lists
            result |= self.heap.add(self.site(op), join(*map(self.heap.item, given)))
        return result

    def _library(self, op: Op, given: list[Kind]) -> Kind:
        """fixed_point calls the function that it is given, on what it will return."""
        functions = self.heap.deep(*given).functions
        returned = [self._returns[function] for function in functions]
        result = FLOWS["library"](self.heap, self.site(op), given + returned)
        for function in functions:
            self._enter(function, [("", result)])
        return result

    def _nested(self, node: Nested, point: Kind, result: Kind) -> Kind:
        activity = (point.bits | result.bits) & ACTIVE
        if node.is_optional:
            if self.heap.deep(result).may(SERIES):
                result |= Kind(CURVED | activity)
            return result
        activity |= point.bits & result.bits & INERT
        is_series = point.may(SERIES) or self.captures_series(node)
        scalar = (SCALAR if activity & ACTIVE else 0) | (DATA | COMPUTED if activity & INERT else 0)
        shape = (SERIES if is_series else 0) | (scalar if point.may(PLAIN | SCALAR) else 0)
        return Kind(shape | activity)

    def _call(self, call: Call, given: list[Kind]) -> Kind:
        callee, *arguments = given
        result = NOTHING
        for function in callee.functions:
            self._enter(function, list(zip(call.keywords, arguments, strict=True)))
            result |= self._returns[function]
        if callee.may(DATA):
            result |= self.heap.foreign(self.site(call), arguments)
            if callee.functions:  # nothing can guard this call, so it may pass anything on
                result |= self.heap.add_nested(self.site(call), self.heap.deep(*arguments))
            else:
                self._call_back(arguments)
        return result

    def _enter(self, function: Def, arguments: list[tuple[str, Kind]]) -> None:
        positional = [p for p in function.parameters if p.kind in ("", "/")]
        by_name = {p.keyword: p for p in function.parameters if p.kind in ("", "=")}
        filled, loose, spread = set(), NOTHING, False
        for keyword, kind in arguments:
            spread |= keyword in ("*", "**")
            p = by_name.get(keyword) if keyword or spread or not positional else positional.pop(0)
            if p:
                self._bind(p.var, kind)
                filled.add(p)
            else:
                loose |= self.heap.item(kind) if keyword in ("*", "**") else kind
        for p in function.parameters:
            if p.kind in ("*", "**"):
                keys = SOME_DATA if p.kind == "**" else NOTHING
                self._bind(p.var, self.heap.add(self.site(p), loose | keys))
            elif p not in filled:
                default = NOTHING if p.default is None else self.kind(function.args[p.default])
                self._bind(p.var, default | (loose if spread else NOTHING))

    def _call_back(self, given: list[Kind]) -> None:
        """Library code may call the functions that it is given, on anything else it is given."""
        for function in join(*given).functions:
            values = self.heap.deep(*given)._replace(functions=frozenset()) | SOME_DATA
            self._enter(function, [("*", values)])
