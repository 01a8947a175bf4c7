"""Runs generated code once for each replicate to record a plan, and replays the plans natively.

A replicate has no plan if its code looks at a parameter's value, or fails. Then, and whenever
a replay meets a fault, the caller runs the generated code itself, which alone defines the model.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime import _kernels, results
from pgfc_runtime.limits import deep_recursion
from pgfc_runtime.native import NATIVE
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Arguments, Program
from pgfc_runtime.sweeps import Reverse

Input = Callable[[float, int], Any]
"""Makes the value for a number, given its position in the flat array of parameters."""


class Recording:
    def __init__(self, replicates: int, parameters: int, with_gradient: bool) -> None:
        self._plans = _kernels.Plans(replicates, parameters)
        self._replicates, self._with_gradient = replicates, with_gradient
        self.input: Input = self._plans.input
        self.unrecorded = set(range(replicates))

    def record(
        self, program: Program, data: Sequence[Any], arguments: Callable[[int], Arguments]
    ) -> None:
        """Try for a plan for each unrecorded replicate. `arguments` must make use of `input`."""
        sweep = Reverse(NATIVE)
        call = program.linked(NATIVE, sweep if self._with_gradient else None, data)
        # After a fault the caller meets the same one, or shows that plain floats have none.
        with deep_recursion, contextlib.suppress(Exception):
            for replicate in sorted(self.unrecorded):
                with sweep:
                    self._plans.begin()
                    result = results.one_number(NATIVE, call(arguments(replicate)))
                    if self._with_gradient:
                        if not self._is_finite(result):
                            continue
                        sweep.run(result)
                    self._plans.finish(replicate, result)
                self.unrecorded.discard(replicate)

    @staticmethod
    def _is_finite(result: Any) -> bool:
        constant = NATIVE.constant_of(result) if isinstance(result, NATIVE.Value) else result
        return constant not in (-math.inf, math.inf)

    def replay(self, parameters: Floats, threads: int) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """Each replicate's value, the summed gradient, and the replicates that neither includes."""
        values, outcomes = np.zeros(self._replicates), np.zeros(self._replicates, dtype=np.uint8)
        gradient = np.zeros(len(parameters))
        wanted = gradient if self._with_gradient else None
        self._plans.replay(parameters, values, outcomes, wanted, threads)
        return values, gradient, outcomes.nonzero()[0]
