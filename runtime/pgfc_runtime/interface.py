"""What a back end must supply.

Generated code passes Python numbers, arrays and the back end's own values to the same
functions. Plain data stays plain: a result is a `Value` only if it is a series, depends on a
parameter that is being differentiated, or is outside a float's range. Where plain
arithmetic has rounded, its result may be of a subclass of float that knows by how much.

A `Value` has `order`, `active`, `reached` (by the reverse sweep), `parts()`, `adjoint_parts()`,
and `shadow`: its constant term as Python's floats would have it, or NaN if they could not.
Comparisons go by the shadow.
"""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from pgfc_runtime.parts import Parts, is_rounded

T = TypeVar("T")
Unary = Callable[[Any], Any]
Binary = Callable[[Any, Any], Any]
Ternary = Callable[[Any, Any, Any], Any]
_NOTHING = contextlib.nullcontext()


class NumberSystem:
    """A back end supplies the members that are only declared here, and one for each of
    `primitives.table.FUNCTIONS`. It hands operands that are not numbers to `Backend.fallback`.
    """

    Value: ClassVar[Any]  # a class, or a union of classes
    bits = 53  # of a mantissa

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

    # The same for several points at once, whose variables share a bound on their total degree.
    open_scope: Unary  # (points): an opaque scope, and a list of its variables
    substitute: Binary  # (g, scope): each variable by its point
    # (scope, u, q): for u about a number, a scope whose substitution takes that derivative too
    with_derivative: Ternary
    variable_of: Unary  # what tells a series' variable from others; None if it has several
    is_expanded: Unary  # whether a series is affine in one variable of a scope

    # Ends the forward pass. Where orders were cut, it checks the bounds of the result.
    finish: Unary

    # Every result is handed to these, for `proved` to judge its digits. The value comes first.
    vouch: Unary
    vouch_partial: Binary  # (partial, parameter)
    vouch_adjoint: Unary

    # The reverse sweep over coefficients.
    seed: Unary
    pull: Ternary  # (x, z, partial): x_bar += z_bar * partial
    pull_over: Ternary  # (x, z, divisor): x_bar += z_bar / divisor
    pull_variable: Binary  # (x, u)
    pull_derivative: Ternary  # (g, d, q)
    pull_compose: Ternary  # (g, z, x)
    pull_substitute: Ternary  # (g, z, scope)
    pull_point: Ternary  # (x, scope, x's position), once every substitution has been pulled

    # Ways in and out. The last two give None where a float cannot hold the number.
    parameter: Callable[[float], Any]
    from_parts: Ternary  # (mantissas, exponents, a value in the same variable)
    constant_of: Callable[[Any], float | None]
    adjoint_of: Callable[[Any], float | None]
    parts_in: Binary  # (series, variables): with an axis for each; the last may end early
    boxed: Unary  # a plain number as a Value
    detached: Unary  # the same number or series, taken as exact, and depending on no parameter

    if TYPE_CHECKING:

        def __getattr__(self, function: str) -> Unary: ...

    def running(self) -> contextlib.AbstractContextManager[object]:
        """The context in which generated code runs."""
        return _NOTHING

    def proved(self, run: Callable[[Any], T], for_gradient: bool) -> T:
        """The result of `run(rt)`, which may take several calls, and on other back ends."""
        return run(self)

    def need_more_bits(self) -> None:
        """Abandons the run for a more precise one, if this back end has any."""

    def require_no_proof(self, what: str) -> None:
        """Refuses an enclosure, since `what` is not proved."""

    def scratch(self) -> contextlib.AbstractContextManager[object]:
        """For work that may take another number of steps each time that a run is repeated."""
        return _NOTHING

    def witnessed(self, x: Any) -> Any:
        """The result of such work."""
        return x

    def enclosed(self, x: list[Any], before: list[Any], gain: Any, f: Unary) -> list[Any]:
        """A fixed point of f, with the error that its last step from `before` suggests."""
        return x

    def rough_parts(self, x: Any) -> Parts:
        """`parts`, however few of their digits are right."""
        return self.parts(x)

    def exact_constant(self, x: Any) -> tuple[float, float, float]:
        """The constant term's mantissa and exponent, and a float to add to that."""
        mantissas, exponents = self.parts(x)
        return mantissas.item(0), exponents.item(0), 0.0

    def as_result(self, result: Any, convert: Callable[[Any, Any], Any]) -> Any:
        """What the user gets for a model's result, which is usually `convert(self, result)`."""
        return convert(self, result)

    def is_number(self, x: object) -> bool:
        return isinstance(x, float | int | self.Value)

    def is_series(self, x: object) -> bool:
        return isinstance(x, self.Value) and x.order > 0

    def parts(self, x: Any) -> Parts:
        if isinstance(x, self.Value):
            parts: Parts = x.parts()
            return parts
        if is_rounded(x):
            return self.parts(self.boxed(x))
        shift = max(x.bit_length() - 100, 0) if isinstance(x, int) else 0
        return np.array([x >> shift if shift else x], dtype=float), np.array([float(shift)])
