"""The state of lowering one function: its scopes, and the block being written."""

import contextlib
import functools
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

import libcst as cst

from pgfc_transpiler.front.linking import Chain, Member, Referent
from pgfc_transpiler.front.lowering.parse import Parsed
from pgfc_transpiler.ir import (
    Assign,
    Block,
    Const,
    Expr,
    Op,
    Place,
    RefusalError,
    Statement,
    Var,
)

# What the language leaves out, and what to write instead.
_OUTSIDE: dict[tuple[type, ...], str] = {
    (cst.Try, cst.TryStar): "`try` is not supported. Test for the case with `if`.",
    (cst.With,): "`with` is not supported. Put it around the call of the model.",
    (cst.Match,): "`match` is not supported. Use `if` and `elif`.",
    (cst.ClassDef,): "a class cannot be defined in a model. Define it outside, or use tuples.",
    (cst.Import, cst.ImportFrom): "a model cannot import. Move the import to the top of the file.",
    (cst.Global,): "`global` is not supported. A model may read globals; return what it computes.",
    (cst.Nonlocal,): "`nonlocal` is not supported. Return the new value from the function.",
    (cst.Del,): "`del` is not supported. Build a new list without the item.",
    (cst.Yield,): "`yield` is not supported. Build a list and return it.",
    (cst.Await, cst.Asynchronous): "asynchronous code is not supported. Use an ordinary `def`.",
    (cst.NamedExpr,): "`:=` is not supported. Assign on a line of its own.",
    (cst.Imaginary,): "complex numbers are not supported. Use real ones, with sin and cos.",
    (cst.Decorator,): "a function in a model cannot have a decorator. Call the decorator instead.",
    (cst.Else,): "`else` after a loop is not supported. Set a flag in the loop, and test it.",
    (cst.SetComp,): "a set comprehension is not supported. Write set([...]).",
    (cst.Attribute,): "a model cannot assign to an attribute. Use a variable or a list.",
    (cst.GeneratorExp,): "a generator can only be the argument of a call. Use [...] for a list.",
}


class Context:
    def __init__(
        self,
        parsed: Parsed,
        references: dict[Chain, Referent],
        members: tuple[Member, ...],
        outside: Callable[[Referent, str], Expr],
    ) -> None:
        """`outside(referent, name)` is the expression for what the function refers to."""
        self.place: Callable[[cst.CSTNode], Place] = parsed.place
        self.references, self.members = references, members
        self.outside = outside
        self.scope: ChainMap[str, Var] = ChainMap()
        self.block: Block = []

    def refuse(self, node: cst.CSTNode, message: str | None = None) -> NoReturn:
        known = (text for types, text in _OUTSIDE.items() if isinstance(node, types))
        general = f"this syntax ({type(node).__name__}) is not supported in a model."
        raise RefusalError(message or next(known, general), self.place(node))

    def emit(self, statement: Statement) -> None:
        self.block.append(statement)

    @contextlib.contextmanager
    def nested_block(self) -> Iterator[Block]:
        outer, self.block = self.block, []
        yield self.block
        self.block = outer

    @contextlib.contextmanager
    def nested_scope(self, names: Iterable[str]) -> Iterator[None]:
        self.scope = self.scope.new_child({name: Var(name) for name in names})
        yield
        self.scope = self.scope.parents

    def reference(self, node: cst.BaseExpression) -> tuple[Referent, str] | None:
        """What a name such as `rho` or `np.exp` denotes, if it comes from outside."""
        chain: list[str] = []
        while isinstance(node, cst.Attribute):
            chain.insert(0, node.attr.value)
            node = node.value
        if not isinstance(node, cst.Name) or node.value in self.scope:
            return None
        referent = self.references.get((node.value, *chain))
        name = ".".join((node.value, *chain))
        if referent and referent.kind == "undefined":
            self.refuse(
                node, f"{name} is not defined. Define or import it before calling the model."
            )
        return (referent, name) if referent else None

    def assigned(self, value: Expr, node: cst.CSTNode) -> Var:
        """A new temporary that holds the value."""
        temporary = Var(_name_for(value), temporary=True)
        self.emit(Assign(self.place(node), temporary, value))
        return temporary

    def atom(self, value: Expr, node: cst.CSTNode) -> Expr:
        return value if isinstance(value, Var | Const) else self.assigned(value, node)

    def operand(self, node: cst.BaseExpression) -> Expr:
        return self.atom(expression(node, self), node)

    def apply(self, name: str, node: cst.CSTNode, *operands: Expr) -> Expr:
        """The result of a primitive."""
        return self.assigned(Op(name, tuple(self.atom(x, node) for x in operands)), node)

    def in_order(self, nodes: Iterable[cst.BaseExpression]) -> tuple[Expr, ...]:
        """Expressions that stay in place, unless statements for later ones would overtake them."""
        lowered = [(node, expression(node, self), len(self.block)) for node in nodes]
        values, end = [], len(self.block)
        for node, value, position in reversed(lowered):
            with self.nested_block() as earlier:
                values.append(self.atom(value, node) if position < end else value)
            self.block[position:position] = earlier
        return tuple(reversed(values))


@functools.singledispatch
def expression(node: cst.CSTNode, cx: Context) -> Expr:
    """Emit what must run first, and return an expression without effects or arithmetic."""
    cx.refuse(node)


def _name_for(value: Expr) -> str:
    """`rho_k` for rho[k], and `t` for most things."""
    if isinstance(value, Op) and value.name == "item":
        parts = [x.name if isinstance(x, Var) else _name_for(x) for x in value.args]
        if parts[0] != "t":
            return "_".join(part if part != "t" else "at" for part in parts)
    return value.text if isinstance(value, Const) and value.text.isdigit() else "t"
