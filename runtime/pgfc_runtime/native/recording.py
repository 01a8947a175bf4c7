"""Runs generated code once for each replicate to record a plan, and replays the plans natively.

A replicate has no plan if its code looks at a parameter's value, warns or fails. Then, and
whenever a replay meets a fault, the caller runs the generated code itself, which alone defines the
model.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime import _kernels, results
from pgfc_runtime.emulation.branches import collecting
from pgfc_runtime.errors import NeedsBalls
from pgfc_runtime.limits import deep_recursion
from pgfc_runtime.native import NATIVE, Native, until_proved
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Arguments, Program
from pgfc_runtime.searching import is_searching
from pgfc_runtime.sweeps import Reverse

Input = Callable[[float, int], Any]
"""Makes the value for a number, given its position in the flat array of parameters."""


_STALE = 2  # as in plan/replay.hpp


class Recording:
    """Each replicate starts from the cut that last sufficed for it."""

    def __init__(self, rt: Native, replicates: int, parameters: int, with_gradient: bool) -> None:
        self._plans = _kernels.Plans(replicates, parameters, rt.cutter(with_gradient))
        self._replicates, self._with_gradient = replicates, with_gradient
        self._last_parameters: Floats | None = None
        self.input: Input = self._plans.input
        self.unrecorded = set(range(replicates))
        self.stale: set[int] = set()  # their plans need another cut

    def record(
        self, program: Program, data: Sequence[Any], arguments: Callable[[int], Arguments]
    ) -> None:
        """Try for a plan for each replicate without one. `arguments` must make use of `input`."""
        sweep = Reverse(NATIVE)
        call = program.linked(NATIVE, sweep if self._with_gradient else None, data)

        def record_once(replicate: int) -> bool:
            with sweep, collecting() as findings:
                self._plans.begin()
                result = results.one_number(NATIVE, call(arguments(replicate)))
                if findings.messages:
                    return False
                if self._with_gradient:
                    if not self._is_finite(result):
                        return False
                    sweep.run(result)
                self._plans.finish(replicate, result)
            return True

        self.unrecorded |= self.stale
        self.stale = set()
        # After a fault the caller meets the same one, or shows that plain floats have none.
        with deep_recursion, contextlib.suppress(Exception, NeedsBalls):
            for i in sorted(self.unrecorded):
                if until_proved(functools.partial(record_once, i), self._plans.cutter_of(i)):
                    self.unrecorded.discard(i)

    @staticmethod
    def _is_finite(result: Any) -> bool:
        constant = NATIVE.constant_of(result) if isinstance(result, NATIVE.Value) else result
        return constant not in (-math.inf, math.inf)

    def replay(self, parameters: Floats, threads: int) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """Each replicate's value, the summed gradient, and the replicates that neither includes."""
        values, outcomes = np.zeros(self._replicates), np.zeros(self._replicates, dtype=np.uint8)
        gradient = np.zeros(len(parameters))
        wanted = gradient if self._with_gradient else None
        # At the same parameters the cut stays, and so does every digit.
        last, self._last_parameters = self._last_parameters, parameters
        has_moved = last is not None and not np.array_equal(last, parameters)
        self._plans.replay(parameters, values, outcomes, wanted, threads, has_moved, is_searching())
        self.stale.update(np.flatnonzero(outcomes == _STALE).tolist())
        return values, gradient, outcomes.nonzero()[0]
