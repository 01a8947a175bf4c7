"""Evaluates a binding in this process, by plans where it can and in Python where it cannot."""

import math
import os
import threading

import numpy as np

from pgfc.model.binding import Binding, CallArguments
from pgfc.model.fingerprint import fingerprint
from pgfc_runtime import CompileError, DomainError, PgfError
from pgfc_runtime.containers.parameters import flatten
from pgfc_runtime.native import Native
from pgfc_runtime.native.recording import Recording
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Task


class Evaluator:
    def __init__(self, binding: Binding, first: int = 0) -> None:
        """`first` is the number that messages give its first replicate."""
        self.binding, self._first = binding, first
        self._recordings: dict[bool, tuple[object, Recording]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Binding, int]]:
        return Evaluator, (self.binding, self._first)

    def for_binding(self, binding: Binding) -> "Evaluator":
        return Evaluator(binding)

    def evaluate(
        self, call: CallArguments, with_gradient: bool, threads: int | None
    ) -> tuple[Floats, Floats]:
        """Each replicate's value, and the gradient of their sum by `call.floats`."""
        definition, rt = self.binding.model._definition, self.binding.model._rt
        over = self.binding.over
        task = Task("reverse", tuple(call.layouts)) if with_gradient else Task()
        recording = self._recording(rt, call, task) if isinstance(rt, Native) else None
        if recording:
            values, gradient, rest = recording.replay(call.floats, threads or _processors())
        else:
            values, gradient = np.zeros(call.replicates), np.zeros(len(call.floats))
            rest = np.arange(call.replicates)
        if not len(rest):
            return values, gradient

        prepared = definition.prepare(task, call.outline)
        for i in rest.tolist():
            try:
                given = call.plain(prepared, i)
                result = prepared.version.program.run(rt, task, prepared.data, given)
            except PgfError as error:
                if over:
                    error.args = (f"{error.cause} (in replicate {self._first + i})",)
                raise
            value, partials = result if with_gradient else (result, {})
            if not isinstance(value, float):
                raise DomainError(f"a likelihood needs one number from the model, not {value!r}")
            values[i] = value
            for name, partial in partials.items():
                layout, start = call.part(name, i)
                gradient[start : start + layout.size] += flatten(name, partial)[1]
            if recording and math.isfinite(value):
                recording.unrecorded.discard(i)  # so it was not this point that stopped a plan
        return values, gradient

    def _recording(self, rt: Native, call: CallArguments, task: Task) -> Recording | None:
        with_gradient = task.mode == "reverse"
        try:
            prepared = self.binding.model._definition.prepare(
                task._replace(wrt=tuple(call.layouts)), call.outline
            )
        except CompileError:
            return None  # such as an unknown function of a parameter, which floats can still run
        if (outside := fingerprint([*prepared.referenced, *call.settings.values()])) is None:
            return None
        key = prepared.version.program, call.layouts, call.replicates, tuple(call.settings), outside
        with self._lock:
            known, recording = self._recordings.get(with_gradient, (None, None))
            if recording is None or known != key:
                recording = Recording(rt, call.replicates, len(call.floats), with_gradient)
                self._recordings[with_gradient] = key, recording
            if recording.unrecorded or recording.stale:
                recording.record(
                    prepared.version.program, prepared.data, call.traced(prepared, recording)
                )
        return recording


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
