"""Tells a formula's operators, which combine terms, from the R expressions between them."""

import re

from pgfc.formulas.syntax import Call, Constant, FormulaError, Name, Node

_OPERATORS = ("+", "-", "*", ":", "/")


class Terms:
    """`text` is for formulaic, with x0_, x1_ and so on for `variables`."""

    def __init__(self, tree: Node) -> None:
        self.variables: list[Node] = []
        self.offsets: list[Node] = []
        self.grouping: list[str] = []  # the factors whose combinations have a random intercept
        self._has_intercept = True
        text = self._sum(tree, is_added=True)
        self.text = (
            f"{int(self._has_intercept)} + {text}" if text else str(int(self._has_intercept))
        )

    def _sum(self, node: Node, *, is_added: bool) -> str:
        """Empty if it has only intercepts and offsets, which are noted apart."""
        match node:
            case Constant(value=0.0 | 1.0):
                self._has_intercept = bool(node.value) == is_added
                return ""
            case Call("offset"):
                if not is_added:
                    raise FormulaError("R adds an offset whatever its sign; write + offset(-x)")
                self.offsets += [node] * (node not in self.offsets)
                return ""
            case Call("|" | "||", (left, right)):
                self._add_random(node, left, right, is_added=is_added)
                return ""
            case Call("(" | "+", (inner,)):
                return self._sum(inner, is_added=is_added)
            case Call("-", (inner,)):
                self._sum(inner, is_added=not is_added)
                return ""
            case Call("+" | "-" as symbol, (left, right)):
                first = self._sum(left, is_added=is_added)
                second = self._sum(right, is_added=is_added == (symbol == "+"))
                if first and second:
                    return f"({first} {symbol} {second})"
                return first or second * (symbol == "+")
        return self._term(node)

    def _add_random(self, node: Node, left: Node, right: Node, *, is_added: bool) -> None:
        if left != Constant(1.0, "1"):
            raise FormulaError(
                f"({node}) asks for random slopes, which are not supported. A random intercept is "
                f"(1|{right}), in brackets. For `or`, write I({node})"
            )
        if not is_added:
            raise FormulaError(f"({node}) cannot be subtracted; leave it out")
        factors = _factors_in(right)
        if self.grouping and set(self.grouping) != set(factors):
            raise FormulaError(
                f"random intercepts by both {':'.join(self.grouping)} and {right} are crossed or "
                "nested factors, which are not supported. Keep one, and make the other a fixed term"
            )
        self.grouping = factors

    def _term(self, node: Node) -> str:
        match node:
            case Call("|" | "||"):
                raise FormulaError(
                    f"({node}) cannot be part of an interaction: random slopes are not supported. "
                    f"For `or`, write I({node})"
                )
            case Call("offset"):
                raise FormulaError("an offset cannot be part of an interaction")
            case Call("(" | "+", (inner,)):
                return self._term(inner)
            case Call("^", (base, Constant(float(power)))) if power >= 1 and power.is_integer():
                return f"({self._term(base)} ** {power:.0f})"
            case Call("^"):
                raise FormulaError(f"outside I(), ^ crosses terms. Write I({node}) for a power")
            case Call("+", (Constant(value=1.0), other) | (other, Constant(value=1.0))):
                return self._term(other)
            case Call("%in%", (left, right)):  # formulaic's would add the right side's terms too
                factors = [self._term(left), *re.findall(r"x\d+_", self._term(right))]
                return f"({':'.join(factors)})"
            case Call(symbol, (left, right)) if symbol in _OPERATORS:
                return f"({self._term(left)} {symbol} {self._term(right)})"
            case Constant() | Call("-"):
                raise FormulaError(f"{node} is no term. Arithmetic goes inside I(), as in I(2 * x)")
        self.variables += [node] * (node not in self.variables)
        return f"x{self.variables.index(node)}_"


def _factors_in(node: Node) -> list[str]:
    match node:
        case Name(name):
            return [name]
        case Call("(" | "factor", (inner,)):
            return _factors_in(inner)
        case Call(":" | "interaction", parts) if parts:
            return list(dict.fromkeys(name for part in parts for name in _factors_in(part)))
        case Call("/" | "%in%" | "+" | "*" as symbol, (left, right)):
            kind = "crossed" if symbol in "+*" else "nested"
            raise FormulaError(
                f"{node} asks for {kind} factors, which are not supported. A random intercept has "
                f"one grouping factor, such as {left} or {left}:{right}"
            )
    raise FormulaError(f"the groups of a random intercept must be a column, not {node}")
