"""Lowers the use of a record's method or property to a call of its compiled function."""

from collections.abc import Callable

import libcst as cst

from pgfc_transpiler import ir
from pgfc_transpiler.front.linking import Member
from pgfc_transpiler.front.lowering.context import Context
from pgfc_transpiler.ir import Assign, Call, Def, Exit, Expr, If, Op, Parameter, Var


def members_named(node: cst.Attribute, cx: Context) -> list[Member]:
    return [member for member in cx.members if member.name == node.attr.value]


def by_class(
    node: cst.Attribute,
    owner: Expr,
    use: Callable[[Expr], Expr],
    otherwise: Callable[[], Expr],
    cx: Context,
) -> Expr:
    """`use` of the attribute, if the owner turns out to be of a class that has it as a member."""
    place, result = cx.place(node), Var("t", temporary=True)
    with cx.nested_block() as rest:
        cx.emit(Assign(place, result, otherwise()))
    for member in members_named(node, cx):
        with cx.nested_block() as own:
            cx.emit(Assign(place, result, use(_attribute(member, owner, node, cx))))
        record = cx.outside(member.owner, "record")
        test = Op("test", (owner, record), f"{{:{ir.PRIMARY}}}.__class__ is {{}}", ir.COMPARISON)
        rest = [If(place, test, own, rest)]
    cx.block += rest
    return result


def _attribute(member: Member, owner: Expr, node: cst.CSTNode, cx: Context) -> Expr:
    function = cx.outside(member.function, member.name)
    if member.is_property:
        return cx.assigned(Call((function, owner), ("",)), node)
    # A function of its own binds the owner, which a loop or an assignment might change later.
    place, (own, rest, named) = cx.place(node), map(Var, ("self", "args", "kwargs"))
    bind, bound, result = (Var(name, temporary=True) for name in ("bind", "method", "t"))
    call = Assign(place, result, Call((function, own, rest, named), ("", "*", "**")))
    parameters = [Parameter(rest, "args", "*"), Parameter(named, "kwargs", "**")]
    method = Def(place, bound, parameters, [call, Exit(place, "return", result)])
    cx.emit(Def(place, bind, [Parameter(own, "self")], [method, Exit(place, "return", bound)]))
    return cx.assigned(Call((bind, owner), ("",)), node)
