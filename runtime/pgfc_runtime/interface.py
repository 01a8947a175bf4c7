"""What a back end must supply.

Generated code passes Python numbers, arrays and the back end's own values to the same
functions. Plain data stays plain: a result is a `Value` only if it is a series, depends on a
parameter that is being differentiated, or is outside a float's range.
"""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from pgfc_runtime.parts import Parts

T = TypeVar("T")
Unary = Callable[[Any], Any]
Binary = Callable[[Any, Any], Any]
Ternary = Callable[[Any, Any, Any], Any]


class NumberSystem:
    """A back end supplies the members that are only declared here, and one for each of
    `primitives.table.FUNCTIONS`. It hands operands that are not numbers to `Backend.fallback`.
    """

    Value: ClassVar[type[Any]]

    neg: Unary
    add: Binary
    sub: Binary
    mul: Binary
    div: Binary
    power: Binary
    power_slope: Binary  # r * x ** (r - 1), and 0 when r is

    # The paper's Algorithm 6. `fresh(x)` is `variable(x, 0)`, or x itself if that gains nothing.
    variable: Binary  # (x, q): x(0) + t in a new variable t, with q more orders than x
    fresh: Unary
    widened: Binary  # (x, n): `variable(x, 0)`, with an order of at least n
    derivative: Ternary  # (g, u, q): Diff
    compose: Ternary  # (g, u, x): Compose

    # Ends the forward pass. Where orders were cut, it checks the bounds of the result.
    finish: Unary

    # The reverse sweep over coefficients.
    seed: Unary
    pull: Ternary  # (x, z, partial): x_bar += z_bar * partial
    pull_over: Ternary  # (x, z, divisor): x_bar += z_bar / divisor
    pull_variable: Binary  # (x, u)
    pull_derivative: Ternary  # (g, d, q)
    pull_compose: Ternary  # (g, z, x)

    # Ways in and out. The last two give None where a float cannot hold the number.
    parameter: Callable[[float], Any]
    from_parts: Ternary  # (mantissas, exponents, a value in the same variable)
    constant_of: Callable[[Any], float | None]
    adjoint_of: Callable[[Any], float | None]

    if TYPE_CHECKING:

        def __getattr__(self, function: str) -> Unary: ...

    def running(self) -> contextlib.AbstractContextManager[object]:
        """The context in which generated code runs."""
        return contextlib.nullcontext()

    def proved(self, run: Callable[[], T], for_gradient: bool) -> T:
        """The result of `run`, which a back end that cuts orders may have to call several times."""
        return run()

    def is_number(self, x: object) -> bool:
        return isinstance(x, float | int | self.Value)

    def parts(self, x: Any) -> Parts:
        if isinstance(x, self.Value):
            parts: Parts = x.parts()
            return parts
        shift = max(x.bit_length() - 100, 0) if isinstance(x, int) else 0
        return np.array([x >> shift if shift else x], dtype=float), np.array([float(shift)])
