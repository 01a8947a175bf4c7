"""Finds a function's source text.

Guarantees that the text is what Python compiled, and not a later edit of the file.
"""

import ast
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import NamedTuple

from pgfc_transpiler.ir import Place, RefusalError

_FUTURE_ANNOTATIONS = 0x1000000
# What files held when their functions were decorated or unpickled.
_remembered: dict[tuple[str, CodeType], str] = {}


class Source(NamedTuple):
    """A function or lambda within a file. Lines count from 1, columns in characters from 0."""

    file: str
    lines: tuple[str, ...]
    start: tuple[int, int]
    end: tuple[int, int]
    is_lambda: bool

    def place(self, line: int, column: int) -> Place:
        return Place(self.file, line, column, self.lines[line - 1].rstrip())


def file_text(function: FunctionType) -> str:
    """The text of the file or notebook cell that defines a function; empty if there is none."""
    code = function.__code__
    key = code.co_filename, code
    if key not in _remembered:
        linecache.checkcache(code.co_filename)
        if not (text := "".join(linecache.getlines(code.co_filename, function.__globals__))):
            return ""
        _remembered[key] = text
    return _remembered[key]


def remember(code: CodeType, text: str) -> None:
    _remembered[code.co_filename, code] = text


def find_source(function: FunctionType) -> Source:
    return _located(function.__code__, function.__code__.co_filename, file_text(function))


@functools.lru_cache(maxsize=256)
def _located(code: CodeType, file: str, text: str) -> Source:
    if not text:
        raise RefusalError(
            f"there is no source for {code.co_name}, as happens in the plain REPL and with exec. "
            "Define it in a file or a notebook, or pass its text: pgf_model('def f(x): ...')."
        )
    tree, codes = _compiled(text, code.co_flags & _FUTURE_ANNOTATIONS)
    node = _node_for(code, tree)
    if node is None or not _is_among(code, codes):
        raise RefusalError(
            f"{file} has changed since {code.co_name} was loaded from it. "
            "Reload the module, or restart Python."
        )
    lines = tuple(line + "\n" for line in text.split("\n"))

    def position(line: int | None, offset: int | None) -> tuple[int, int]:
        assert line is not None
        return line, len(lines[line - 1].encode()[:offset].decode())

    start = position(node.lineno, node.col_offset)
    end = position(node.end_lineno, node.end_col_offset)
    return Source(file, lines, start, end, isinstance(node, ast.Lambda))


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


@functools.lru_cache(maxsize=16)
def _compiled(text: str, flags: int) -> tuple[ast.Module, list[CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Python has given these once already
            tree = ast.parse(text)
            flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
            module = compile(tree, "", "exec", flags, dont_inherit=True)
    except SyntaxError:
        return ast.Module([], []), []
    return tree, list(nested_codes(module))


def _node_for(code: CodeType, tree: ast.Module) -> ast.stmt | ast.expr | None:
    spans = [
        ((line, column), (end_line, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and end_line and column is not None and end_column
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = min(part.lineno for part in (node, *node.decorator_list))
            if (node.name, first) == (code.co_name, code.co_firstlineno):
                return node
    # Several lambdas may share a line. Ours has the smallest body that holds all our code.
    lambdas = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Lambda)
        and node.lineno == code.co_firstlineno
        and all(_holds(node.body, *span) for span in spans)
    ]
    return lambdas[-1] if lambdas and code.co_name == "<lambda>" else None


def _holds(node: ast.expr, start: tuple[int, int], end: tuple[int, int]) -> bool:
    last = node.end_lineno or 0, node.end_col_offset or 0
    return (node.lineno, node.col_offset) <= start and end <= last


def _is_among(code: CodeType, codes: list[CodeType]) -> bool:
    if any(name.startswith("@py") for part in nested_codes(code) for name in part.co_varnames):
        return True  # pytest has rewritten its assertions
    alike = [other for other in codes if other.co_firstlineno == code.co_firstlineno]
    return code in alike or _fingerprint(code) in map(_fingerprint, alike)


def _fingerprint(code: CodeType) -> list[object]:
    """The names, constants and operators in a function: what does not depend on its setting."""
    return [
        step.opname if step.opname.startswith("UNARY") else repr(step.argval)
        for part in nested_codes(code)
        for step in dis.get_instructions(part)
        if step.opname.startswith(("LOAD", "STORE", "UNARY", "RETURN"))
        or step.opname.endswith("_OP")
        if not isinstance(step.argval, CodeType | frozenset)
    ]
