"""The default back end: the C++ kernels."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pgfc_runtime import _kernels
from pgfc_runtime._kernels import Audit, Cutter, Verdict
from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import (
    AccuracyError,
    CompileError,
    DivisionError,
    LimitError,
    NeedsBalls,
    Retry,
)
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives.equations import equations_for, slope_of
from pgfc_runtime.primitives.table import FUNCTIONS
from pgfc_runtime.searching import is_searching

T = TypeVar("T")
_WHATEVER_THE_DIGITS = (
    AccuracyError,
    CompileError,
    LimitError,
    MemoryError,
    RecursionError,
    Warning,
)


class Native(Backend):
    Value = _kernels.Value | _kernels.Symbol

    def __init__(self, cut_orders: bool) -> None:
        self._first_mode = Cutter.Mode.scouting if cut_orders else Cutter.Mode.full
        for name in {*NumberSystem.__annotations__, *FUNCTIONS} - {"Value"}:
            setattr(self, name, getattr(_kernels, name))

    def cutter(self, for_gradient: bool) -> Cutter:
        return Cutter(self._first_mode, for_gradient)

    def proved(self, run: Callable[[Backend], T], for_gradient: bool) -> T:
        """With orders cut as far as their bounds allow, or in balls if digits have been lost."""
        cutter, audit = self.cutter(for_gradient), Audit(is_searching())
        while True:
            try:
                result = audit.run(cutter, run, self)
            except Retry:
                continue
            except (DivisionError, NeedsBalls):
                break  # a 0/0 may be removable
            except Exception as error:
                if audit.is_doubtful and not isinstance(error, _WHATEVER_THE_DIGITS):
                    break
                raise
            if audit.needs_no_trial or self._passes_trials(run, audit, cutter):
                return result
            break
        from pgfc_runtime.arb.backend import Arb

        return Arb(is_last_resort=True).proved(run, for_gradient)

    def _passes_trials(self, run: Callable[[Backend], Any], audit: Audit, cutter: Cutter) -> bool:
        while (verdict := audit.verdict()) is Verdict.run_again:
            try:
                audit.run(cutter.for_trial(), run, self)
            except (Exception, Retry, NeedsBalls):
                return False
        return verdict is Verdict.accepted

    def is_series(self, x: Any) -> bool:
        """A symbol counts if it may be one."""
        return isinstance(x, self.Value) and x.is_series

    def other_factorial(self, n: Any) -> Any:
        is_symbol = type(n) is _kernels.Symbol
        return _kernels.factorial_of_symbol(n) if is_symbol else super().other_factorial(n)

    def require_within(self, x: Any, highest: float, what: str) -> None:
        if type(x) is _kernels.Symbol:
            return _kernels.require_symbol_within(x, highest)
        return super().require_within(x, highest, what)

    def need_more_bits(self) -> None:
        raise NeedsBalls

    @contextlib.contextmanager
    def scratch(self) -> Iterator[None]:
        _kernels.pause_audit(1)
        try:
            yield
        finally:
            _kernels.pause_audit(-1)

    def witnessed(self, x: Any) -> Any:
        return _kernels.witnessed(x)

    def exact_constant(self, x: Any) -> tuple[float, float, float]:
        return _kernels.exported_constant(x)

    def polynomial(self, coefficients: Parts, about: float, x: Any) -> Any:
        """The polynomial in x - about with these coefficients. It has no adjoint."""
        assert not self.is_active(x)
        u = self.variable(x, 0)
        is_series = isinstance(u, self.Value)
        here = _kernels.shifted(*coefficients, self.peek(x) - about, u.order if is_series else 0)
        return self.compose(self.from_parts(*here, u if is_series else None), u, x)


def until_proved(run: Callable[[], T], cutter: Cutter) -> T:
    while True:
        try:
            with cutter:
                return run()
        except Retry:
            pass


NATIVE = Native(cut_orders=True)

_kernels.set_fallback(NATIVE.fallback)
for _name, _function in FUNCTIONS.items():
    _equations = equations_for(_name) if _function.has_equations else ()
    _kernels.define(_name, _equations, slope_of(_name), _function.at_infinity)
