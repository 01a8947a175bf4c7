"""One run in ball arithmetic: its precision, and what it may take for zero."""

import math
from dataclasses import dataclass, field
from typing import Any

from flint import arb

from pgfc_runtime.errors import AccuracyError, raised_here
from pgfc_runtime.primitives import balls

_BITS_FOR_AN_ORDER = 32


class TooFewBits(BaseException):
    """A ball is too wide to go on with."""


class HiddenZero(BaseException):
    """A 0/0 may be spoilt by the rounding of decimals, such as 0.1, to binary."""


class TooMuchWork(BaseException):
    """The run would take too long to be worth starting unasked."""


@dataclass
class Attempt:
    bits: int = 128
    spare_orders: int = 0  # that each variable has, for quotients to use up
    seconds: float = math.inf  # that the run may be expected to take
    is_for_proof: bool = False
    reads_decimals: bool = False  # a float stands for the shortest decimal that gives it
    # Puts a weight on poles in the derivatives by the parameters. Without any, it changes nothing.
    weighs_poles: bool = False
    finds_blame: bool = False

    highest_order: int = 0
    expected_seconds: float = 0
    seconds_of_scopes: float = 0
    has_cancelled_zeros: bool = False
    has_bare_variable: bool = False  # one of order 0
    has_absorbed: bool = False  # a number was too small to show at this precision
    results: list[Any] = field(default_factory=list)
    worst_loss: float = 0
    blame: AccuracyError | None = None

    def again(self, **changes: Any) -> "Attempt":
        settings = ("bits", "spare_orders", "seconds", "is_for_proof", "reads_decimals")
        return Attempt(**{name: getattr(self, name) for name in settings} | changes)

    @property
    def most_bits(self) -> int:
        return max(balls.MOST_BITS, _BITS_FOR_AN_ORDER * self.highest_order)

    @property
    def is_last(self) -> bool:
        return self.bits >= self.most_bits

    def sign(self, x: Any) -> int:
        """No precision can show that a ball is zero. At the limit, a tiny one is taken for it."""
        if x.is_zero() or x > 0 or x < 0:
            return int(x > 0) - int(x < 0)
        if self.is_last and not self.has_absorbed and balls.is_negligible(x, self.bits // 2):
            self.unproved("that a number here is exactly zero")
            return 0
        raise TooFewBits

    def require_tight(self, x: Any) -> None:
        if not balls.is_tight(x) and self.sign(x) != 0:
            raise TooFewBits

    def unproved(self, what: str) -> None:
        if self.is_for_proof:
            raise AccuracyError(f"there is no enclosure, since pgfc cannot prove {what}")

    def note_small(self, x: Any, beside: Any) -> None:
        if self.is_last and not x.contains(0):
            self.has_absorbed |= bool(abs(x) < abs(beside) * arb((1, -(self.bits // 4))))

    def note_variable(self, size: int, point_size: int) -> None:
        """`point_size` is that of the point, unless it is affine."""
        self.highest_order = max(self.highest_order, size - 1)
        self.note_work(10 * size**1.3 + 0.15 * point_size**2)

    def note_work(self, microseconds: float) -> None:
        """A product of two terms in several variables takes about one."""
        self.expected_seconds = self._with_more(self.expected_seconds, microseconds)

    def note_scope(self, terms: int) -> None:
        """A recursion opens all its scopes before it works in any, so this tells much sooner."""
        self.seconds_of_scopes = self._with_more(self.seconds_of_scopes, terms**2)

    def _with_more(self, seconds: float, microseconds: float) -> float:
        seconds += 1e-6 * microseconds * max(self.bits / 256, 1) ** 1.2
        if seconds > self.seconds:
            self.note_loss(1e-3)
            raise TooMuchWork
        return float(seconds)

    def note_loss(self, bits: float) -> None:
        """Of the operation that is running."""
        if bits > self.worst_loss:
            self.worst_loss, self.blame = bits, raised_here(AccuracyError())
