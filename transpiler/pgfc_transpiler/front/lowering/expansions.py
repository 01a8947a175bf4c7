"""The library functions that become primitives."""

import functools
import inspect
from collections.abc import Callable
from typing import cast

from pgfc_runtime.primitives.table import FORMULAS, FUNCTIONS, OPERATORS, SPECIALS, Formula
from pgfc_runtime.primitives.terms import interpret, leaf, on_entries
from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Call, Const, Expr, Loop, Nested, Op, Place, RefusalError, Var

ZERO, ONE, _FALSE = Const("0"), Const("1"), Const("False")


class Expansions:
    """Each method has the Python signature of its function, and emits the statements for it."""

    def __init__(self, place: Place, emit: Callable[[ir.Statement], None]) -> None:
        self._place, self._emit = place, emit

    def named(self, meaning: str) -> Callable[..., Expr] | None:
        if own := getattr(self, meaning, None):
            return cast(Callable[..., Expr], own)
        if meaning in FORMULAS:
            formula = FORMULAS[meaning]
            return functools.wraps(formula.value)(functools.partial(self._formula, formula))
        if meaning in SPECIALS:
            return self._special(meaning)
        if meaning in FUNCTIONS or meaning in ("neg", "abs", "real", "real_part"):
            return lambda x: self._op(meaning, x)
        if meaning in OPERATORS or meaning == "matmul":
            return lambda x, y: self._op(meaning, x, y)
        return None

    def _formula(self, formula: Formula, *operands: Expr) -> Expr:
        given = [leaf(x) for x in operands]
        return interpret(on_entries(formula.value(*given), *given), self._op, ir.number)

    def _special(self, name: str) -> Callable[..., Expr]:
        def expansion(*operands: Expr) -> Expr:
            return self._op("special", Const(repr(name)), ir.NONE, *operands)

        *own, _ = inspect.signature(SPECIALS[name].coefficients).parameters.values()
        expansion.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        return expansion

    def library_call(self, name: str, arguments: list[Expr], slots: str) -> Expr:
        """Of a function in `LIBRARY`. `slots` is the template for the arguments."""
        template = f"{{}}.library({name!r})({slots})"
        return self._assigned(Op("library", (ir.RT, *arguments), template, label=name))

    def _op(self, name: str, *operands: Expr) -> Var:
        return self._assigned(Op(name, operands))

    def _assigned(self, value: Expr, name: str = "t") -> Var:
        result = Var(name, temporary=True)
        self._emit(Assign(self._place, result, value))
        return result

    def diff(self, g: Expr, x: Expr, q: Expr) -> Expr:
        if q == ir.NONE:
            raise RefusalError("the order of a diff must be a whole number.", self._place)
        return self._nested(g, x, q, is_derivative=True)

    def expanded(self, g: Expr, x: Expr, least_order: Expr) -> Expr:
        return self._nested(g, x, least_order, is_derivative=False)

    def _nested(self, g: Expr, x: Expr, q: Expr, is_derivative: bool) -> Expr:
        if isinstance(x, Var) and x.temporary:
            x.name = "point"
        target, u, result = (Var(name, temporary=True) for name in ("t", "u", "g"))
        body: ir.Block = [Assign(self._place, result, Call((g, u), ("",)))]
        self._emit(Nested(self._place, target, u, (x, q, result), body, is_derivative))
        return target

    def const(self, x: Expr, as_log: Expr = _FALSE) -> Expr:
        return self._op("exp", x) if self._flag("as_log", as_log) else x

    def log(self, x: Expr, base: Expr | None = None) -> Expr:
        natural = self._op("log", x)
        return self._op("div", natural, self._op("log", base)) if base else natural

    def factorial(self, n: Expr) -> Expr:
        return self._assigned(Op("factorial", (n,), label="factorial"))

    def comb(self, n: Expr, k: Expr) -> Expr:
        return self._assigned(Op("comb", (n, k), label="comb"))

    def scipy_factorial(self, n: Expr, exact: Expr | None = None) -> Expr:
        return self._assigned(Op("as_in_scipy", (Const("'factorial'"), n), label="factorial"))

    def scipy_comb(self, N: Expr, k: Expr, exact: Expr | None = None) -> Expr:
        return self._assigned(Op("as_in_scipy", (Const("'comb'"), N, k), label="comb"))

    def dot(self, a: Expr, b: Expr) -> Expr:
        return self._op("matmul", a, self._op("dot_operand", b))

    def array(self, x: Expr, dtype: Expr | None = None) -> Expr:
        return self._op("array", x, dtype) if dtype else self._op("array", x)

    def asarray(self, x: Expr, dtype: Expr | None = None) -> Expr:
        return self._op("asarray", x, dtype) if dtype else self._op("asarray", x)

    def array_sum(self, a: Expr, axis: Expr = ir.NONE, *, keepdims: Expr = _FALSE) -> Expr:
        return self._reduced(self._op("total", a, axis), a, axis, keepdims)

    def array_mean(self, a: Expr, axis: Expr = ir.NONE, *, keepdims: Expr = _FALSE) -> Expr:
        mean = self._op("div", self._op("total", a, axis), self._op("extent", a, axis))
        return self._reduced(mean, a, axis, keepdims)

    def array_prod(self, a: Expr, axis: Expr = ir.NONE, *, keepdims: Expr = _FALSE) -> Expr:
        return self._reduced(self.prod(Op("slices", (a, axis))), a, axis, keepdims)

    def _reduced(self, result: Expr, a: Expr, axis: Expr, keepdims: Expr) -> Expr:
        return (
            self._op("with_axes_kept", result, a, axis)
            if self._flag("keepdims", keepdims)
            else result
        )

    def _flag(self, name: str, value: Expr) -> bool:
        if value not in (Const("True"), _FALSE):
            raise RefusalError(f"{name} must be written as True or False.", self._place)
        return value != _FALSE

    def sum(self, iterable: Expr, start: Expr = ZERO) -> Expr:
        return self._fold("add", iterable, start)

    def prod(self, iterable: Expr, start: Expr = ONE) -> Expr:
        return self._fold("mul", iterable, start)

    def _fold(self, name: str, iterable: Expr, start: Expr) -> Expr:
        total, item = self._assigned(start, "total"), Var("item", temporary=True)
        step = Assign(self._place, total, Op(name, (total, item)))
        self._emit(Loop(self._place, item, iterable, [step]))
        return total

    def map(self, function: Expr, iterable: Expr, *more: Expr) -> Expr:
        items = self._assigned(Op("list", (), "[]"), "items")
        given = [Var("item", temporary=True) for _ in range(1 + len(more))]
        result = Var("t", temporary=True)
        body: ir.Block = [
            Assign(self._place, result, Call((function, *given), ("",) * len(given))),
            Assign(self._place, None, Op("append", (items, result), "{}.append({})")),
        ]
        rows = Op("zip", (ir.RT, iterable, *more), f"{{}}.zip({', '.join(['{}'] * len(given))})")
        target, source = (ir.Pattern(tuple(given)), rows) if more else (given[0], iterable)
        self._emit(Loop(self._place, target, source, body))
        return self._assigned(Op("copy", (ir.RT, items), "{}.iterator({})"))

    def reduce(self, function: Expr, iterable: Expr, initial: Expr | None = None) -> Expr:
        total, item, rest = (Var(name, temporary=True) for name in ("total", "item", "rest"))
        if initial:
            self._emit(Assign(self._place, total, initial))
        else:
            self._emit(Assign(self._place, ir.Pattern((total, rest), star=1), iterable))
        step = Assign(self._place, total, Call((function, total, item), ("", "")))
        self._emit(Loop(self._place, item, iterable if initial else rest, [step]))
        return total

    def polynomial(self, coefficients: Expr, about: Expr, x: Expr) -> Expr:
        return self._op("polynomial", coefficients, about, x)

    def watch(self, sink: Expr, key: Expr, variable: Expr, series: Expr) -> Expr:
        return self._op("watch", sink, key, variable, series)

    def is_plain_zero(self, x: Expr) -> Expr:
        return self._op("is_plain_zero", x)

    def require_within(self, x: Expr, highest: Expr, what: Expr) -> Expr:
        return self._op("require_within", x, highest, what)

    def has_items(self, x: Expr) -> Expr:
        return self._op("has_items", x)
