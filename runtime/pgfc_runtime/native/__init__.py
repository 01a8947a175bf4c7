"""The default back end: the C++ kernels."""

from pgfc_runtime import _kernels
from pgfc_runtime.backend import Backend


class Native(Backend):
    Value = _kernels.Value

    def __init__(self) -> None:
        for name in Backend.__annotations__:
            setattr(self, name, getattr(_kernels, name))
        _kernels.set_fallback(self.fallback)


NATIVE = Native()
