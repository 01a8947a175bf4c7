"""The functions whose series every back end takes from ball arithmetic."""

import functools
import math
from collections.abc import Callable
from typing import Any

from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.plain import Conversions
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.errors import DomainError, NeedsBalls
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives import balls, special
from pgfc_runtime.primitives.table import FUNCTIONS, SPECIALS, on_balls

Constant = tuple[float, float, float]


class SpecialFunctions(Conversions):
    def special(self, name: str, position: int | None, *operands: Any) -> Any:
        """One of `SPECIALS`, or its partial derivative by the operand at this position."""
        operands = tuple(map(unwrapped, operands))
        if any(arrays.is_array(x) or isinstance(x, list | tuple | range) for x in operands):
            each = functools.partial(self.special, name, position)
            return arrays.elementwise(name, each, *operands)
        for x in operands:
            if type(x) is Kink:
                x.fail()
            if not self.is_number(x):
                raise DomainError(f"a number is needed here, but the value is {x!r}")
            if isinstance(x, float) and math.isnan(x):
                return x
            if isinstance(x, float) and math.isinf(x):
                raise DomainError(f"{name} takes finite numbers")
        return self.special_of_numbers(name, position, operands)

    def special_of_numbers(self, name: str, position: int | None, operands: Any) -> Any:
        *parameters, x = operands
        if any(getattr(parameter, "order", 0) for parameter in parameters):
            raise NeedsBalls
        z = self._composed(name, position, tuple(map(self.exact_constant, operands)), x)
        # Adding zeros makes the result depend on the parameters, as its adjoint statements expect.
        return functools.reduce(self.add, [self.mul(0, a) for a in parameters], z)

    def by_coefficients(self, name: str, x: Any) -> Any:
        """One of `FUNCTIONS`."""
        return self.add(self._composed(name, None, (self.exact_constant(x),), x), 0)

    def _composed(self, name: str, position: int | None, at: tuple[Constant, ...], x: Any) -> Any:
        u = self.variable(x, 0)
        order = getattr(u, "order", 0)
        series = self.from_parts(
            *_coefficients(name, position, at, order + 1), u if order else None
        )
        return self.compose(series, u, x) if order else self.add(series, self.mul(0, x))


def coefficients_of(name: str, position: int | None) -> special.Coefficients:
    if name in FUNCTIONS:
        return functools.partial(_of_function, name)
    function = SPECIALS[name].coefficients
    return function if position is None else special.by_operand(function, position)


def _of_function(name: str, x: Any, size: int) -> list[Any]:
    from flint import arb_series

    if "gamma" in name and x.is_integer() and x <= 0:
        raise DomainError(f"{name} has no derivative at its poles")
    series = on_balls(name, arb_series([x, 1], prec=size))
    return [series[k] for k in range(size)]


# Replicates often share their parameters and their point.
@functools.lru_cache(maxsize=256)
def _coefficients(name: str, position: int | None, at: tuple[Constant, ...], size: int) -> Parts:
    function: Callable[..., list[Any]] = coefficients_of(name, position)

    def compute() -> list[Any]:
        return function(*(balls.from_parts(m, e) + rest for m, e, rest in at), size)

    return balls.tightly(compute, name, 192 + size)
