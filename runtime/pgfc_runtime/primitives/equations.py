"""From a function's derivative rule to equations that give its series a coefficient at a time.

z = f(x) satisfies z' = w x', where w is the rule. Coefficient k of z thus needs only earlier
coefficients of w, and so the rule may mention z, or functions whose own rules lead back to f.
"""

import functools
from typing import NamedTuple

from pgfc_runtime.primitives.table import FUNCTIONS, call
from pgfc_runtime.primitives.terms import Term, interpret, leaf

_MOST_EQUATIONS = 100


class Equation(NamedTuple):
    """Defines a series. `a` and `b` are the positions of other equations.

    kind            the series
    "argument"      x
    "number"        that number
    "add", "mul"    a + b, a b
    "div"           a / b
    "head", "tail"  a's constant term, and the rest of it
    a function      that function of a, whose derivative is b unless a is constant

    Only a function refers to a later equation.
    """

    kind: str
    a: int = 0
    b: int = 0
    number: float = 0.0
    is_constant: bool = False


@functools.cache
def equations_for(name: str) -> tuple[Equation, ...]:
    """The first defines x, and the second the function of x."""
    system = _System(name)
    system.apply(name, 0)
    return tuple(system.equations)


def slope_of(name: str) -> tuple[Equation, ...]:
    """The last defines the function's derivative at a number. None do if it has no rule."""
    system, rule = _System(name, at_number=True), FUNCTIONS[name].derivative
    if rule is None:
        return ()
    slope = system.position_of(rule(leaf(system.apply(name, 0)), leaf(0)))
    return (*system.equations, Equation("head", slope))


class _System:
    def __init__(self, name: str, at_number: bool = False) -> None:
        self._name = name
        self.equations = [Equation("argument", is_constant=at_number)]
        self._positions: dict[Equation, int] = {}

    def position_of(self, term: Term | float) -> int:
        return interpret(term, self.apply, self._number)

    def apply(self, name: str, *operands: int) -> int:
        if name in ("add", "mul", "div", "head", "tail"):
            is_constant = name == "head" or all(self.equations[i].is_constant for i in operands)
            return self._shared(Equation(name, operands[0], operands[-1]), is_constant)
        if name == "neg":
            return self.position_of(-1 * leaf(operands[0]))
        if name == "sub":
            return self.position_of(leaf(operands[0]) + -leaf(operands[1]))
        if name == "power":
            return self._power(leaf(operands[0]), operands[1])
        return self._function(name, *operands)

    def _number(self, x: float) -> int:
        return self._shared(Equation("number", number=x), is_constant=True)

    def _shared(self, equation: Equation, is_constant: bool) -> int:
        if equation not in self._positions:
            if len(self.equations) == _MOST_EQUATIONS:
                raise self._underivable("its derivatives never lead back to each other")
            self._positions[equation] = len(self.equations)
            self.equations.append(equation._replace(is_constant=is_constant))
        return self._positions[equation]

    def _power(self, base: Term, exponent: int) -> int:
        """A whole exponent takes products, so that the base may be negative or zero."""
        kind, r = self.equations[exponent].kind, self.equations[exponent].number
        if kind != "number" or r != int(r) or r == 0:
            return self.position_of(call.exp(leaf(exponent) * call.log(base)))
        product = functools.reduce(Term.__mul__, [base] * abs(int(r)))
        return self.position_of(product if r > 0 else 1 / product)

    def _function(self, name: str, operand: int) -> int:
        function, equation = FUNCTIONS.get(name), Equation(name, operand)
        is_new, is_constant = equation not in self._positions, self.equations[operand].is_constant
        if function is None or (function.derivative is None and not is_constant):
            raise self._underivable(f"{name} is no function with a derivative rule")
        position = self._shared(equation, is_constant)
        if is_new and not is_constant and function.derivative:
            z, x = leaf(position), leaf(operand)
            slope = function.derivative(z, x)
            if function.for_series:
                first = function.derivative(call.head(z), call.head(x))
                slope = first + call.tail(function.for_series(z, x))
            self.equations[position] = equation._replace(b=self.position_of(slope))
        return position

    def _underivable(self, cause: str) -> ValueError:
        return ValueError(
            f"the series of {self._name} does not follow from its rule: {cause}. Give it "
            "`for_series` or `has_equations=False` in the table of primitives."
        )
