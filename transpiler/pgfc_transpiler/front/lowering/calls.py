"""Lowers calls: of the user's functions, of methods, and of the functions in `library.py`."""

import inspect

import libcst as cst

from pgfc_runtime.primitives.table import FUNCTIONS
from pgfc_transpiler import ir
from pgfc_transpiler.front.lowering.context import Context, expression
from pgfc_transpiler.front.lowering.expansions import ONE, ZERO, Expansions
from pgfc_transpiler.front.lowering.expressions import collected, for_each
from pgfc_transpiler.ir import Assign, Call, Expr, Op, Var

_METHODS = {
    **{name: name for name in ("append", "extend", "insert", "pop")},
    **dict.fromkeys(("copy", "flatten", "tolist"), "fill"),
    **dict.fromkeys(("reshape", "ravel", "transpose", "squeeze", "item", "min", "max"), "move"),
    **dict.fromkeys(("get", "items", "keys", "values", "to_numpy"), "move"),
    **dict.fromkeys(("any", "all", "argmax", "argmin", "index", "count"), "test"),
}
_METHOD_EXPANSIONS = {"sum": "array_sum", "prod": "array_prod", "mean": "array_mean", "dot": "dot"}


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
    if name in _METHOD_EXPANSIONS:
        if name != "dot" and not {"", "axis"}.intersection(keywords):
            arguments.append(cx.assigned(Op("default_axis", (owner,)), node))
            keywords = (*keywords, "axis")
        return _expansion(node, _METHOD_EXPANSIONS[name], [owner, *arguments], ("", *keywords), cx)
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
    has_options = meaning in FUNCTIONS and meaning != "log" and keywords[1:] and keywords[0] == ""
    if Expansions(cx.place(node), cx.emit).named(meaning) and not has_options:
        return _expansion(node, meaning, arguments, keywords, cx)

    if meaning in ("test", "blank"):
        arguments = [Op("peek", (x,)) if isinstance(x, Var) else x for x in arguments]
    if meaning in ("enumerate", "zip", "copy") and ("*" in keywords or keywords[:1] != ("",)):
        meaning = "fill"
    found = cx.reference(node.func)
    assert found
    function = cx.outside(found[0]._replace(kind="data", detail=found[0].detail[1]), found[1])
    flow = "effect" if found[0].detail[1] == "print" else meaning
    label = found[1]
    if has_options:  # such as NumPy's dtype, which the library itself can follow on plain data
        flow, label = "method", f"{label} with options (call this as {label}(x))"
    call = Op(flow, (function, *arguments), f"{{}}({_slots(keywords)})", label=label)
    return call if flow in ("count", "test") else cx.assigned(call, node)


def _expansion(
    node: cst.Call, meaning: str, arguments: list[Expr], keywords: tuple[str, ...], cx: Context
) -> Expr:
    expansion = Expansions(cx.place(node), cx.emit).named(meaning)
    assert expansion
    pairs = list(zip(keywords, arguments, strict=True))
    signature = inspect.signature(expansion)
    try:
        bound = signature.bind(*(x for k, x in pairs if not k), **{k: x for k, x in pairs if k})
    except TypeError:
        name = cst.Module([]).code_for_node(node.func)
        is_method = len(arguments) > len(node.args)
        allowed = ", ".join(list(signature.parameters)[is_method:])
        cx.refuse(node, f"in a model, call this as {name}({allowed}).")
    return expansion(*bound.args, **bound.kwargs)


def _fold_generator(node: cst.Call, items: cst.GeneratorExp, name: str, cx: Context) -> Expr:
    def step() -> None:
        cx.emit(Assign(cx.place(node), total, Op(name, (total, cx.operand(items.elt)))))

    total = cx.assigned(ZERO if name == "add" else ONE, node)
    total.name = "total"
    for_each(items.for_in, cx, step)
    return total
