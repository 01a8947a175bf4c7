"""The default back end: the C++ kernels."""

from pgfc_runtime import _kernels
from pgfc_runtime.backend import Backend
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.primitives.equations import equations_for
from pgfc_runtime.primitives.table import FUNCTIONS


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
