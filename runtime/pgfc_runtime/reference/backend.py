"""The Backend interface over the reference algorithms, with their transposes."""

import contextlib
import functools
import math
import operator
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import DomainError, RangeError, RangeWarning
from pgfc_runtime.parts import Parts, to_floats
from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS, PYTHON_OPERATORS
from pgfc_runtime.reference import algorithms, functions, values
from pgfc_runtime.reference.numbers import Doubles, Numbers
from pgfc_runtime.reference.values import Taylor, Variable

# On plain numbers these are Python's own, as long as the result stays in range.
_PLAIN: dict[str, Callable[..., Any]] = {
    **PYTHON_OPERATORS,
    "power": lambda x, r: x**r if abs(r) < 10_000 else math.pow(x, r),
    "exp": math.exp,
    "log": math.log,
}


def _as_float(x: Numbers) -> float | None:
    floats, lost = to_floats(*x[:1].parts())
    return None if lost[0] else floats.item(0)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Value", object], Any]:
    def method(self: "Value", other: object) -> Any:
        if not isinstance(other, Value | float | int | np.number):
            return NotImplemented
        mine = _as_float(self.terms)
        theirs = _as_float(other.terms) if isinstance(other, Value) else other
        if mine is not None and theirs is not None:
            return compare(mine, theirs)
        if theirs is not None and not math.isfinite(theirs):
            return compare(0, theirs)
        return compare(float(values.sub(self, self.rt.lifted(other)).constant.sign), 0)

    return method


class Value(Taylor):
    """A series as generated code holds it. Comparisons look at the constant term."""

    def __init__(self, rt: "Reference", series: Taylor, active: bool) -> None:
        super().__init__(series.terms, series.variable, series.exponent, active)
        self.rt = rt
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

    def __bool__(self) -> bool:
        return bool(self.constant.sign)

    def __float__(self) -> float:
        return float(self.rt.plain(self, "float conversion"))

    def __repr__(self) -> str:
        return self.rt.describe(self)

    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __hash__ = None  # type: ignore[assignment]


class Reference(Backend):
    Value = Value

    def __init__(self, numbers: type[Numbers]) -> None:
        self._numbers = numbers
        for name in (*PYTHON_OPERATORS, "power_slope", *FUNCTIONS):
            setattr(self, name, functools.partial(self._primitive, name))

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

    def _result(self, z: Taylor, *operands: Any) -> Any:
        active = any(isinstance(x, Value) and x.active for x in operands)
        plain = None if active or z.order else _as_float(z.terms)
        return Value(self, z, active) if plain is None else plain

    def _primitive(self, name: str, *operands: Any) -> Any:
        if not all(map(self.is_number, operands)) or _is_by_composition(name, operands[0]):
            return self.fallback(name, *operands)
        if name in FUNCTIONS and isinstance(operands[0], float) and math.isnan(operands[0]):
            return operands[0]
        if name in _PLAIN and not any(isinstance(x, Value) for x in operands):
            with contextlib.suppress(ArithmeticError, ValueError):
                z = _PLAIN[name](*(float(x) if isinstance(x, float) else x for x in operands))
                if type(z) is int or (type(z) is float and sys.float_info.min < abs(z) < math.inf):
                    return z
        series = [self.lifted(x) for x in operands]
        if any(x.constant.log == math.inf for x in series):
            return self._result(_at_infinity(name, series), *operands)
        return self._result(functions.apply(name, *series), *operands)

    def parameter(self, x: float) -> Any:
        return Value(self, self.lifted(x), active=True)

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
        return self._result(values.variable(self.lifted(x), self.whole_order(q)), x)

    def fresh(self, x: Any) -> Any:
        return self.variable(x, 0) if isinstance(x, Value) and len(x.terms) > 2 else x

    def widened(self, x: Any, least_order: Any) -> Any:
        return self.variable(x, max(self.whole_order(least_order) - getattr(x, "order", 0), 0))

    def finish(self, result: Any) -> None:
        """These back ends keep every order, as the paper does."""

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        if not self.is_number(g):
            return self.fallback("derivative", g, u, q)
        if q and self.lifted(g).constant.log == math.inf:
            return _at_infinity("derivative", [self.lifted(g)])
        d = values.derivative(self.lifted(g), self.lifted(u), self.whole_order(q))
        return self._result(d, g, u)

    def compose(self, g: Any, u: Any, x: Any) -> Any:
        if u is x or isinstance(g, float | int):
            return g
        if not (self.is_number(g) and self.is_number(x)):
            return self.fallback("compose", g, u, x)
        return self._result(values.compose(g, self.lifted(u), self.lifted(x)), g, x)

    def seed(self, result: Any) -> None:
        if isinstance(result, Value):
            result.accumulate(result.terms.of([1]))

    def pull(self, x: Any, z: Any, partial: Any) -> None:
        if not all(map(self.is_number, (x, z, partial))):
            self.fallback("pull", x, z, partial)
        elif _flows(z, x) and (isinstance(partial, Value) or partial != 0):
            partial = self.lifted(partial)
            if partial.constant.log == math.inf:
                raise _infinite_derivative()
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
            if divisor == 0:
                raise _infinite_derivative()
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


def _is_by_composition(name: str, x: Any) -> bool:
    return bool(name in FUNCTIONS and FUNCTIONS[name].coefficients and getattr(x, "order", 0))


def _flows(z: Any, x: Any) -> bool:
    is_reached = isinstance(z, Value) and (z.adjoint is not None or bool(z.deferred))
    return is_reached and isinstance(x, Value) and x.active


def _infinite_derivative() -> DomainError:
    return DomainError("the gradient passes through an infinite derivative, as log has at 0")


def _at_infinity(name: str, operands: list[Taylor]) -> Taylor:
    """Beside infinity only a number's sign matters, and which side of 1 it is on."""
    clamped = [
        float(x.sign * np.exp(x.log if np.isinf(x.log) else np.clip(x.log, -600, 600)))
        for x in (operand.constant for operand in operands)
    ]
    z = math.nan
    if name in FUNCTIONS:
        z = FUNCTIONS[name].at_infinity[clamped[0] > 0]
    elif name in OPERATORS and (limit := OPERATORS[name].at_infinity):
        with contextlib.suppress(ArithmeticError, ValueError):
            z = limit(*clamped)
    if not math.isnan(z) and not any(x.order for x in operands):
        return operands[0].number(z)
    raise DomainError("an infinite value, such as log(0), leaves this result undefined")
