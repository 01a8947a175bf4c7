"""The default back end: the C++ kernels."""

from collections.abc import Callable
from typing import Any, TypeVar

from pgfc_runtime import _kernels
from pgfc_runtime._kernels import Cutter
from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import Retry
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives.equations import equations_for
from pgfc_runtime.primitives.table import FUNCTIONS

T = TypeVar("T")


class Native(Backend):
    Value = _kernels.Value

    def __init__(self, cut_orders: bool) -> None:
        self._first_mode = Cutter.Mode.scouting if cut_orders else Cutter.Mode.full
        for name in (*NumberSystem.__annotations__, *FUNCTIONS):
            setattr(self, name, getattr(_kernels, name))

    def cutter(self, for_gradient: bool) -> Cutter:
        return Cutter(self._first_mode, for_gradient)

    def proved(self, run: Callable[[], T], for_gradient: bool) -> T:
        return until_proved(run, self.cutter(for_gradient))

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
    _equations = () if _function.coefficients else equations_for(_name)
    _kernels.define(_name, _equations, _function.at_infinity)
