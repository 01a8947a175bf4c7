"""Runs generated code on symbols, which gives a trace of its arithmetic for the kernels to run.

There is no trace if the code looks at a symbol, or fails. Then, and whenever the kernels cannot
vouch for a result, the caller runs the generated code itself, which alone defines the model.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

from pgfc_runtime import _kernels, results
from pgfc_runtime.errors import Inspected, NeedsBalls
from pgfc_runtime.limits import deep_recursion
from pgfc_runtime.native import NATIVE
from pgfc_runtime.program import Program
from pgfc_runtime.sweeps import Reverse
from pgfc_runtime.tasks import Arguments

# The back end's members in a module, where Python finds them in two thirds of the time.
_RT: Any = ModuleType("rt")
vars(_RT).update({name: getattr(NATIVE, name) for name in dir(NATIVE) if name[0] != "_"})


class Tracer:
    def __init__(self, program: Program, data: Sequence[Any], is_reverse: bool = False) -> None:
        self._sweep = Reverse(NATIVE) if is_reverse else None
        self._call = program.linked(_RT, self._sweep, data)

    def __call__(self, arguments: Arguments) -> _kernels.Trace | None:
        try:
            with deep_recursion:
                return _kernels.record(lambda: self._run(arguments))
        except (Exception, Inspected, NeedsBalls):
            return None

    def _run(self, arguments: Arguments) -> Any:
        if not self._sweep:
            return results.one_number(NATIVE, self._call(arguments))
        with self._sweep:
            result = results.one_number(NATIVE, self._call(arguments))
            self._sweep.run(result)
        return result
