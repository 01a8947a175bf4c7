"""Numbers and series of balls as generated code holds them, and the forward operations."""

import math
from typing import Any

from flint import arb, arb_poly

from pgfc_runtime.arb import laurent
from pgfc_runtime.arb.attempt import Attempt
from pgfc_runtime.arb.laurent import Laurent, number
from pgfc_runtime.arb.values import Primitives
from pgfc_runtime.arb.variables import Variable, common, for_derivative
from pgfc_runtime.emulation.scalars import whole_number
from pgfc_runtime.errors import DomainError, LimitError
from pgfc_runtime.in_python import PythonBackend, PythonValue, at_infinity, shadow_of
from pgfc_runtime.limits import LARGEST_ORDER, require_memory
from pgfc_runtime.parts import Parts, to_floats
from pgfc_runtime.primitives import balls


class Ball(float):
    """The float that Python's arithmetic gives, with a ball that holds the true result."""

    ball: Any
    is_logarithm = False


class Value(PythonValue):
    def __init__(
        self, rt: "Forward", series: Laurent, variable: Variable, active: bool, shadow: float
    ) -> None:
        self.rt, self.series, self.variable, self.active = rt, series, variable, active
        self.order, self.shadow = variable.order, shadow
        self.variables: tuple[Variable, ...] = (variable,) if variable.identity else ()
        self.adjoint: Laurent | None = None
        self.is_logarithm = False
        self.origin: Any = None  # of a step of a diff in several variables

    @property
    def reached(self) -> bool:
        return self.adjoint is not None

    def coefficients(self) -> list[Any]:
        return [self.series.at(k) for k in range(self.order + 1)]

    def parts(self) -> Parts:
        return balls.to_parts(self.coefficients())

    def adjoint_parts(self) -> Parts:
        return balls.to_parts([self.adjoint.at(0) if self.adjoint else arb(0)])


def _as_float(parts: Parts) -> float | None:
    floats, lost = to_floats(parts[0][:1], parts[1][:1])
    return None if lost[0] else floats.item(0)


def is_infinite(x: Any) -> bool:
    return math.isinf(shadow_of(x))


class Forward(PythonBackend):
    """Arithmetic and nested derivatives, for one attempt."""

    Value = Value

    def __init__(self, attempt: Attempt) -> None:
        super().__init__()
        self.attempt, self.bits = attempt, attempt.bits

    def is_series(self, x: object) -> bool:
        """A variable of order 0 counts, once it has orders to spare."""
        return bool(variable_of(x).identity)

    def series_of(self, x: Any) -> Laurent:
        if isinstance(x, Value):
            return x.series
        if x != x:
            raise DomainError("a number in this calculation is NaN")
        if isinstance(x, Ball):
            return number(x.ball)
        if not isinstance(x, float):
            return number(arb(x))
        is_decimal = self.attempt.reads_decimals and math.isfinite(x) and not x.is_integer()
        return number(arb(repr(float(x)) if is_decimal else float(x)))

    def regular(self, x: Any) -> Laurent:
        return Primitives(self.attempt, variable_of(x)).regular(self.series_of(x))

    def made(self, z: Laurent, variable: Variable, shadow: float, *operands: Any) -> Any:
        """The result of an operation on these operands."""
        if self.attempt.finds_blame and operands:
            before = min(self.good_bits(self.series_of(x)) for x in operands)
            self.attempt.note_loss(before - self.good_bits(z))
        active = any(isinstance(x, Value) and x.active for x in operands)
        constant = z.at(0) if z.low >= 0 and z.high > 0 else arb.nan()
        if math.isinf(constant.mid()) and not constant.is_finite():
            shadow = float(constant.mid())
        elif math.isnan(shadow) and balls.is_tight(constant):
            own = _as_float(balls.to_parts([constant]))
            shadow = math.nan if own is None else own
        if active or variable.identity or math.isnan(shadow):
            return Value(self, z, variable, active, shadow)
        if math.isinf(shadow) or constant == shadow:
            return shadow
        plain = Ball(shadow)
        plain.ball = constant
        return plain

    def good_bits(self, x: Laurent) -> int:
        accuracies = [c.rel_accuracy_bits() for c in x.terms.coeffs()]
        return int(max(min([self.bits, *accuracies]), 0))

    def on_numbers(self, name: str, operands: tuple[Any, ...], shadow: float) -> Any:
        variable = common(*map(variable_of, operands))
        shared = {id(x): self.series_of(x) for x in operands}  # so that x - x is known to be 0
        series = [shared[id(x)] for x in operands]
        if any(map(is_infinite, operands)):
            clamped = [
                min(max(x, -1e300), 1e300) if math.isfinite(x) else x
                for x in map(float, self.clamped(operands))
            ]
            z = number(at_infinity(name, clamped, variable.order > 0))
            return self.made(z, Variable(), math.nan, *operands)
        z = Primitives(self.attempt, variable).apply(name, *series)
        result = self.made(z, variable, shadow, *operands)
        if isinstance(result, Value | Ball):
            result.is_logarithm = name == "log"
        return result

    def sign_of_difference(self, x: Any, y: Any) -> float:
        if is_infinite(x) or is_infinite(y):
            return shadow_of(x) if is_infinite(x) else -shadow_of(y)
        return self.attempt.sign(self.regular(x).at(0) - self.regular(y).at(0))

    def point(self, x: Any) -> Any:
        if isinstance(x, Value) and math.isnan(x.shadow):
            self.attempt.require_tight(self.regular(x).at(0))
        return super().point(x)

    def parameter(self, x: float) -> Any:
        return Value(self, self.series_of(x), Variable(), True, x)

    def boxed(self, x: Any) -> Any:
        return Value(self, self.series_of(x), Variable(), False, shadow_of(x))

    def from_parts(self, mantissas: Any, exponents: Any, like: Any) -> Any:
        variable = variable_of(like)
        terms = arb_poly(list(map(balls.from_parts, mantissas, exponents)))
        return self.made(Laurent(terms).kept(variable.size), variable, math.nan)

    def constant_of(self, x: Any) -> float | None:
        constant = _as_float(parts := self.parts(x))
        # The log of 1 - 1e-400 is given as 0: the usual advice, to take a log, would be no use.
        return 0.0 if constant is None and x.is_logarithm and parts[1][0] < 0 else constant

    def adjoint_of(self, x: Any) -> float | None:
        return _as_float(x.adjoint_parts())

    def factorial(self, n: Any) -> Any:
        if self.is_number(n) and n > 20_000:
            z = number(arb.fac_ui(whole_number(n, "the argument of factorial")))
            return self.made(z, Variable(), math.nan)
        return super().factorial(n)

    def variable(self, x: Any, q: Any) -> Any:
        if not self.is_number(x):
            return self.fallback("variable", x, q)
        if is_infinite(x):
            return at_infinity("variable", [], True)
        q, outer, point = self.whole_order(q), variable_of(x), self.regular(x)
        order, size = outer.order + q, outer.size + q + self.attempt.spare_orders
        if order > LARGEST_ORDER:
            raise LimitError(f"the nested orders add up to {order}, above the limit of 1,000,000")
        self.attempt.note_variable(size, outer.size * (point.low + len(point.terms) > 2))
        require_memory(size * (self.bits // 8 + 48))
        if size == 1:
            self.attempt.has_bare_variable = True
            return self.made(point, Variable(), shadow_of(x), x)
        u = Laurent(arb_poly([point.at(0), 1])).kept(size)
        return self.made(u, for_derivative(getattr(x, "variables", ()), q, size), shadow_of(x), x)

    def fresh(self, x: Any) -> Any:
        """Not beside a 0/0, since the function's result may have a pole that its caller removes."""
        is_curved = isinstance(x, Value) and x.series.low + len(x.series.terms) > 2
        return self.variable(x, 0) if is_curved and not self.attempt.spare_orders else x

    def widened(self, x: Any, least_order: Any) -> Any:
        return self.variable(x, max(self.whole_order(least_order) - getattr(x, "order", 0), 0))

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        if not self.is_number(g):
            return self.fallback("derivative", g, u, q)
        q, variable = self.whole_order(q), variable_of(g)
        if is_infinite(g):
            return at_infinity("derivative", [], True) if q else g
        if variable.identity:
            variable = variable.lowered(q)
        d = laurent.derivative(self.regular(g), q).kept(variable.size)
        return self.made(d, variable, math.nan if q else shadow_of(g), g, u)

    def compose(self, g: Any, u: Any, x: Any) -> Any:
        if u is x or isinstance(g, float | int):
            return g
        if not (self.is_number(g) and self.is_number(x)):
            return self.fallback("compose", g, u, x)
        variable = variable_of(x) if variable_of(g).identity else Variable()
        if g.series.low < 0 and not self.attempt.spare_orders:
            raise laurent.TooFewOrders
        tail = laurent.tail_of(self.regular(x), variable.size) if variable.identity else number(0)
        z = g.series if is_infinite(g) else laurent.compose(self.regular(g), tail, variable.size)
        return self.made(z, variable, g.shadow, g, x)

    def finish(self, result: Any) -> None:
        """Every order is kept."""


def variable_of(x: Any) -> Variable:
    return x.variable if isinstance(x, Value) else Variable()
