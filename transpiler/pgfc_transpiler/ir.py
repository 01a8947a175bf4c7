"""The intermediate representation: structured statements over small expressions.

Guarantees, from lowering until the last pass folds temporaries away: a variable is one `Var`
object wherever it appears; arithmetic, calls and anything with an effect stand at the root of
an assignment; and the operands of arithmetic and of calls are variables or constants. The
exceptions are a guard around an operand, and the partials within adjoint statements.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias


class Place(NamedTuple):
    """A position in the user's source. The column counts from 0."""

    file: str
    line: int
    column: int
    text: str


class RefusalError(Exception):
    """The program is outside the language. The message says why, and what to write instead."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.place = place


class Var:
    """`name` is only a wish: names are made unique when the code is printed."""

    __slots__ = ("name", "temporary")

    def __init__(self, name: str, temporary: bool = False) -> None:
        self.name = name
        self.temporary = temporary

    def __repr__(self) -> str:
        return self.name


# The back end and the reverse sweep, which generated code gets as arguments.
RT, SWEEP = Var("rt"), Var("sweep")

# Python's precedence levels, as far as templates need them.
CONDITIONAL, OR, AND, NOT, COMPARISON, SUM, TERM, UNARY, PRIMARY = range(1, 10)


class Const(NamedTuple):
    text: str


class Op(NamedTuple):
    """An operation whose meaning `name` gives; see `pgfc_runtime.primitives` and `flows.py`.

    Without a template it prints as a call to the back end. A template has a `{}` for each
    argument, or `{:n}` where the argument must have precedence n.
    """

    name: str
    args: tuple["Expr", ...]
    template: str = ""
    precedence: int = PRIMARY
    label: str = ""  # what messages call it


class Call(NamedTuple):
    """A call of `args[0]`. Each other argument's keyword is "", a name, "*" or "**"."""

    args: tuple["Expr", ...]
    keywords: tuple[str, ...]


Expr: TypeAlias = Var | Const | Op | Call
NONE = Const("None")


def number(x: float) -> Expr:
    return Const(repr(x))


class Pattern(NamedTuple):
    """The target of an unpacking. `star` is the position of a starred item."""

    items: tuple["Target", ...]
    star: int | None = None


Target: TypeAlias = Var | Pattern


class Statement:
    """Every statement evaluates `args`, may bind `target`, and may have blocks within it."""

    def __init__(
        self, place: Place, target: Target | None, args: tuple[Expr, ...], *blocks: "Block"
    ) -> None:
        self.place = place
        self.target = target
        self.args = args
        self.blocks = blocks

    @property
    def value(self) -> Expr:
        return self.args[0]

    @property
    def body(self) -> "Block":
        return self.blocks[0]


Block: TypeAlias = list[Statement]


class Assign(Statement):
    """With no target, the value is evaluated for its effect."""

    def __init__(self, place: Place, target: Target | None, value: Expr) -> None:
        super().__init__(place, target, (value,))


class Exit(Statement):
    """return, raise, break or continue."""

    def __init__(self, place: Place, keyword: str, *value: Expr) -> None:
        super().__init__(place, None, value)
        self.keyword = keyword


class If(Statement):
    def __init__(self, place: Place, test: Expr, body: Block, orelse: Block) -> None:
        super().__init__(place, None, (test,), body, orelse)


class Loop(Statement):
    """`for target in value`, or with no target `while value`."""

    def __init__(self, place: Place, target: Target | None, value: Expr, body: Block) -> None:
        super().__init__(place, target, (value,), body)


class Parameter(NamedTuple):
    var: Var
    keyword: str  # as callers spell it
    kind: str = ""  # or "/" (positional only), "=" (keyword only), "*", "**"
    default: int | None = None  # its position among the definition's args


class Def(Statement):
    target: Var

    def __init__(
        self,
        place: Place,
        target: Var,
        parameters: list[Parameter],
        body: Block,
        defaults: tuple[Expr, ...] = (),
    ) -> None:
        super().__init__(place, target, defaults, body)
        self.parameters = parameters

    def match(self, call: Call) -> dict[Var, Expr] | None:
        """Each parameter's argument or default, if the call is simple and fits."""
        if any(p.kind in ("*", "**") for p in self.parameters):
            return None
        positional = [p.var for p in self.parameters if p.kind != "="]
        by_name = {p.keyword: p.var for p in self.parameters if p.kind != "/"}
        matched: dict[Var, Expr] = {}
        for keyword, argument in zip(call.keywords, call.args[1:], strict=True):
            var = by_name.get(keyword) if keyword else positional.pop(0) if positional else None
            if var is None or var in matched:
                return None
            matched[var] = argument
        for p in self.parameters:
            if p.default is not None:
                matched.setdefault(p.var, self.args[p.default])
        return matched if len(matched) == len(self.parameters) else None


class Nested(Statement):
    """The paper's nested derivative node: target = d^order result / d variable^order at point.

    The body computes the result from the fresh variable. A node that is no derivative is a
    re-expansion, which changes no value. Its order is the least that the variable must keep, or
    None if the runtime may skip it where it gains nothing.
    """

    target: Var

    def __init__(
        self,
        place: Place,
        target: Var,
        variable: Var,
        args: tuple[Expr, Expr, Expr],
        body: Block,
        is_derivative: bool,
    ) -> None:
        """`args` are the point, the order and the result."""
        super().__init__(place, target, args, body)
        self.variable, self.is_derivative = variable, is_derivative

    @property
    def is_optional(self) -> bool:
        return self.args[1] == NONE


class Adjoint(Statement):
    """Pushes a procedure for the reverse sweep. `args` are variables to bind as they are now."""

    def __init__(self, place: Place, name: Var, bound: tuple[Expr, ...], body: Block) -> None:
        super().__init__(place, name, bound, body)


class Module(NamedTuple):
    """A whole program."""

    link: Def
    entry: Def  # the model, within link
    data: dict[Var, int]  # link's parameters, and their positions in `Linkage.data`
    builtins: list[Var]
    uncompiled: dict[Var, RefusalError]  # helpers that can only run on plain data, and why


def statements(block: Block, *, into_functions: bool = True) -> Iterator[Statement]:
    for statement in block:
        yield statement
        if into_functions or not isinstance(statement, Def):
            for inner in statement.blocks:
                yield from statements(inner, into_functions=into_functions)


def all_blocks(root: Def) -> list[Block]:
    return [block for statement in statements([root]) for block in statement.blocks]


def subexpressions(*expressions: Expr) -> Iterator[Expr]:
    for expression in expressions:
        yield expression
        if isinstance(expression, Op | Call):
            yield from subexpressions(*expression.args)


def variables(*expressions: Expr) -> list[Var]:
    found = []
    for x in expressions:
        if isinstance(x, Var):
            found.append(x)
        elif not isinstance(x, Const):
            found += variables(*x.args)
    return found


def rewritten(expression: Expr, rewrite: Callable[[Expr], Expr]) -> Expr:
    """The expression with `rewrite` applied to each part, from the leaves up."""
    if isinstance(expression, Op | Call):
        expression = expression._replace(args=tuple(rewritten(x, rewrite) for x in expression.args))
    return rewrite(expression)


def substituted(expression: Expr, replacements: dict[Var, Expr]) -> Expr:
    return rewritten(expression, lambda x: replacements.get(x, x) if isinstance(x, Var) else x)


def bound_by(target: Target | None) -> list[Var]:
    if isinstance(target, Pattern):
        return [var for item in target.items for var in bound_by(item)]
    return [target] if target else []


def assigned_in(block: Block) -> list[Var]:
    """The variables that a block binds, once for each binding, leaving out inner functions'."""
    return [
        var
        for statement in statements(block, into_functions=False)
        for var in bound_by(statement.target)
        + ([statement.variable] if isinstance(statement, Nested) else [])
    ]


def locals_of(function: Def) -> list[Var]:
    return [p.var for p in function.parameters] + assigned_in(function.body)


def free_in(block: Block, bound: list[Var]) -> list[Var]:
    """The variables that a block reads from outside it, in order of appearance."""
    read: list[Var] = []
    for statement in statements(block, into_functions=False):
        read += variables(*statement.args)
        if isinstance(statement, Def):
            read += free_in(statement.body, locals_of(statement))
    own = set(bound)
    return [var for var in dict.fromkeys(read) if var not in own]


def use_counts(root: Def) -> Counter[Var]:
    return Counter(var for s in statements(root.body) for var in variables(*s.args))


def changing_variables(root: Def) -> set[Var]:
    """The variables that may take more than one value in one run of their function."""
    changing: set[Var] = set()
    for statement in statements([root]):
        if isinstance(statement, Def):
            changing.update(var for var, n in Counter(locals_of(statement)).items() if n > 1)
        elif isinstance(statement, Loop):
            changing.update(assigned_in([statement]))
    return changing
