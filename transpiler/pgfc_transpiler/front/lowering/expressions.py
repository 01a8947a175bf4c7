"""Lowers expressions, apart from calls."""

from collections.abc import Callable, Sequence

import libcst as cst

from pgfc_transpiler import ir
from pgfc_transpiler.front.lowering.context import Context, expression
from pgfc_transpiler.front.lowering.members import by_class, members_named
from pgfc_transpiler.front.lowering.statements import binary, bind, function, names_in, subscripts
from pgfc_transpiler.ir import Assign, Call, Const, Def, Exit, Expr, If, Loop, Op, Var

_COMPARISONS = {
    cst.Equal: "==",
    cst.NotEqual: "!=",
    cst.LessThan: "<",
    cst.LessThanEqual: "<=",
    cst.GreaterThan: ">",
    cst.GreaterThanEqual: ">=",
    cst.Is: "is",
    cst.IsNot: "is not",
    cst.In: "in",
    cst.NotIn: "not in",
}
_CODE = cst.Module([]).code_for_node


def _slots(count: int) -> str:
    return ", ".join(["{}"] * count)


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


@expression.register(cst.Integer)
@expression.register(cst.SimpleString)
def _literal(node: cst.Integer | cst.SimpleString, cx: Context) -> Expr:
    return Const(repr(node.evaluated_value))


@expression.register(cst.Float)
@expression.register(cst.Ellipsis)
def _as_written(node: cst.Float | cst.Ellipsis, cx: Context) -> Expr:
    return Const(getattr(node, "value", "..."))


@expression.register(cst.FormattedString)
@expression.register(cst.ConcatenatedString)
def _formatted(node: cst.BaseString, cx: Context) -> Expr:
    fields: list[Expr] = []

    def pattern(part: cst.CSTNode, quoted: Callable[[str], str] = str) -> str:
        if isinstance(part, cst.ConcatenatedString):
            return pattern(part.left) + pattern(part.right)
        if isinstance(part, cst.SimpleString):
            return _escaped(str(part.evaluated_value))
        if isinstance(part, cst.FormattedString):
            start, end = part.start.lower().replace("f", ""), part.end

            def unquoted(text: str) -> str:
                return str(cst.SimpleString(start + text + end).evaluated_value)

            return "".join(pattern(piece, unquoted) for piece in part.parts)
        if isinstance(part, cst.FormattedStringText):
            return quoted(part.value)
        assert isinstance(part, cst.FormattedStringExpression)
        fields.append(Op("peek", (cx.operand(part.expression),)))
        prefix = _escaped(_CODE(part.expression)) + "=" if part.equal else ""
        conversion = f"!{part.conversion}" if part.conversion else ""
        spec = "".join(pattern(piece, quoted) for piece in part.format_spec or ())
        return f"{prefix}{{{conversion}:{spec}}}"

    text = Const(repr(pattern(node)))
    return Op("test", (text, *fields), f"{{}}.format({_slots(len(fields))})")


@expression.register
def _name(node: cst.Name, cx: Context) -> Expr:
    if node.value in cx.scope:
        return cx.scope[node.value]
    if node.value in ("None", "True", "False"):
        return Const(node.value)
    # Python drops code that cannot run, and the names in it are never looked up.
    return cx.outside(*found) if (found := cx.reference(node)) else ir.NONE


@expression.register
def _attribute(node: cst.Attribute, cx: Context) -> Expr:
    if found := cx.reference(node):
        return cx.outside(*found)
    owner, name = expression(node.value, cx), node.attr.value
    if members_named(node, cx):
        owner = cx.atom(owner, node)
        return by_class(node, owner, lambda x: x, lambda: _field(owner, name), cx)
    return _field(owner, name)


def _field(owner: Expr, name: str) -> Expr:
    if name in ("shape", "ndim", "size"):
        return Op(name, (owner,))
    if name == "real":
        return Op("real_part", (owner,))
    return Op("move", (owner,), f"{{:{ir.PRIMARY}}}.{name}")


@expression.register
def _binary(node: cst.BinaryOperation, cx: Context) -> Expr:
    return binary(node.operator, cx.operand(node.left), cx.operand(node.right), cx)


@expression.register
def _unary(node: cst.UnaryOperation, cx: Context) -> Expr:
    value = expression(node.expression, cx)
    if isinstance(node.operator, cst.Not):
        return Op("negation", (value,), f"not {{:{ir.NOT}}}", ir.NOT)
    if isinstance(node.operator, cst.BitInvert):
        inverse = Op("foreign", (value,), f"~{{:{ir.UNARY}}}", ir.UNARY, "the operator ~")
        return cx.assigned(inverse, node)
    if isinstance(node.operator, cst.Plus):
        return value
    if isinstance(value, Const) and isinstance(node.expression, cst.Integer | cst.Float):
        return Const(f"-{value.text}")
    return cx.apply("neg", node, value)


@expression.register
def _comparison(node: cst.Comparison, cx: Context) -> Expr:
    first, *rest = node.comparisons
    left, right = cx.in_order([node.left, first.comparator])
    if not rest:
        return _compared(left, first, right)
    return _chained(cx.atom(left, node), node.comparisons, cx.atom(right, node), cx)


def _chained(left: Expr, links: Sequence[cst.ComparisonTarget], right: Expr, cx: Context) -> Expr:
    """a < b < c is a < b and b < c, with b evaluated once."""
    test = _compared(left, links[0], right)
    if len(links) == 1:
        return test

    def others() -> Expr:
        return _chained(right, links[1:], cx.operand(links[1].comparator), cx)

    return _short_circuit(test, "and", others, links[0], cx)


def _compared(left: Expr, link: cst.ComparisonTarget, right: Expr) -> Expr:
    symbol, slot = _COMPARISONS[type(link.operator)], f"{{:{ir.SUM}}}"
    name = "test" if "is" in symbol else "order" if symbol[0] in "<>" else "equality"
    return Op(name, (left, right), f"{slot} {symbol} {slot}", ir.COMPARISON, symbol)


@expression.register
def _boolean(node: cst.BooleanOperation, cx: Context) -> Expr:
    word = "and" if isinstance(node.operator, cst.And) else "or"
    left = expression(node.left, cx)
    return _short_circuit(left, word, lambda: expression(node.right, cx), node, cx)


def _short_circuit(
    left: Expr, word: str, lower_right: Callable[[], Expr], node: cst.CSTNode, cx: Context
) -> Expr:
    level = ir.AND if word == "and" else ir.OR
    with cx.nested_block() as lazy:
        right = lower_right()
    if not lazy:
        return Op("either", (left, right), f"{{:{level}}} {word} {{:{level + 1}}}", level)
    result = cx.assigned(left, node)
    lazy.append(Assign(cx.place(node), result, right))
    test = result if word == "and" else Op("negation", (result,), "not {}", ir.NOT)
    cx.emit(If(cx.place(node), test, lazy, []))
    return result


@expression.register
def _conditional(node: cst.IfExp, cx: Context) -> Expr:
    test = expression(node.test, cx)
    with cx.nested_block() as body:
        first = expression(node.body, cx)
    with cx.nested_block() as orelse:
        second = expression(node.orelse, cx)
    if not body and not orelse:
        template = f"{{0:{ir.OR}}} if {{2:{ir.OR}}} else {{1}}"
        return Op("either", (first, second, test), template, ir.CONDITIONAL)
    result = Var("t", temporary=True)
    body.append(Assign(cx.place(node.body), result, first))
    orelse.append(Assign(cx.place(node.orelse), result, second))
    cx.emit(If(cx.place(node), test, body, orelse))
    return result


@expression.register
def _subscript(node: cst.Subscript, cx: Context) -> Expr:
    parts, templates = subscripts(node)
    inside = ", ".join(templates)
    name = "item" if inside == "{}" else "slice" if len(templates) == 1 else "view"
    return Op(name, cx.in_order([node.value, *parts]), f"{{:{ir.PRIMARY}}}[{inside}]")


def _display(name: str, brackets: str, elements: Sequence[cst.BaseElement], cx: Context) -> Expr:
    starred = [isinstance(element, cst.StarredElement) for element in elements]
    slots = ", ".join(f"*{{:{ir.SUM}}}" if star else "{}" for star in starred)
    comma = "," if name == "tuple" and len(elements) == 1 else ""
    template = _escaped(brackets[0]) + slots + comma + _escaped(brackets[1])
    items = cx.in_order(element.value for element in elements)
    return Op("gather" if any(starred) else name, items, template)


@expression.register(cst.Tuple)
@expression.register(cst.List)
@expression.register(cst.Set)
def _sequence(node: cst.Tuple | cst.List | cst.Set, cx: Context) -> Expr:
    if isinstance(node, cst.Tuple):
        return _display("tuple", "()", node.elements, cx)
    return _display("list", "[]" if isinstance(node, cst.List) else "{}", node.elements, cx)


@expression.register
def _dict(node: cst.Dict, cx: Context) -> Expr:
    parts, slots = [], []
    for element in node.elements:
        is_pair = isinstance(element, cst.DictElement)
        parts += (
            [element.key, element.value]
            if isinstance(element, cst.DictElement)
            else [element.value]
        )
        slots.append("{}: {}" if is_pair else f"**{{:{ir.SUM}}}")
    name = "list" if all(slot == "{}: {}" for slot in slots) else "gather"
    return Op(name, cx.in_order(parts), "{{" + ", ".join(slots) + "}}")


@expression.register
def _lambda(node: cst.Lambda, cx: Context) -> Expr:
    name = Var("f", temporary=True)
    cx.emit(function(node, name, cx))
    return name


def for_each(clause: cst.CompFor, cx: Context, emit_body: Callable[[], None]) -> None:
    """The loops and tests of a comprehension, around whatever `emit_body` emits."""
    if clause.asynchronous:
        cx.refuse(clause.asynchronous)

    def filtered(tests: Sequence[cst.CompIf]) -> None:
        if not tests:
            inner = clause.inner_for_in
            return for_each(inner, cx, emit_body) if inner else emit_body()
        test = expression(tests[0].test, cx)
        with cx.nested_block() as kept:
            filtered(tests[1:])
        cx.emit(If(cx.place(tests[0].test), test, kept, []))

    iterable = expression(clause.iter, cx)
    with cx.nested_scope(names_in(clause.target)), cx.nested_block() as body:
        target = bind(clause.target, cx)
        filtered(clause.ifs)
    cx.emit(Loop(cx.place(clause.iter), target, iterable, body))


@expression.register(cst.ListComp)
@expression.register(cst.DictComp)
def collected(node: cst.ListComp | cst.DictComp | cst.GeneratorExp, cx: Context) -> Expr:
    def add_item() -> None:
        if isinstance(node, cst.DictComp):
            effect = Op("store", (items, *cx.in_order([node.key, node.value])))
        else:
            effect = Op("append", (items, expression(node.elt, cx)), "{}.append({})")
        cx.emit(Assign(cx.place(node), None, effect))

    with cx.nested_block() as body:
        items = cx.assigned(
            Op("list", (), "{{}}" if isinstance(node, cst.DictComp) else "[]"), node
        )
        items.name = "items"
        for_each(node.for_in, cx, add_item)
    if not any(isinstance(statement, Def) for statement in ir.statements(body)):
        cx.block += body
        return items
    # Closures made in a comprehension share its variables, but not with its next run.
    scope = Var("comprehension", temporary=True)
    cx.emit(Def(cx.place(node), scope, [], [*body, Exit(cx.place(node), "return", items)]))
    return cx.assigned(Call((scope,), ()), node)
