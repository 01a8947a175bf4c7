"""The default back end: the C++ kernels."""

from pgfc_runtime import _kernels
from pgfc_runtime.backend import Backend
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives.equations import equations_for
from pgfc_runtime.primitives.table import FUNCTIONS
from pgfc_runtime.series import Series


class Native(Backend):
    Value = _kernels.Value

    def __init__(self) -> None:
        for name, function in FUNCTIONS.items():
            equations = () if function.coefficients else equations_for(name)
            _kernels.define(name, equations, function.at_infinity)
        for name in (*NumberSystem.__annotations__, *FUNCTIONS):
            setattr(self, name, getattr(_kernels, name))
        _kernels.set_fallback(self.fallback)


NATIVE = Native()


def times_exponential(coefficients: Parts, rate: float, order: int) -> Series:
    """A polynomial in t, times exp(rate t)."""
    rt = NATIVE
    t = rt.variable(0.0, order)
    return Series(rt.parts(rt.mul(rt.from_parts(*coefficients, t), rt.exp(rt.mul(rate, t)))), order)
