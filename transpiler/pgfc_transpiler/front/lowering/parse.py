"""Parses one function with libcst.

Guarantees a tree in which each node has a place in the user's file.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import libcst as cst
from libcst.metadata import CodeRange, MetadataWrapper, PositionProvider

from pgfc_transpiler.front.source import Source
from pgfc_transpiler.ir import Place, RefusalError


class Parsed(NamedTuple):
    function: cst.FunctionDef | cst.Lambda
    source: Source
    positions: Mapping[cst.CSTNode, CodeRange]

    def place(self, node: cst.CSTNode) -> Place:
        start = self.positions[node].start
        return self.source.place(start.line - 2 + self.source.start[0], start.column)


@functools.lru_cache(maxsize=256)
def parse(source: Source) -> Parsed:
    (first, column), (last, end_column) = source.start, source.end
    lines = list(source.lines[first - 1 : last])
    lines[-1] = lines[-1][:end_column]
    # One line goes in front, so that the function can keep its columns.
    if source.is_lambda:
        text = "(\n" + " " * column + "".join(lines)[column:] + ")\n"
    else:
        text = ("if 1:\n" if column else "\n") + "".join(lines) + "\n"
    try:
        module = cst.parse_module(text)
    except cst.ParserSyntaxError as error:
        message = f"libcst cannot parse this function: {error.message}"
        raise RefusalError(message, source.place(first, column)) from None

    node: cst.CSTNode = module.body[0]
    if isinstance(node, cst.If):
        node = node.body.body[0]
    elif isinstance(node, cst.SimpleStatementLine):
        node = cst.ensure_type(node.body[0], cst.Expr).value
    assert isinstance(node, cst.FunctionDef | cst.Lambda)
    positions = MetadataWrapper(module, unsafe_skip_copy=True).resolve(PositionProvider)
    return Parsed(node, source, positions)
