"""Notices the branches that may make derivatives wrong."""

import contextlib
import operator
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pgfc_runtime.containers.trees import leaves
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.plain import Conversions

_TIE = (
    "an equality on a series or a differentiated value has picked a branch. It holds only at this "
    "very point, so the derivatives of that branch may be wrong. Remove the special case: a "
    "removable 0/0 inside diff needs none, and exprel, xlogy and ** cover most others."
)
_LOOP = (
    "a test on a series has ended a loop. It sees only the series' value, so higher coefficients "
    "may not have converged. Use pgfc.fixed_point(f, start), or a fixed number of steps."
)
_TOLERANCE = (
    "a test has found a series or a differentiated value to be within a tolerance. It sees only "
    "the value, so the derivatives may be wrong. If it ends a loop, use pgfc.fixed_point(f, "
    "start). If it guards a 0/0, remove it: one inside diff needs no guard, and exprel and xlogy "
    "cover most others."
)
_WIDEST_TOLERANCE = 1e-5


@dataclass
class Findings:
    """What one call of a model has met: each message, by the line of generated code."""

    messages: dict[int, str] = field(default_factory=dict)
    has_tested_series: bool = False

    def reported(self) -> dict[int, str]:
        """The warning about a loop covers the tolerance that ended it."""
        covered = _TOLERANCE if _LOOP in self.messages.values() else None
        return {line: x for line, x in self.messages.items() if x is not covered}


_current: ContextVar[Findings | None] = ContextVar("findings", default=None)


@contextlib.contextmanager
def collecting() -> Iterator[Findings]:
    token = _current.set(findings := Findings())
    try:
        yield findings
    finally:
        _current.reset(token)


def _caution(message: str) -> None:
    """For the line that called this function's caller."""
    if findings := _current.get():
        findings.messages[sys._getframe(2).f_lineno] = message


def _any_pair(test: Callable[[Any, Any], bool], x: Any, y: Any) -> bool:
    if arrays.is_array(x) or arrays.is_array(y):
        return bool(np.any(np.frompyfunc(test, 2, 1)(np.asarray(x), np.asarray(y))))
    return test(x, y)


class Branches(Conversions):
    """Generated code calls these in place of Python's own tests, where a value may vary."""

    def equality(self, symbol: str, a: Any, b: Any) -> Any:
        others = list(b) if symbol.endswith("in") and isinstance(b, list | tuple) else [b]
        if self._has_tie(a, others):
            _caution(_TIE)
        return _COMPARISONS[symbol](a, b)

    def inequality(self, symbol: str, a: Any, b: Any) -> Any:
        may_vary = any(map(self.varies, leaves((a, b))))
        if may_vary and (_any_pair(self._is_within, a, b) or _any_pair(self._is_within, b, a)):
            _caution(_TOLERANCE)
        return _COMPARISONS[symbol](a, b)

    def _is_within(self, x: Any, limit: Any) -> bool:
        is_tolerance = isinstance(limit, float) and 0 < abs(limit) <= _WIDEST_TOLERANCE
        return is_tolerance and self.varies(x) and abs(self.peek(x)) <= abs(float(limit))

    def closeness(self, test: Callable[..., Any], a: Any, b: Any, *rest: Any, **named: Any) -> Any:
        found = self.are_close(test, a, b, *rest, **named)
        if np.any(found) and a is not b and any(map(self.varies, leaves((a, b)))):
            _caution(_TOLERANCE)
        return found

    def truth(self, x: Any) -> Any:
        if self.varies(x) and not x:
            _caution(_TIE)
        return x

    def _has_tie(self, a: Any, others: list[Any]) -> bool:
        def is_tie(x: Any, y: Any) -> bool:
            return x is not y and any(map(self.varies, leaves((x, y)))) and bool(x == y)

        return any(_any_pair(is_tie, a, b) for b in others if any(map(self.varies, leaves((a, b)))))

    def tested(self, x: Any) -> Any:
        """x, on which a test may decide whether a loop ends."""
        if findings := _current.get():
            findings.has_tested_series |= any(
                self.varies(item) and getattr(item, "order", 1) > 0 for item in leaves(x)
            )
        return x

    def loop_ends(self) -> None:
        if (findings := _current.get()) and findings.has_tested_series:
            findings.has_tested_series = False
            _caution(_LOOP)


# The names by which generated code shows that it may have findings.
TESTS = frozenset({"equality", "inequality", "closeness", "truth", "loop_ends"})
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda a, b: a in b,
    "not in": lambda a, b: a not in b,
}
