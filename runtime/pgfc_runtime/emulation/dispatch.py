"""The operations on whatever a back end does not take itself: arrays, lists and odd numbers."""

import contextlib
import math
import operator
from typing import Any

from pgfc_runtime.containers.trees import leaves, mapped
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.emulation.special import SpecialFunctions
from pgfc_runtime.errors import DomainError, ShapeError
from pgfc_runtime.primitives.table import FUNCTIONS, PYTHON_OPERATORS


class Dispatch(SpecialFunctions):
    def fallback(self, name: str, *operands: Any) -> Any:
        """The operation `name`, for operands that are not all numbers of the usual types."""
        operation = getattr(self, name)
        if name in ("whole_order", "plain", "describe", "at_edge"):
            return operation(*operands)
        usual = tuple(map(unwrapped, operands))
        if any(map(operator.is_not, usual, operands)):
            return operation(*usual)
        if any(type(x) is Kink for x in operands) and not any(map(arrays.is_array, operands)):
            return self._on_kinks(name, operands)
        if name in ("pull", "pull_over"):
            return arrays.for_each(operation, *operands)
        if name in ("variable", "derivative", "pull_derivative"):
            what = (
                "the point of a function of one argument"
                if name == "variable"
                else "the function's result"
            )
            raise ShapeError(f"in diff, {what} must be one number, but is {operands[0]!r}")
        if name in ("compose", "pull_compose"):
            return getattr(self, f"_{name}_each")(*operands)
        if name in FUNCTIONS and isinstance(operands[0], self.Value):
            return self.by_coefficients(name, operands[0])
        sequences = name not in PYTHON_OPERATORS and isinstance(operands[0], list | tuple | range)
        if sequences or any(map(arrays.is_array, operands)):
            return arrays.elementwise(name, operation, *operands)
        if name in PYTHON_OPERATORS and not any(isinstance(x, self.Value) for x in operands):
            with contextlib.suppress(TypeError):
                return PYTHON_OPERATORS[name](*operands)
        culprit = next(x for x in operands if not self.is_number(x))
        raise DomainError(f"a number is needed here, but the value is {culprit!r}")

    def _compose_each(self, g: Any, u: Any, x: Any) -> Any:
        for item in leaves(g):
            if type(item) is Kink:
                item.fail()
        if not any(map(self.is_series, leaves(g))):
            return g
        return mapped(lambda y: self.compose(y, u, x) if isinstance(y, self.Value) else y, g)

    def _pull_compose_each(self, g: Any, z: Any, x: Any) -> None:
        for inner, outer in zip(leaves(g), leaves(z), strict=True):
            if isinstance(inner, self.Value):
                self.pull_compose(inner, outer, x)

    def _on_kinks(self, name: str, operands: tuple[Any, ...]) -> Any:
        kink = next(x for x in operands if type(x) is Kink)
        if name in ("pull", "pull_over"):
            x, z, partial = operands
            is_needed = isinstance(z, self.Value) and z.reached and self.is_active(x)
            return kink.fail() if partial is kink and is_needed else None
        if name in ("variable", "derivative", "compose"):
            kink.fail()
        if name == "mul" and any(type(x) in (int, float) and x == 0 for x in operands):
            return 0.0  # as in 0 log 0
        try:
            return Kink(self.point(getattr(self, name)(*map(self.point, operands))), kink.error)
        except DomainError:
            kink.fail()

    def at_edge(self, name: str, cause: str, x: Any, *exponent: Any) -> Any:
        """The result of a function or a power that a back end has refused for this cause.

        x starts at zero, or only rounding has put Python's float for it within the domain.
        """
        if exponent and self._vanishes(x, self.point(exponent[0]) - (name == "power_slope")):
            return self.mul(x, 0)
        if name == "power_slope":
            return Kink.here(math.inf, cause)
        if (point := self.point(x)) is x:
            raise DomainError(cause)
        value = getattr(self, name)(point, *map(self.point, exponent))
        return Kink.here(value, cause) if any(map(self.varies, (x, *exponent))) else value

    def _vanishes(self, x: Any, exponent: Any) -> bool:
        """Whether x to this power is zero as far as x's order."""
        if not getattr(x, "order", 0) or not isinstance(exponent, float | int):
            return False
        present = self.parts(x)[0].nonzero()[0]
        present = present if self.variable_of(x) else present.clip(max=1)  # no order among them
        return bool(exponent * (present[0] if len(present) else x.order + 1) > x.order)

    def sign(self, x: Any) -> Any:
        """The derivative of abs."""
        if not self.is_number(x):
            return self.fallback("sign", x)
        if x == 0 and self.varies(x):
            return Kink.here(0, "abs has no derivative at 0")
        return -1 if x < 0 else 1

    def abs(self, x: Any) -> Any:
        if not self.is_number(x):
            return self.fallback("abs", x)
        if x == 0 and getattr(x, "order", 0):
            return self.sign(x)
        return self.mul(x, -1 if (x < 0 if x else self.parts(x)[0][0] < 0) else 1)
