"""Results that have a value, but no derivative."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

from pgfc_runtime.errors import DomainError, raised_here


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Kink", object], Any]:
    return lambda self, other: compare(self.point, getattr(other, "point", other))


class Kink:
    """Such as abs(x) where the series x starts at zero, and whatever is computed from that.

    A test may look at it. It raises its error only where a derivative of it is needed.
    """

    def __init__(self, point: Any, error: DomainError) -> None:
        self.point, self.error = point, error

    @staticmethod
    def here(point: Any, cause: str) -> "Kink":
        return Kink(point, raised_here(DomainError(cause)))

    def fail(self) -> NoReturn:
        raise self.error

    def __bool__(self) -> bool:
        return bool(self.point)

    __float__ = fail
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __hash__ = None  # type: ignore[assignment]
