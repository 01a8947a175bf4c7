"""Lowers calls: of the user's functions, of methods, and of the functions in `library.py`."""

import inspect

import libcst as cst

from pgfc_runtime.primitives.table import FUNCTIONS, LIBRARY
from pgfc_transpiler import ir
from pgfc_transpiler.front.lowering.context import Context, expression
from pgfc_transpiler.front.lowering.expansions import ONE, ZERO, Expansions
from pgfc_transpiler.front.lowering.expressions import collected, for_each
from pgfc_transpiler.front.lowering.members import by_class, members_named
from pgfc_transpiler.ir import Assign, Call, Expr, Op, Var

_METHODS = {
    **{name: name for name in ("append", "extend", "insert", "pop")},
    **dict.fromkeys(("sort", "reverse"), "rearrange"),
    **dict.fromkeys(("copy", "flatten", "tolist"), "fill"),
    **dict.fromkeys(("reshape", "ravel", "transpose", "squeeze", "item", "min", "max"), "move"),
    **dict.fromkeys(("get", "items", "keys", "values", "to_numpy", "_replace", "_asdict"), "move"),
    **dict.fromkeys(("any", "all", "argmax", "argmin", "index", "count"), "test"),
}
# What a library function's arguments pass through, and its flow where that is not its meaning.
_CONVERSIONS = {"peek": "peek", "clamped": "clamped", "ranked": "ranked", "blank": "peek"}
_FLOWS = {"peek": "test", "clamped": "test", "ranked": "test", "record": "move"}
_CUMULATIVE = ("cumsum", "cumprod")
_METHOD_EXPANSIONS = {"sum": "array_sum", "prod": "array_prod", "mean": "array_mean", "dot": "dot"}


@expression.register
def _call(node: cst.Call, cx: Context) -> Expr:
    keywords = tuple(x.keyword.value if x.keyword else x.star for x in node.args)
    found = cx.reference(node.func)
    if found and found[0].kind == "library":
        return _library_call(node, found[0].detail[0], keywords, cx)
    if found or not isinstance(node.func, cst.Attribute) or _is_records_own(node.func, cx):
        return cx.assigned(Call((cx.operand(node.func), *_arguments(node, cx)), keywords), node)

    name, owner = node.func.attr.value, cx.operand(node.func.value)
    arguments = _arguments(node, cx)

    def of_record(method: Expr) -> Expr:
        return cx.assigned(Call((method, *arguments), keywords), node)

    def of_other() -> Expr:
        return _method_call(node, name, owner, list(arguments), keywords, cx)

    is_member = members_named(node.func, cx)
    return by_class(node.func, owner, of_record, of_other, cx) if is_member else of_other()


def _is_records_own(method: cst.Attribute, cx: Context) -> bool:
    """Whether only a record's method of this name could take a value that has a derivative."""
    is_known = method.attr.value in (*_METHODS, *_METHOD_EXPANSIONS, *_CUMULATIVE)
    return bool(members_named(method, cx)) and not is_known


def _method_call(
    node: cst.Call,
    name: str,
    owner: Expr,
    arguments: list[Expr],
    keywords: tuple[str, ...],
    cx: Context,
) -> Expr:
    if name == "item" and not arguments:
        return cx.assigned(Op("only_entry", (owner,)), node)
    if name in _METHOD_EXPANSIONS:
        if name != "dot" and not {"", "axis"}.intersection(keywords):
            arguments.append(cx.assigned(Op("default_axis", (owner,)), node))
            keywords = (*keywords, "axis")
        return _expansion(node, _METHOD_EXPANSIONS[name], [owner, *arguments], ("", *keywords), cx)
    if name in _CUMULATIVE:
        expansions = Expansions(cx.place(node), cx.emit)
        return expansions.library_call(name, [owner, *arguments], _slots(("", *keywords)))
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

    if meaning in LIBRARY:
        return Expansions(cx.place(node), cx.emit).library_call(
            meaning, arguments, _slots(keywords)
        )

    if meaning in ("enumerate", "zip", "copy") and ("*" in keywords or keywords[:1] != ("",)):
        meaning = "fill"
    found = cx.reference(node.func)
    assert found
    function = cx.outside(found[0]._replace(kind="data", detail=found[0].detail[1]), found[1])
    builtin, label, slots = found[0].detail[1], found[1], _slots(keywords)
    if meaning == "are_close":
        return Op("order", (ir.RT, function, *arguments), f"{{}}.are_close({{}}, {slots})")
    is_array_function = meaning in ("move", "fill") and not builtin
    if conversion := "movable" if is_array_function else _CONVERSIONS.get(meaning):
        arguments = [Op(conversion, (x,)) if isinstance(x, Var) else x for x in arguments]
    flow = "effect" if builtin == "print" else _FLOWS.get(meaning, meaning)
    if has_options:  # such as NumPy's dtype, which the library itself can follow on plain data
        flow, label = "method", f"{label} with options (call this as {label}(x))"
    call = Op(flow, (function, *arguments), f"{{}}({slots})", label=label)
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
