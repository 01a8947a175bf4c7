"""FLINT's ball arithmetic, which is loaded only when it is needed."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pgfc_runtime.errors import AccuracyError
from pgfc_runtime.parts import Parts

MOST_BITS = 16_384
TIGHT_BITS = 56

# FLINT's precision is a setting of the whole process.
_lock = threading.RLock()


@contextlib.contextmanager
def precision(bits: int) -> Iterator[None]:
    from flint import ctx

    with _lock:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, 1 << 30
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def is_tight(ball: Any) -> bool:
    return bool(ball.rel_accuracy_bits() >= TIGHT_BITS and ball.is_finite())


def is_negligible(ball: Any, bits: int) -> bool:
    """Whether the ball holds zero, and nothing of more than 2 ** -bits."""
    return bool(ball.contains(0) and ball.rad() < type(ball)((1, -bits)))


def to_parts(balls: Sequence[Any]) -> Parts:
    """The midpoints, with zero for a ball that holds it."""
    mantissas, exponents = np.zeros(len(balls)), np.zeros(len(balls))
    for i, ball in enumerate(balls):
        if not ball.is_finite():
            mantissas[i] = float(ball.mid())
        elif not ball.contains(0):
            mantissa, exponent = map(int, ball.mid().man_exp())
            length = mantissa.bit_length() - 1
            mantissas[i], exponents[i] = mantissa / (1 << length), exponent + length
    return mantissas, exponents


def from_parts(mantissa: float, exponent: float) -> Any:
    from flint import arb

    fraction, shift = math.frexp(mantissa)
    return arb((int(fraction * 2**53), int(exponent) + shift - 53)) if mantissa else arb(0)


def tightly(compute: Callable[[], Sequence[Any]], name: str, bits: int = 128) -> Parts:
    """What `compute` gives, once the precision suffices for every digit of a double."""
    most = max(MOST_BITS, 8 * bits)
    while True:
        with precision(bits):
            balls = compute()
            if all(is_tight(x) or (bits >= most and is_negligible(x, most // 2)) for x in balls):
                return to_parts(balls)
        if bits >= most:
            raise AccuracyError(f"{name} cannot be found here, even with {bits:,} bits")
        bits = min(2 * bits, most)
