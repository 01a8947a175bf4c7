"""Lowers functions and the statements in them."""

import functools
from collections.abc import Iterator, Mapping

import libcst as cst

from pgfc_transpiler import ir
from pgfc_transpiler.front.lowering.context import Context, expression
from pgfc_transpiler.ir import (
    Assign,
    Block,
    Const,
    Def,
    Exit,
    Expr,
    If,
    Loop,
    Op,
    Parameter,
    Pattern,
    Target,
    Var,
)

_ARITHMETIC = {
    "Add": "add",
    "Subtract": "sub",
    "Multiply": "mul",
    "Divide": "div",
    "Power": "power",
    "MatrixMultiply": "matmul",
}
_PLAIN_OPERATORS = {
    "FloorDivide": "//",
    "Modulo": "%",
    "BitAnd": "&",
    "BitOr": "|",
    "BitXor": "^",
    "LeftShift": "<<",
    "RightShift": ">>",
}


def binary(operator: cst.CSTNode, left: Expr, right: Expr, cx: Context) -> Expr:
    name = type(operator).__name__.removesuffix("Assign")
    if name in _ARITHMETIC:
        return cx.apply(_ARITHMETIC[name], operator, left, right)
    symbol, slot = _PLAIN_OPERATORS[name], f"{{:{ir.UNARY}}}"
    label = f"the operator {symbol}" + (" (a power is written **)" if symbol == "^" else "")
    plain = Op("foreign", (left, right), f"{slot} {symbol} {slot}", ir.COMPARISON, label)
    return cx.assigned(plain, operator)


def function(
    node: cst.FunctionDef | cst.Lambda,
    name: Var,
    cx: Context,
    evaluated: Mapping[str, Expr] | None = None,
) -> Def:
    """`evaluated` has the defaults of a function that Python has defined already."""
    if isinstance(node, cst.FunctionDef) and node.asynchronous:
        cx.refuse(node.asynchronous)
    given = node.params
    groups = {
        "/": given.posonly_params,
        "": given.params,
        "*": [given.star_arg] if isinstance(given.star_arg, cst.Param) else [],
        "=": given.kwonly_params,
        "**": [given.star_kwarg] if given.star_kwarg else [],
    }
    listed = [(p.name.value, kind, p.default) for kind, group in groups.items() for p in group]
    if evaluated is None:
        # A copy, since the variable that gives a default may change before the call.
        evaluated = {key: cx.assigned(expression(x, cx), x) for key, _, x in listed if x}
    position = {key: i for i, key in enumerate(evaluated)}

    own = [key for key, _, _ in listed]
    own += _bound_names(node.body) if isinstance(node, cst.FunctionDef) else []
    with cx.nested_scope(own), cx.nested_block() as body:
        parameters = [Parameter(cx.scope[k], k, kind, position.get(k)) for k, kind, _ in listed]
        if isinstance(node, cst.Lambda):
            cx.emit(Exit(cx.place(node.body), "return", expression(node.body, cx)))
        else:
            statement(node.body, cx)
    return Def(cx.place(node), name, parameters, body, tuple(evaluated.values()))


def names_in(target: cst.BaseExpression) -> Iterator[str]:
    if isinstance(target, cst.Name):
        yield target.value
    elif isinstance(target, cst.Tuple | cst.List):
        for element in target.elements:
            yield from names_in(element.value)


def _bound_names(node: cst.CSTNode) -> Iterator[str]:
    """Python's rule: a name that a function binds anywhere is local throughout it."""
    if isinstance(node, cst.FunctionDef):
        yield node.name.value
        return
    if isinstance(node, cst.AssignTarget | cst.AnnAssign | cst.AugAssign | cst.For):
        yield from names_in(node.target)
    inner = getattr(node, "targets", None) or getattr(node, "body", ())
    for child in [inner] if isinstance(inner, cst.CSTNode) else inner:
        yield from _bound_names(child)
    if orelse := getattr(node, "orelse", None):
        yield from _bound_names(orelse)


def bind(node: cst.BaseExpression, cx: Context) -> Target:
    """The target for a node. Stores into containers are emitted, to follow the binding."""
    if isinstance(node, cst.Name):
        return cx.scope[node.value]
    if isinstance(node, cst.Tuple | cst.List):
        stars = (i for i, x in enumerate(node.elements) if isinstance(x, cst.StarredElement))
        return Pattern(tuple(bind(x.value, cx) for x in node.elements), next(stars, None))
    value = Var("t", temporary=True)
    cx.emit(Assign(cx.place(node), None, Op("store", (*_slot(node, cx), value))))
    return value


def subscripts(node: cst.Subscript) -> tuple[list[cst.BaseExpression], list[str]]:
    """The expressions within the brackets, and a template for each index."""
    parts, templates = [], []
    for element in node.slice:
        index = element.slice
        if isinstance(index, cst.Slice):
            bounds = [index.lower, index.upper] + ([index.step] if index.step else [])
            parts += [bound for bound in bounds if bound]
            templates.append(":".join("{}" if bound else "" for bound in bounds))
        else:
            parts.append(cst.ensure_type(index, cst.Index).value)
            templates.append("*{}" if getattr(index, "star", None) else "{}")
    return parts, templates


def _slot(node: cst.BaseExpression, cx: Context) -> tuple[Expr, Expr]:
    """The container and the index of a subscript that is assigned to."""
    if not isinstance(node, cst.Subscript):
        cx.refuse(node)
    parts, templates = subscripts(node)
    container, *values = (cx.operand(x) for x in (node.value, *parts))
    if templates == ["{}"]:
        return container, values[0]
    index = Op("test", (ir.RT, *values), f"{{}}.subscript[{', '.join(templates)}]")
    return container, cx.assigned(index, node)


def _assign(node: cst.BaseExpression, value: Expr, cx: Context) -> None:
    with cx.nested_block() as stores:
        target = bind(node, cx)
    last = cx.block[-1] if cx.block else None
    is_new = (
        isinstance(value, Var) and value.temporary and isinstance(last, Assign | Def | ir.Nested)
    )
    if is_new and last and last.target is value and isinstance(target, Var):
        last.target = target
    else:
        cx.emit(Assign(cx.place(node), target, value))
    cx.block += stores


def _suite(node: cst.CSTNode | None, cx: Context) -> Block:
    with cx.nested_block() as block:
        if node:
            statement(node, cx)
    return block


@functools.singledispatch
def statement(node: cst.CSTNode, cx: Context) -> None:
    cx.refuse(node)


@statement.register(cst.IndentedBlock)
@statement.register(cst.SimpleStatementSuite)
@statement.register(cst.SimpleStatementLine)
def _sequence(node: cst.BaseSuite, cx: Context) -> None:
    for inner in node.body:
        statement(inner, cx)


@statement.register
def _pass(node: cst.Pass, cx: Context) -> None:
    pass


@statement.register
def _expression(node: cst.Expr, cx: Context) -> None:
    expression(node.value, cx)  # whatever has an effect is emitted


@statement.register
def _assignment(node: cst.Assign, cx: Context) -> None:
    value = expression(node.value, cx)
    if len(node.targets) == 1:
        return _assign(node.targets[0].target, value, cx)
    shared = Var("value")
    cx.emit(Assign(cx.place(node), shared, value))
    for target in node.targets:
        _assign(target.target, shared, cx)


@statement.register
def _annotated(node: cst.AnnAssign, cx: Context) -> None:
    if node.value:
        _assign(node.target, expression(node.value, cx), cx)


@statement.register
def _augmented(node: cst.AugAssign, cx: Context) -> None:
    if isinstance(node.target, cst.Name):
        slot, old = None, cx.operand(node.target)
    else:
        slot = _slot(node.target, cx)
        old = cx.assigned(Op("item", slot, f"{{:{ir.PRIMARY}}}[{{}}]"), node)
    result = binary(node.operator, old, cx.operand(node.value), cx)
    new = cx.assigned(Op("update", (old, result)), node)
    if slot:
        cx.emit(Assign(cx.place(node), None, Op("store", (*slot, new))))
    else:
        _assign(node.target, new, cx)


@statement.register
def _return(node: cst.Return, cx: Context) -> None:
    cx.emit(Exit(cx.place(node), "return", expression(node.value, cx) if node.value else ir.NONE))


@statement.register(cst.Break)
@statement.register(cst.Continue)
def _jump(node: cst.Break | cst.Continue, cx: Context) -> None:
    cx.emit(Exit(cx.place(node), type(node).__name__.lower()))


@statement.register
def _raise(node: cst.Raise, cx: Context) -> None:
    if not node.exc:
        cx.refuse(node, "`raise` needs an exception, as in raise ValueError('...').")
    cx.emit(Exit(cx.place(node), "raise", expression(node.exc, cx)))


@statement.register
def _assert(node: cst.Assert, cx: Context) -> None:
    if not __debug__:
        return
    failed = Op("test", (expression(node.test, cx),), f"not {{:{ir.NOT}}}", ir.NOT)
    with cx.nested_block() as body:
        message = [expression(node.msg, cx)] if node.msg else []
        error = Op("test", tuple(message), f"AssertionError({'{}' * len(message)})")
        cx.emit(Exit(cx.place(node), "raise", error))
    cx.emit(If(cx.place(node), failed, body, []))


@statement.register
def _if(node: cst.If, cx: Context) -> None:
    test = expression(node.test, cx)
    orelse = node.orelse.body if isinstance(node.orelse, cst.Else) else node.orelse
    cx.emit(If(cx.place(node), test, _suite(node.body, cx), _suite(orelse, cx)))


@statement.register
def _for(node: cst.For, cx: Context) -> None:
    if unsupported := node.orelse or node.asynchronous:
        cx.refuse(unsupported)
    iterable = expression(node.iter, cx)
    with cx.nested_block() as body:
        target = bind(node.target, cx)
        statement(node.body, cx)
    cx.emit(Loop(cx.place(node), target, iterable, body))


@statement.register
def _while(node: cst.While, cx: Context) -> None:
    if node.orelse:
        cx.refuse(node.orelse)
    place = cx.place(node)
    with cx.nested_block() as body:
        test = expression(node.test, cx)
    if body:
        ended = Op("negation", (test,), f"not {{:{ir.NOT}}}", ir.NOT)
        body.append(If(place, ended, [Exit(place, "break")], []))
        test = Const("True")
    cx.emit(Loop(place, None, test, body + _suite(node.body, cx)))


@statement.register
def _definition(node: cst.FunctionDef, cx: Context) -> None:
    if node.decorators:
        cx.refuse(node.decorators[0])
    cx.emit(function(node, cx.scope[node.name.value], cx))
