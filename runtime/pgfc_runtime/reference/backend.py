"""The Backend interface over the reference algorithms, with their transposes."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from pgfc_runtime.errors import DomainError, NeedsBalls, RangeError, RangeWarning, VariablesMeet
from pgfc_runtime.in_python import (
    PythonBackend,
    PythonValue,
    at_infinity,
    infinite_derivative,
    shadow_of,
)
from pgfc_runtime.parts import Parts, to_floats
from pgfc_runtime.primitives.table import FUNCTIONS, PYTHON_OPERATORS
from pgfc_runtime.reference import algorithms, functions, values
from pgfc_runtime.reference.numbers import Doubles, Numbers
from pgfc_runtime.reference.values import Taylor, Variable

T = TypeVar("T")

# On plain numbers these are Python's own, as long as the result stays in range.
_PLAIN = (*PYTHON_OPERATORS, "exp", "log")


def _as_float(x: Numbers) -> float | None:
    floats, lost = to_floats(*x[:1].parts())
    return None if lost[0] else floats.item(0)


class Value(PythonValue, Taylor):
    def __init__(
        self, rt: "Reference", series: Taylor, active: bool, shadow: float = math.nan
    ) -> None:
        super().__init__(series.terms, series.variable, series.exponent, active)
        self.rt = rt
        own = _as_float(series.terms)
        self.shadow = own if math.isnan(shadow) and own is not None else shadow
        self.adjoint: Numbers | None = None
        # Covectors that wait to be multiplied by exponentials. Multiplying those with each
        # other first keeps exp(2t) and exp(-t) from cancelling.
        self.deferred: list[tuple[Numbers, Taylor]] = []

    def parts(self) -> Parts:
        return self.terms.parts()

    def adjoint_parts(self) -> Parts:
        return (self.terms[:0] if self.adjoint is None else self.adjoint).parts()

    def accumulate(self, covector: Numbers) -> None:
        covector = covector.padded(len(self.terms))
        self.adjoint = covector if self.adjoint is None else self.adjoint + covector

    @property
    def reached(self) -> bool:
        return self.adjoint is not None or bool(self.deferred)


class Reference(PythonBackend):
    """It keeps every order, as the paper does, and does not look for lost digits.

    The paper has one variable, so a run in which two meet starts again in ball arithmetic.
    """

    Value = Value

    def __init__(self, numbers: type[Numbers]) -> None:
        super().__init__()
        self._numbers = numbers
        self.finish = self.vouch = self.vouch_adjoint = lambda x: None
        self.vouch_partial = lambda partial, parameter: None

    def proved(self, run: Callable[[Any], T], for_gradient: bool) -> T:
        try:
            return run(self)
        except VariablesMeet:
            from pgfc_runtime.arb.backend import Arb

            return Arb().proved(run, for_gradient)
        except NeedsBalls:
            raise DomainError(
                'a series as a parameter of this function needs backend="native" or "arb"'
            ) from None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Plain doubles may leave their range: overflow is an error, and underflow a warning."""
        underflows: list[str] = []

        def report(kind: str, _: int) -> None:
            if kind != "underflow":
                raise RangeError(f'{kind} in floating point; backend="native" has the range')
            underflows[:] = [kind]

        watched: Any = "call" if self._numbers is Doubles else "ignore"
        with np.errstate(over=watched, under=watched, call=report):
            yield
        if underflows:
            message = (
                'underflow in floating point, so digits may be lost; backend="native" has none'
            )
            warnings.warn(message, RangeWarning, stacklevel=6)

    def lifted(self, x: Any) -> Taylor:
        if isinstance(x, Value):
            return x
        if x != x:
            raise DomainError("a number in this calculation is NaN")
        if isinstance(x, int) and x.bit_length() > 1000:
            return Taylor(self._numbers.from_parts(*self.parts(x)))
        return Taylor(self._numbers.of([float(x)]))

    def _result(self, z: Taylor, shadow: float, *operands: Any) -> Any:
        active = any(isinstance(x, Value) and x.active for x in operands)
        value = Value(self, z, active, shadow)
        return value if active or z.order or _as_float(z.terms) is None else value.shadow

    def on_numbers(self, name: str, operands: tuple[Any, ...], shadow: float) -> Any:
        if name in FUNCTIONS and _is_by_coefficients(name, operands[0]):
            return self.by_coefficients(name, operands[0])
        if name in _PLAIN and shadow == shadow and not any(isinstance(x, Value) for x in operands):
            return shadow
        series = [self.lifted(x) for x in operands]
        if any(x.constant.log == math.inf for x in series):
            return self._result(_at_infinity(name, series), math.nan, *operands)
        return self._result(functions.apply(name, *series), shadow, *operands)

    def sign_of_difference(self, x: Any, y: Any) -> float:
        first, second = (Taylor(self.lifted(item).terms[:1]) for item in (x, y))
        return float(values.sub(first, second).constant.sign)

    def parameter(self, x: float) -> Any:
        return Value(self, self.lifted(x), True, x)

    def boxed(self, x: Any) -> Any:
        return Value(self, self.lifted(x), False, shadow_of(x))

    def detached(self, x: Any) -> Any:
        return self._result(self.lifted(x), math.nan)

    def from_parts(self, mantissas: Any, exponents: Any, like: Any) -> Any:
        variable = like.variable if like is not None else Variable()
        terms = self._numbers.from_parts(mantissas, exponents)[: variable.terms()]
        return Value(self, Taylor(terms, variable), active=False)

    def constant_of(self, x: Any) -> float | None:
        return _as_float(x.terms)

    def adjoint_of(self, x: Any) -> float | None:
        return 0.0 if x.adjoint is None else _as_float(x.adjoint)

    def variable(self, x: Any, q: Any) -> Any:
        if not self.is_number(x):
            return self.fallback("variable", x, q)
        if self.lifted(x).constant.log == math.inf:
            return _at_infinity("variable", [self.lifted(x)])
        return self._result(values.variable(self.lifted(x), self.whole_order(q)), shadow_of(x), x)

    def fresh(self, x: Any) -> Any:
        return self.variable(x, 0) if isinstance(x, Value) and len(x.terms) > 2 else x

    def widened(self, x: Any, least_order: Any) -> Any:
        return self.variable(x, max(self.whole_order(least_order) - getattr(x, "order", 0), 0))

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        if not self.is_number(g):
            return self.fallback("derivative", g, u, q)
        if q and self.lifted(g).constant.log == math.inf:
            return _at_infinity("derivative", [self.lifted(g)])
        d = values.derivative(self.lifted(g), self.lifted(u), self.whole_order(q))
        return self._result(d, math.nan if q else shadow_of(g), g, u)

    def compose(self, g: Any, u: Any, x: Any) -> Any:
        if u is x or isinstance(g, float | int):
            return g
        if not (self.is_number(g) and self.is_number(x)):
            return self.fallback("compose", g, u, x)
        return self._result(values.compose(g, self.lifted(u), self.lifted(x)), shadow_of(g), g, x)

    def variable_of(self, x: Any) -> Any:
        return x.variable.identity

    def is_expanded(self, x: Any) -> Any:
        return False

    def open_scope(self, points: Any) -> Any:
        raise VariablesMeet

    def parts_in(self, x: Any, variables: Any) -> Any:
        if len(variables) > 1 or not values.is_within(self.lifted(x), variables[0]):
            raise VariablesMeet
        return self.parts(x)

    def seed(self, result: Any) -> None:
        if isinstance(result, Value):
            result.accumulate(result.terms.of([1]))

    def pull(self, x: Any, z: Any, partial: Any) -> None:
        if not all(map(self.is_number, (x, z, partial))):
            self.fallback("pull", x, z, partial)
        elif _flows(z, x) and (isinstance(partial, Value) or partial != 0):
            partial = self.lifted(partial)
            if partial.constant.log == math.inf:
                raise infinite_derivative()
            parts = [(covector, values.mul(factor, partial)) for covector, factor in z.deferred]
            for covector, factor in parts + [(z.adjoint, partial)] * (z.adjoint is not None):
                if x.exponent is None or factor.exponent is None or len(x.deferred) >= 4:
                    x.accumulate(algorithms.correlation(covector, factor.terms, len(x.terms)))
                else:
                    x.deferred.append((covector, factor))

    def pull_over(self, x: Any, z: Any, divisor: Any) -> None:
        if not all(map(self.is_number, (x, z, divisor))):
            self.fallback("pull_over", x, z, divisor)
        elif _flows(z, x):
            if self.lifted(divisor).constant.sign == 0:
                raise infinite_derivative()
            self.pull(x, z, self.div(1, divisor))

    def pull_variable(self, x: Any, u: Any) -> None:
        if u is not x and _flows(u, x):
            x.accumulate(u.adjoint[:1])

    def pull_derivative(self, g: Any, d: Any, q: Any) -> None:
        if _flows(d, g) and len(g.terms) > (q := self.whole_order(q)):
            scales = algorithms.falling_factorials(g.terms, q, len(d.terms))
            g.accumulate((d.adjoint * scales).padded(len(g.terms), before=q))

    def pull_compose(self, g: Any, z: Any, x: Any) -> None:
        if z is g:
            return
        if not self.is_number(g):
            self.fallback("pull_compose", g, z, x)
        elif _flows(z, g) or _flows(z, x):
            composition = algorithms.Composition(self.lifted(x).terms, len(z.terms))
            if g.active:
                g.accumulate(composition.transpose(z.adjoint, len(g.terms)))
            if _flows(z, x) and len(z.terms) > 1:
                # x[0] is the point of expansion, whose adjoint comes from pull_variable.
                slope = composition.apply(algorithms.ramped(g.terms)[1:], len(z.terms) - 1)
                tail = algorithms.correlation(z.adjoint[1:], slope, len(x.terms) - 1)
                x.accumulate(tail.padded(len(x.terms), before=1))


def _is_by_coefficients(name: str, x: Any) -> bool:
    """These back ends have values of their own only for gammaln and digamma, with their poles."""
    has_own_value = name in ("gammaln", "digamma") and not getattr(x, "order", 0)
    return not (FUNCTIONS[name].has_equations or has_own_value or math.isinf(shadow_of(x)))


def _flows(z: Any, x: Any) -> bool:
    return isinstance(z, Value) and z.reached and isinstance(x, Value) and x.active


def _at_infinity(name: str, operands: list[Taylor]) -> Taylor:
    clamped = [
        float(x.sign * np.exp(x.log if np.isinf(x.log) else np.clip(x.log, -600, 600)))
        for x in (operand.constant for operand in operands)
    ]
    return operands[0].number(at_infinity(name, clamped, any(x.order for x in operands)))
