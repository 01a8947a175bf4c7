"""Lowers calls: of the user's functions, of methods, and of the functions in `library.py`."""

import inspect
import math
from collections.abc import Callable

import libcst as cst

from pgfc_transpiler import ir
from pgfc_transpiler.front.lowering.context import Context, expression
from pgfc_transpiler.front.lowering.expressions import collected, for_each
from pgfc_transpiler.ir import Assign, Call, Const, Expr, Loop, Nested, Op, Place, RefusalError, Var

_ZERO, _ONE, _FALSE = Const("0"), Const("1"), Const("False")
_METHODS = {
    **{name: name for name in ("append", "extend", "insert", "pop")},
    **dict.fromkeys(("copy", "flatten", "tolist"), "fill"),
    **dict.fromkeys(("reshape", "ravel", "transpose", "squeeze", "item", "min", "max"), "move"),
    **dict.fromkeys(("get", "items", "keys", "values", "to_numpy"), "move"),
    **dict.fromkeys(("any", "all", "argmax", "argmin", "index", "count"), "test"),
}
_METHOD_FORMULAS = {"sum": "array_sum", "prod": "array_prod", "mean": "array_mean", "dot": "dot"}


class Formulas:
    """The library functions that become primitives, each with its Python signature."""

    def __init__(self, place: Place, emit: Callable[[ir.Statement], None]) -> None:
        self._place, self._emit = place, emit

    def named(self, meaning: str) -> Callable[..., Expr] | None:
        if meaning in ("add", "sub", "mul", "div", "power", "matmul"):
            return lambda x, y: self._op(meaning, x, y)
        unary = "exp expm1 log1p sin cos tanh expit gammaln abs neg real"
        if meaning in unary.split():
            return lambda x: self._op(meaning, x)
        return getattr(self, meaning, None)

    def _op(self, name: str, *operands: Expr) -> Var:
        return self._assigned(Op(name, operands))

    def _assigned(self, value: Expr, name: str = "t") -> Var:
        result = Var(name, temporary=True)
        self._emit(Assign(self._place, result, value))
        return result

    def diff(self, g: Expr, x: Expr, q: Expr) -> Expr:
        if q == ir.NONE:
            raise RefusalError("the order of a diff must be a whole number.", self._place)
        if isinstance(x, Var) and x.temporary:
            x.name = "point"
        target, u, result = (Var(name, temporary=True) for name in ("t", "u", "g"))
        body: ir.Block = [Assign(self._place, result, Call((g, u), ("",)))]
        self._emit(Nested(self._place, target, u, (x, q, result), body))
        return target

    def const(self, x: Expr, as_log: Expr = _FALSE) -> Expr:
        return self._op("exp", x) if self._flag("as_log", as_log) else x

    def log(self, x: Expr, base: Expr | None = None) -> Expr:
        natural = self._op("log", x)
        return self._op("div", natural, self._op("log", base)) if base else natural

    def log2(self, x: Expr) -> Expr:
        return self._op("div", self.log(x), Const(repr(math.log(2))))

    def log10(self, x: Expr) -> Expr:
        return self._op("div", self.log(x), Const(repr(math.log(10))))

    def logit(self, x: Expr) -> Expr:
        return self._op("sub", self.log(x), self._op("log1p", self._op("neg", x)))

    def sqrt(self, x: Expr) -> Expr:
        return self._op("power", x, Const("0.5"))

    def square(self, x: Expr) -> Expr:
        return self._op("power", x, Const("2"))

    def tan(self, x: Expr) -> Expr:
        return self._op("div", self._op("sin", x), self._op("cos", x))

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

    def sum(self, iterable: Expr, start: Expr = _ZERO) -> Expr:
        return self._fold("add", iterable, start)

    def prod(self, iterable: Expr, start: Expr = _ONE) -> Expr:
        return self._fold("mul", iterable, start)

    def _fold(self, name: str, iterable: Expr, start: Expr) -> Expr:
        total, item = self._assigned(start, "total"), Var("item", temporary=True)
        step = Assign(self._place, total, Op(name, (total, item)))
        self._emit(Loop(self._place, item, iterable, [step]))
        return total

    def watch(self, sink: Expr, key: Expr, variable: Expr, series: Expr) -> Expr:
        return self._op("watch", sink, key, variable, series)


@expression.register
def _call(node: cst.Call, cx: Context) -> Expr:
    keywords = tuple(x.keyword.value if x.keyword else x.star for x in node.args)
    found = cx.reference(node.func)
    if found and found[0].kind == "library":
        return _library_call(node, found[0].detail[0], keywords, cx)
    if found or not isinstance(node.func, cst.Attribute):
        return cx.assigned(Call((cx.operand(node.func), *_arguments(node, cx)), keywords), node)

    name, owner = node.func.attr.value, cx.operand(node.func.value)
    arguments = _arguments(node, cx)
    if name == "item" and not arguments:
        return cx.assigned(Op("only_entry", (owner,)), node)
    if name in _METHOD_FORMULAS:
        if name != "dot" and not {"", "axis"}.intersection(keywords):
            arguments.append(cx.assigned(Op("default_axis", (owner,)), node))
            keywords = (*keywords, "axis")
        return _formula(node, _METHOD_FORMULAS[name], [owner, *arguments], ("", *keywords), cx)
    template = f"{{:{ir.PRIMARY}}}.{name}({_slots(keywords)})"
    flow, label = _METHODS.get(name, "method"), f"the method {name}"
    return cx.assigned(Op(flow, (owner, *arguments), template, label=label), node)


def _arguments(node: cst.Call, cx: Context) -> list[Expr]:
    return [
        collected(x.value, cx) if isinstance(x.value, cst.GeneratorExp) else cx.operand(x.value)
        for x in node.args
    ]


def _slots(keywords: tuple[str, ...]) -> str:
    return ", ".join(f"{key}={{}}" if key.isidentifier() else f"{key}{{}}" for key in keywords)


def _library_call(node: cst.Call, meaning: str, keywords: tuple[str, ...], cx: Context) -> Expr:
    first = node.args[0].value if node.args else None
    if meaning in ("sum", "prod") and isinstance(first, cst.GeneratorExp) and len(node.args) == 1:
        return _fold_generator(node, first, "add" if meaning == "sum" else "mul", cx)
    arguments = _arguments(node, cx)
    if Formulas(cx.place(node), cx.emit).named(meaning):
        return _formula(node, meaning, arguments, keywords, cx)

    if meaning in ("test", "blank"):
        arguments = [Op("peek", (x,)) if isinstance(x, Var) else x for x in arguments]
    if meaning in ("enumerate", "zip", "copy") and ("*" in keywords or keywords[:1] != ("",)):
        meaning = "fill"
    found = cx.reference(node.func)
    assert found
    function = cx.outside(found[0]._replace(kind="data", detail=found[0].detail[1]), found[1])
    flow = "effect" if found[0].detail[1] == "print" else meaning
    call = Op(flow, (function, *arguments), f"{{}}({_slots(keywords)})", label=found[1])
    return call if flow in ("count", "test") else cx.assigned(call, node)


def _formula(
    node: cst.Call, meaning: str, arguments: list[Expr], keywords: tuple[str, ...], cx: Context
) -> Expr:
    formula = Formulas(cx.place(node), cx.emit).named(meaning)
    assert formula
    pairs = list(zip(keywords, arguments, strict=True))
    signature = inspect.signature(formula)
    try:
        bound = signature.bind(*(x for k, x in pairs if not k), **{k: x for k, x in pairs if k})
    except TypeError:
        name = cst.Module([]).code_for_node(node.func)
        is_method = len(arguments) > len(node.args)
        allowed = ", ".join(list(signature.parameters)[is_method:])
        cx.refuse(node, f"in a model, call this as {name}({allowed}).")
    return formula(*bound.args, **bound.kwargs)


def _fold_generator(node: cst.Call, items: cst.GeneratorExp, name: str, cx: Context) -> Expr:
    def step() -> None:
        cx.emit(Assign(cx.place(node), total, Op(name, (total, cx.operand(items.elt)))))

    total = cx.assigned(_ZERO if name == "add" else _ONE, node)
    total.name = "total"
    for_each(items.for_in, cx, step)
    return total
