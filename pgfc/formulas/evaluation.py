"""Works out an expression over the rows of a table."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pgfc.formulas.bases import BASES
from pgfc.formulas.factors import FACTORS
from pgfc.formulas.functions import BY_ROW, SUMMARIES, from_numpy, spelt_numbers
from pgfc.formulas.operators import OPERATORS
from pgfc.formulas.syntax import Call, Constant, FormulaError, Name, Node, within
from pgfc.formulas.vectors import Vector, logical, number, text
from pgfc.tables.errors import nearest

Memory = dict[Node, Any]
"""What the fit's data gave for each call that looks at a whole column."""

_STATEFUL = FACTORS | BASES
# Where several values make a list, and need not be one for each row.
_LISTS = {"breaks", "labels", "levels", "knots", "Boundary_knots", "probs", "table", "bins"}
_SEQUENCES = ("c", "[", "seq", ":")
_CONVERSIONS = ("as.numeric", "as.double", "as.integer")


def function_named(name: str) -> Callable[..., Vector]:
    if found := (OPERATORS | BY_ROW | SUMMARIES | _STATEFUL).get(name) or from_numpy(name):
        return found
    if name in ("&&", "||"):
        raise FormulaError(f"{name} is for single values; write {name[0]}")
    guess = nearest(name, BY_ROW | SUMMARIES | _STATEFUL, 0.75)
    raise FormulaError(f"{name} is not supported" + (f"; did you mean {guess}?" if guess else ""))


def require_supported(tree: Node) -> None:
    for node in within(tree):
        if isinstance(node, Call):
            function_named(node.function)


def is_by_row(node: Node) -> bool:
    if isinstance(node, Call):
        return node.function not in (*SUMMARIES, *_SEQUENCES) and any(
            map(is_by_row, node.arguments)
        )
    return isinstance(node, Name)


def evaluate(node: Node, columns: Mapping[str, Vector], memory: Memory) -> Vector:
    if isinstance(node, Name):
        return columns[node.name]
    if isinstance(node, Constant):
        if node.value is None or isinstance(node.value, bool):
            return logical(bool(node.value), node.value is None)
        return text([node.value]) if isinstance(node.value, str) else number(node.value)
    name, function = node.function, function_named(node.function)
    if name in SUMMARIES and node in memory:
        summary: Vector = memory[node]
        return summary
    if name in _STATEFUL:
        function = functools.partial(function, memory.setdefault(node, {}))
    bound = _bound(node, function)
    is_by_rows = is_by_row(node)

    def value(parameter: str, argument: Any) -> Any:
        if isinstance(argument, tuple):
            return tuple(value(parameter, x) for x in argument)
        if isinstance(argument, dict):
            return {key: value(key, x) for key, x in argument.items()}
        x = evaluate(argument, columns, memory)
        if parameter in _LISTS or name in _SEQUENCES:
            if is_by_row(argument):
                raise FormulaError(f"in {node}, {argument} must be constants, and not a column")
        elif is_by_rows and len(x) > 1 and not is_by_row(argument):
            raise FormulaError(f"R would recycle {argument} along the rows of {node}; try %in%")
        return x

    bound.arguments = {key: value(key, x) for key, x in bound.arguments.items()}
    if name in _CONVERSIONS and _is_character(node.arguments[0]):
        return function(spelt_numbers(bound.args[0]))
    result = function(*bound.args, **bound.kwargs)
    if name in SUMMARIES:
        memory[node] = result
    return result


def _is_character(node: Node) -> bool:
    """As against a factor, whose numbers are its codes."""
    makers = ("as.character", "paste", "paste0", "substr", "tolower", "toupper")
    if isinstance(node, Call) and node.function in ("(", "I", "ifelse"):
        return any(map(_is_character, node.arguments[-2:]))
    is_text = isinstance(node, Constant) and isinstance(node.value, str)
    return is_text or (isinstance(node, Call) and node.function in makers)


def _bound(call: Call, function: Callable[..., Any]) -> inspect.BoundArguments:
    """As in R: keywords first, which may be cut short, and then the rest in order."""
    signature = inspect.signature(function)
    kinds = {name: x.kind for name, x in signature.parameters.items()}
    either, only = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    known = [name for name, kind in kinds.items() if kind in (either, only)]
    named, unnamed = {}, []
    keywords = call.keywords or [""] * len(call.arguments)
    for keyword, argument in zip(keywords, call.arguments, strict=True):
        if not keyword:
            unnamed.append(argument)
            continue
        key = keyword.replace(".", "_")
        fits = [key] if key in known else [name for name in known if name.startswith(key)]
        if len(fits) != 1 and inspect.Parameter.VAR_KEYWORD not in kinds.values():
            raise FormulaError(f"the argument {keyword} of {call.function} is not supported")
        if (key := fits[0] if len(fits) == 1 else key) in named:
            raise FormulaError(f"{call.function} has the argument {keyword} twice")
        named[key] = argument
    if inspect.Parameter.VAR_POSITIONAL not in kinds.values():
        free = [name for name in known if kinds[name] is either and name not in named]
        named |= dict(zip(free, unnamed, strict=False))
        if len(unnamed) > len(free):
            raise FormulaError(f"{call.function} has more arguments here than are supported")
        unnamed = []
    try:
        return signature.bind(*unnamed, **named)
    except TypeError as error:
        raise FormulaError(f"{call.function} is {error}") from None
