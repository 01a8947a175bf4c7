"""The expressions that rules are written in. Each reader gives them a meaning of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")


def _operator(name: str, *, reflected: bool = False) -> Callable[["Term", Any], "Term"]:
    return lambda x, y: Term(name, (y, x) if reflected else (x, y))


@dataclass(frozen=True)
class Term:
    """A primitive on terms and numbers, or a leaf, whose one operand belongs to the reader."""

    name: str
    operands: tuple[Any, ...]

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)

    def __neg__(self) -> "Term":
        return Term("neg", (self,))


def leaf(meaning: Any) -> Term:
    return Term("leaf", (meaning,))


def interpret(term: Term | float, apply: Callable[..., T], number: Callable[[float], T]) -> T:
    """The term's meaning, where `apply(name, *operands)` gives that of each operation."""
    if not isinstance(term, Term):
        return number(term)
    if term.name == "leaf":
        meaning: T = term.operands[0]
        return meaning
    return apply(term.name, *(interpret(x, apply, number) for x in term.operands))


def on_entries(term: Term, *given: Term) -> Term:
    """The term for operands that may be lists, which a function takes but an operator does not."""
    if term.name == "leaf":
        return term
    is_arithmetic = term.name in ("add", "sub", "mul", "div", "power", "neg")

    def operand(part: Any) -> Any:
        if part in given and is_arithmetic:
            return Term("unlisted", (part,))
        return on_entries(part, *given) if isinstance(part, Term) else part

    return Term(term.name, tuple(map(operand, term.operands)))
