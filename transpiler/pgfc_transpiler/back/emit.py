"""Prints the IR as a Python module.

Guarantees a place in the user's source for every generated line that can fail.
"""

import os
from typing import NamedTuple

from pgfc_transpiler import ir
from pgfc_transpiler.back.naming import choose_names
from pgfc_transpiler.ir import (
    RT,
    SWEEP,
    Adjoint,
    Call,
    Const,
    Def,
    Exit,
    Expr,
    If,
    Loop,
    Module,
    Var,
)

_SWEEPS = {"reverse": "Reverse", "forward-over-reverse": "ForwardOverReverse"}
_LEGEND = """
Each `back` is the adjoint of the lines above it, and the sweep runs them last to first.
pull(x, z, p) is x_bar += z_bar * p, and pull_over(x, z, p) is x_bar += z_bar / p.
"""


class Generated(NamedTuple):
    """A module with one function, `link(rt, [sweep], *data)`, which returns the model."""

    source: str
    places: dict[int, ir.Place]  # by line of the source
    data: dict[str, int]  # link's other parameters, and their positions in `Linkage.data`


def emit(module: Module, mode: str, title: str) -> Generated:
    link, data = module.link, list(module.link.parameters)
    sweep = _SWEEPS.get(mode)
    link.parameters = [ir.Parameter(var, "") for var in ([RT, SWEEP] if sweep else [RT])] + data
    names = choose_names(module)
    printer = _Printer(names, module.entry.place.file)
    printer.lines += f'"""{title}\n{_LEGEND}"""'.split("\n") if sweep else [f'"""{title}"""']
    printer.lines += [
        "",
        f"from pgfc_runtime import Backend{f', {sweep}' if sweep else ''}",
        "",
        "",
    ]
    typed = [f"{names[RT]}: Backend"] + ([f"{names[SWEEP]}: {sweep}"] if sweep else [])
    printer.lines.append(f"def link({', '.join(typed + [names[p.var] for p in data])}):")
    for var in module.builtins:
        if names[var] != var.name:
            printer.lines.append(f"    from builtins import {var.name} as {names[var]}")
    printer.block(link.body, 1)
    used = {names[p.var]: module.data[p.var] for p in data}
    return Generated("\n".join(printer.lines) + "\n", printer.places, used)


class _Text(NamedTuple):
    """A printed expression. Formatting it with a precedence adds the brackets it needs."""

    code: str
    precedence: int

    def __format__(self, needed: str) -> str:
        return f"({self.code})" if needed and self.precedence < int(needed) else self.code


class _Printer:
    def __init__(self, names: dict[Var, str], home: str) -> None:
        self.lines: list[str] = []
        self.places: dict[int, ir.Place] = {}
        self._names, self._home = names, home
        self._noted: tuple[str, int] | None = None

    def block(self, block: ir.Block, depth: int) -> None:
        for i, statement in enumerate(block):
            if i and any(isinstance(s, Def | Adjoint) for s in block[i - 1 : i + 1]):
                self.lines.append("")
            self._statement(statement, depth)
        if not block:
            self.lines.append("    " * depth + "pass")

    def _line(self, code: str, depth: int, place: ir.Place, note: bool = True) -> None:
        if note and self._noted != place[:2]:
            self._noted = place.file, place.line
            file = "" if place.file == self._home else f"{os.path.basename(place.file)}, "
            code += f"  # {file}line {place.line}"
        self.lines.append("    " * depth + code)
        self.places[len(self.lines)] = place

    def _statement(self, statement: ir.Statement, depth: int, if_word: str = "if") -> None:
        place = statement.place
        values = [self._text(x).code for x in statement.args]
        target = self._target(statement.target) if statement.target else None
        if isinstance(statement, Def):
            self._definition(statement, values, depth)
        elif isinstance(statement, Adjoint):
            self._line(f"@{self._names[SWEEP]}.push", depth, place, note=False)
            self._line(
                f"def {target}({', '.join(f'{x}={x}' for x in values)}):", depth, place, False
            )
            self.block(statement.body, depth + 1)
        elif isinstance(statement, If):
            self._line(f"{if_word} {values[0]}:", depth, place)
            self.block(statement.body, depth + 1)
            orelse = statement.blocks[1]
            if len(orelse) == 1 and isinstance(orelse[0], If):
                self._statement(orelse[0], depth, "elif")
            elif orelse:
                self._line("else:", depth, place, note=False)
                self.block(orelse, depth + 1)
        elif isinstance(statement, Loop):
            self._line(f"{f'for {target} in' if target else 'while'} {values[0]}:", depth, place)
            self.block(statement.body, depth + 1)
        elif isinstance(statement, Exit):
            self._line(" ".join([statement.keyword, *values]), depth, place, note=depth > 1)
        else:
            self._line(f"{target} = {values[0]}" if target else values[0], depth, place)

    def _definition(self, function: Def, defaults: list[str], depth: int) -> None:
        spelled: list[str] = []
        kinds = [p.kind for p in function.parameters]
        for i, p in enumerate(function.parameters):
            if p.kind == "=" and "*" not in kinds and "=" not in kinds[:i]:
                spelled.append("*")
            default = "" if p.default is None else f"={defaults[p.default]}"
            spelled.append(p.kind.strip("/=") + p.keyword + default)
            if p.kind == "/" and "/" not in kinds[i + 1 :]:
                spelled.append("/")
        name = self._names[function.target]
        self._line(f"def {name}({', '.join(spelled)}):", depth, function.place)
        for p in function.parameters:
            if self._names[p.var] != p.keyword:
                self._line(f"{self._names[p.var]} = {p.keyword}", depth + 1, function.place)
        self.block(function.body, depth + 1)

    def _target(self, target: ir.Target, inner: bool = False) -> str:
        if isinstance(target, Var):
            return self._names[target]
        items = [
            "*" * (i == target.star) + self._target(x, True) for i, x in enumerate(target.items)
        ]
        return f"[{', '.join(items)}]" if inner or len(items) < 2 else ", ".join(items)

    def _text(self, expression: Expr) -> _Text:
        if isinstance(expression, Var):
            return _Text(self._names[expression], ir.PRIMARY)
        if isinstance(expression, Const):
            is_number = expression.text[0] in "-.0123456789"
            return _Text(expression.text, ir.UNARY if is_number else ir.PRIMARY)
        parts = [self._text(x) for x in expression.args]
        if isinstance(expression, Call):
            return _Text(self._call(parts, expression.keywords), ir.PRIMARY)
        if expression.template:
            return _Text(expression.template.format(*parts), expression.precedence)
        listed = ", ".join(part.code for part in parts)
        return _Text(f"{self._names[RT]}.{expression.name}({listed})", ir.PRIMARY)

    def _call(self, parts: list[_Text], keywords: tuple[str, ...]) -> str:
        callee = f"{parts[0]:{ir.PRIMARY}}"
        pairs = list(zip(keywords, parts[1:], strict=True))
        if "*" not in keywords and "**" not in keywords:
            return f"{callee}({', '.join(f'{k}={x}' if k else x.code for k, x in pairs)})"
        listed = [f"{k}{x:{ir.SUM}}" for k, x in pairs if k in ("", "*")]
        named = [
            f"**{x:{ir.SUM}}" if k == "**" else f"{k!r}: {x}"
            for k, x in pairs
            if k not in ("", "*")
        ]
        return f"{self._names[RT]}.apply({callee}, [{', '.join(listed)}], {{{', '.join(named)}}})"
