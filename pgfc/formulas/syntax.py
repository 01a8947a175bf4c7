"""The tree of an R expression, and its text."""

from collections.abc import Iterator
from dataclasses import dataclass

# How tightly each operator binds, as in R's ?Syntax. `%` stands for every %name% too.
BINARY = {
    **dict.fromkeys(("|", "||"), 1),
    **dict.fromkeys(("&", "&&"), 2),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    "%": 7,
    ":": 8,
    "^": 10,
}
UNARY = {"!": 3, "-": 9, "+": 9}
_BRACKETS = {"(": "({})", "[": "[{}]", "{": "{}"}


class FormulaError(Exception):
    """The cause alone. `Formula` says which formula it is in."""


@dataclass(frozen=True)
class Constant:
    value: float | bool | str | None  # None is NA
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Name:
    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Call:
    """Of a function, an operator, or a bracket. An argument's keyword may be empty."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str, ...] = ()

    def __str__(self) -> str:
        name, shown = self.function, list(map(str, self.arguments))
        if name in _BRACKETS:
            return _BRACKETS[name].format(", ".join(shown))
        if not is_operator(name):
            pairs = zip(self.keywords, shown, strict=True)
            return f"{name}({', '.join(f'{key}={x}' if key else x for key, x in pairs)})"
        return (
            name + shown[0]
            if len(shown) == 1
            else (name if name in "^:" else f" {name} ").join(shown)
        )


Node = Constant | Name | Call


def is_operator(name: str) -> bool:
    return name in BINARY or name in UNARY or name[0] in "%/"


def within(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.arguments if isinstance(node, Call) else ():
        yield from within(argument)


def names_in(node: Node) -> list[str]:
    return list(dict.fromkeys(x.name for x in within(node) if isinstance(x, Name)))
