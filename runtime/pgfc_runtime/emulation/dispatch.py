"""The operations on whatever a back end does not take itself: arrays, lists and odd numbers."""

import contextlib
import operator
from typing import Any

from pgfc_runtime.containers.trees import leaves, mapped
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.plain import Conversions
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.errors import DomainError
from pgfc_runtime.primitives.table import FUNCTIONS, PYTHON_OPERATORS


class Dispatch(Conversions):
    def fallback(self, name: str, *operands: Any) -> Any:
        """The operation `name`, for operands that are not all numbers of the usual types."""
        operation = getattr(self, name)
        if name in ("whole_order", "plain", "describe"):
            return operation(*operands)
        usual = tuple(map(unwrapped, operands))
        if any(map(operator.is_not, usual, operands)):
            return operation(*usual)
        if name in ("pull", "pull_over"):
            return arrays.for_each(operation, *operands)
        if name in ("variable", "derivative", "pull_derivative"):
            role = "point" if name == "variable" else "function's result"
            raise DomainError(f"in diff, the {role} must be one number, but is {operands[0]!r}")
        if name in ("compose", "pull_compose"):
            return getattr(self, f"_{name}_each")(*operands)
        if name in FUNCTIONS and isinstance(operands[0], self.Value):
            return self._by_composition(name, operands[0])
        sequences = name not in PYTHON_OPERATORS and isinstance(operands[0], list | tuple | range)
        if sequences or any(map(arrays.is_array, operands)):
            return arrays.elementwise(name, operation, *operands)
        if name in PYTHON_OPERATORS and not any(isinstance(x, self.Value) for x in operands):
            with contextlib.suppress(TypeError):
                return PYTHON_OPERATORS[name](*operands)
        culprit = next(x for x in operands if not self.is_number(x))
        raise DomainError(f"a number is needed here, but the value is {culprit!r}")

    def _compose_each(self, g: Any, u: Any, x: Any) -> Any:
        if not any(isinstance(item, self.Value) and item.order for item in leaves(g)):
            return g
        return mapped(lambda y: self.compose(y, u, x) if isinstance(y, self.Value) else y, g)

    def _pull_compose_each(self, g: Any, z: Any, x: Any) -> None:
        for inner, outer in zip(leaves(g), leaves(z), strict=True):
            if isinstance(inner, self.Value):
                self.pull_compose(inner, outer, x)

    def _by_composition(self, name: str, x: Any) -> Any:
        coefficients, u = FUNCTIONS[name].coefficients, self.variable(x, 0)
        assert coefficients, "a back end takes every other function's series itself"
        return self.compose(self.from_parts(*coefficients(self.peek(x), x.order), u), u, x)

    def sign(self, x: Any) -> Any:
        """The derivative of abs."""
        if not self.is_number(x):
            return self.fallback("sign", x)
        if x == 0 and isinstance(x, self.Value):
            raise DomainError("abs has no derivative at 0")
        return -1 if x < 0 else 1

    def abs(self, x: Any) -> Any:
        if not self.is_number(x):
            return self.fallback("abs", x)
        return self.mul(x, 1 if x == 0 and not getattr(x, "order", 0) else self.sign(x))
