"""Repeats a run with more bits, or more orders, until its results are tight."""

from collections.abc import Callable
from typing import TypeVar

from pgfc_runtime.arb.attempt import Attempt, HiddenZero, TooFewBits, TooMuchWork
from pgfc_runtime.arb.laurent import TooFewOrders
from pgfc_runtime.errors import AccuracyError, DivisionError, DomainError
from pgfc_runtime.primitives import balls

T = TypeVar("T")
_MOST_SPARE_ORDERS = 1024
_HIDDEN_ZERO = (
    "this quotient is 0/0 but for about 1e-16, so the rounding of its inputs decides it. If they "
    "are probabilities that add up to 1, divide them by their sum within the model."
)


def until_tight(run: Callable[[Attempt], T], attempt: Attempt, for_gradient: bool) -> T:
    def once(own: Attempt) -> T:
        with balls.precision(own.bits):
            return run(own)

    while True:
        try:
            result = once(attempt)
            if for_gradient and attempt.has_cancelled_zeros:
                once(weighed := attempt.again(weighs_poles=True))
                _require_same(attempt, weighed)
            return result
        except TooFewOrders as shortage:
            if attempt.spare_orders >= _MOST_SPARE_ORDERS:
                error = DivisionError("division by a series that is zero as far as it was followed")
                raise error.with_traceback(shortage.__traceback__) from None
            attempt = attempt.again(spare_orders=max(4 * attempt.spare_orders, 4))
        except HiddenZero as doubt:
            if attempt.reads_decimals:
                raise AccuracyError(_HIDDEN_ZERO).with_traceback(doubt.__traceback__) from None
            attempt = attempt.again(reads_decimals=True)
        except TooFewBits:
            if attempt.is_last:
                cause = f"even {attempt.bits:,} bits of precision do not recover them"
                break
            bits = attempt.bits * (2 if attempt.bits < 1024 else 4)
            attempt = attempt.again(bits=min(bits, attempt.most_bits))
        except TooMuchWork:
            cause = (
                f"recovering them would take over {attempt.seconds:g} seconds. "
                'using(backend="arb") tries regardless'
            )
            break
    raise _blamed(once, attempt, cause)


def _require_same(first: Attempt, second: Attempt) -> None:
    if not all(a.overlaps(b) for a, b in zip(first.results, second.results, strict=True)):
        raise DomainError(
            "the gradient is infinite: a 0/0 is removable only at exactly these parameters"
        )


def _blamed(once: Callable[[Attempt], object], last: Attempt, cause: str) -> AccuracyError:
    """The error, as if raised by the operation that loses the most bits."""
    attempt = last.again(bits=128, finds_blame=True)
    try:
        once(attempt)
    except (HiddenZero, TooFewBits, TooFewOrders, TooMuchWork, DomainError) as stop:
        attempt.blame = attempt.blame or AccuracyError().with_traceback(stop.__traceback__)
    error = attempt.blame or AccuracyError()
    error.args = (f"digits are lost here, and {cause}. Write the formula so that less cancels.",)
    return error
