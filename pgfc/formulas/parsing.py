"""R's grammar of expressions, and the few Python forms that formulaic's users write."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from pgfc.formulas.syntax import BINARY, UNARY, Call, Constant, FormulaError, Name, Node

_TOKENS = r"""
    (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
  | (?P<quoted>`[^`]+`)
  | (?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
  | (?P<word>(?:\w+::)?(?:[^\W\d]|\.)[\w.]*)
  | (?P<symbol>%[\w/*]*%|\*\*|//|[=!<>]=|&&|\|\||\S)
"""
_CONSTANTS: dict[str, float | bool | None] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_"), None),
    "pi": math.pi,
    "Inf": math.inf,
}
_UNSUPPORTED = {
    "$": "$ is not supported; write the column's name alone",
    "[": "indexing with [ is not supported",
    ".": "a dot for all the columns is not supported; list them",
    "if": "`if` is not supported; use ifelse",
    "function": "`function` is not supported",
    "~": "write it with nothing before the ~, as in '~forest' or '~1'",
    "=": "= only names an argument; write == to compare",
}
# These may stand for a function or a contrast, as in C(x, sum).
_NO_COLUMNS = re.compile(r"contr\.\w+|sum|helmert|poly|treatment|Sum|Helmert|Poly|Treatment|Diff")


class _Token(NamedTuple):
    kind: str
    text: str


def parse(text: str, columns: list[str], column_named: Callable[[str], str]) -> Node:
    """The right side of a formula. A column's name may have spaces, even without backticks."""
    tokens = _tokens(text, columns)
    if tokens[0].text == "~":
        del tokens[0]
    if len(tokens) == 1 or _Token("symbol", "~") in tokens:
        raise FormulaError(_UNSUPPORTED["~"])
    parser = _Parser(tokens, columns, column_named)
    tree = parser.expression()
    parser.expect("")
    return tree


def _tokens(text: str, columns: list[str]) -> list[_Token]:
    odd = [x for x in columns if re.match(r"[^\W\d]", x) and re.search(r"[^\w.]", x)]
    names = "|".join(map(re.escape, sorted(odd, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"(?P<column>(?:{names})(?![\w.]))|{_TOKENS}", re.VERBOSE)
    return [*(_Token(str(x.lastgroup), x[0]) for x in pattern.finditer(text)), _Token("end", "")]


class _Parser:
    def __init__(
        self, tokens: list[_Token], columns: list[str], column_named: Callable[[str], str]
    ) -> None:
        self._tokens, self._columns, self._column_named = tokens[::-1], columns, column_named

    def _sees(self, symbol: str, ahead: int = 0) -> bool:
        return self._tokens[max(len(self._tokens) - 1 - ahead, 0)].text == symbol

    def _takes(self, symbol: str) -> bool:
        if found := self._sees(symbol):
            self._tokens.pop()
        return found

    def expect(self, symbol: str) -> None:
        if not self._takes(symbol):
            self._fail(self._tokens[-1])

    def _fail(self, token: _Token) -> NoReturn:
        if token.text in ("'", '"', "`"):
            raise FormulaError(f"a {token.text} is not closed")
        unexpected = f"{token.text!r} is not expected there" if token.text else "it ends too soon"
        raise FormulaError(_UNSUPPORTED.get(token.text, unexpected))

    def expression(self, above: int = 0) -> Node:
        """As far as its operators bind more tightly than `above`."""
        left = self._operand()
        while self._tokens[-1].kind == "symbol":
            symbol = "^" if self._sees("**") else self._tokens[-1].text
            is_python = symbol in ("%", "//")
            level = BINARY["*"] if is_python else BINARY.get("%" if symbol[0] == "%" else symbol, 0)
            if level <= above:
                break
            if (
                level == BINARY["=="]
                and isinstance(left, Call)
                and BINARY.get(left.function) == level
            ):
                raise FormulaError("comparisons cannot be chained; join them with &")
            self._tokens.pop()
            left = Call(symbol, (left, self.expression(level - (symbol == "^"))))
        return left

    def _operand(self) -> Node:
        kind, text = token = self._tokens.pop()
        if kind == "number":
            number = float(text.rstrip("L"))
            return Constant(number, text if text.rstrip("L").isdecimal() else repr(number))
        if kind == "text":
            value = re.sub(r"\\(.)", r"\1", text[1:-1])
            return Constant(value, repr(value))
        if text in UNARY:
            return Call(text, (self.expression(UNARY[text]),))
        if text in ("(", "{"):
            inner = self.expression()
            self.expect(")" if text == "(" else "}")
            return Call(text, (inner,))
        if text == "[":
            return self._call("[", "]")
        if kind in ("symbol", "end") or (text in _UNSUPPORTED and text not in self._columns):
            self._fail(token)
        if self._takes("("):
            return self._call(text.rpartition("::")[2].replace("as.factor", "factor"), ")")
        if text in _CONSTANTS and text not in self._columns:
            return Constant(_CONSTANTS[text], text)
        if self._sees("$"):
            self._fail(self._tokens[-1])
        return Name(self._column_named(text.strip("`")))

    def _call(self, function: str, closing: str) -> Node:
        arguments: list[Node] = []
        keywords: list[str] = []
        while not self._takes(closing):
            if arguments:
                self.expect(",")
            keywords.append(self._tokens.pop().text.strip("`'\"") if self._sees("=", 1) else "")
            if keywords[-1]:
                self.expect("=")
            word = self._tokens[-1].text
            if (
                function == "C"
                and arguments
                and _NO_COLUMNS.fullmatch(word)
                and not self._sees("(", 1)
            ):
                arguments.append(Constant(self._tokens.pop().text, word))
            else:
                arguments.append(self.expression())
        if function == "Q" and len(arguments) == 1 and isinstance(arguments[0], Constant):
            return Name(self._column_named(str(arguments[0].value)))
        return Call(function, tuple(arguments), tuple(keywords))
