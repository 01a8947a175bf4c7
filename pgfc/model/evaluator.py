"""Evaluates a binding in this process.

Each replicate goes the quickest way that can vouch for its result: in a batch, by a plan of its own
on the wide kernels, or in Python.
"""

import itertools
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pgfc.model.batching import Batches
from pgfc.model.binding import Binding, CallArguments
from pgfc.model.definition import Prepared
from pgfc.model.fingerprint import fingerprint
from pgfc.model.rows import Indices
from pgfc_runtime import CompileError, PgfError, _kernels
from pgfc_runtime.containers.parameters import flatten
from pgfc_runtime.errors import ShapeError
from pgfc_runtime.limits import require_memory
from pgfc_runtime.native import Native
from pgfc_runtime.native.tracing import Tracer
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import exploration, is_searching
from pgfc_runtime.tasks import Task

Gradient = dict[str, Floats]

# A batch costs the same however few of its lanes are in use.
_LEAST_FOR_BATCHES = 4


class _Traced:
    """What has been made from traces. It holds while `key`, all that they depend on, does."""

    def __init__(self, key: object, rt: Native) -> None:
        self.key = key
        self.batches: Batches | None = None
        # Without a gradient, then with one.
        self.plans = [_kernels.Plans(rt.cutter(for_gradient)) for for_gradient in (False, True)]
        self.tried: list[set[int]] = [set(), set()]


class Evaluator:
    def __init__(self, binding: Binding, first: int = 0, of: int | None = None) -> None:
        """A shard is told the number of its first replicate, and how many there are in all."""
        self.binding, self._first, self._of = binding, first, of
        self._traced: _Traced | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Binding, int, int | None]]:
        return Evaluator, (self.binding, self._first, self._of)

    def for_binding(self, binding: Binding) -> "Evaluator":
        return Evaluator(binding)

    def evaluate(
        self, call: CallArguments, with_gradient: bool, threads: int | None
    ) -> tuple[Floats, Gradient]:
        """Each replicate's value, and the gradient of their sum by `call.numbers`."""
        values, gradient = np.zeros(call.replicates), call.zeros() if with_gradient else {}
        task = Task("reverse", tuple(call.layouts)) if with_gradient else Task()
        rest = self._natively(call, task, values, list(gradient.values()), threads or _processors())
        if len(rest):
            self._in_python(call, task, rest, values, gradient)
        return values, gradient

    def hessian(self, call: CallArguments) -> Floats:
        """Of the sum, over all of `call.numbers` in turn."""
        size = sum(layout.size for layout in call.layouts.values())
        require_memory(8 * size * size)
        total, task = np.zeros((size, size)), Task("reverse", tuple(call.layouts), is_hessian=True)
        for i, blocks in self._results(call, task, range(call.replicates if size else 0)):
            at = call.positions(range(i, i + 1))
            for a, b in itertools.product(at, repeat=2):
                total[at[a], at[b]] += np.reshape(blocks[a][b], total[at[a], at[b]].shape)
        return total

    def _natively(
        self, call: CallArguments, task: Task, values: Floats, gradients: list[Floats], threads: int
    ) -> Indices:
        """Returns the replicates that are still to do."""
        rt = self.binding.model._rt
        forward = self._prepared(call, "forward") if isinstance(rt, Native) else None
        outside = forward and fingerprint([*forward.referenced, *call.settings.values()])
        if not isinstance(rt, Native) or not forward or not outside:
            return np.arange(call.replicates)
        key = forward.version.program, call.layouts, call.replicates, tuple(call.settings), outside
        with self._lock:
            if self._traced is None or self._traced.key != key:
                self._traced = _Traced(key, rt)
                if call.replicates and (self._of or call.replicates) >= _LEAST_FOR_BATCHES:
                    self._traced.batches = Batches(self.binding, call, forward)
            traced = self._traced
        outputs = values, gradients, threads, is_searching()
        rest = traced.batches.run(call, *outputs) if traced.batches else np.arange(call.replicates)
        if not len(rest):
            return rest
        is_reverse, explorer = task.mode == "reverse", exploration()
        plans = traced.plans[is_reverse]
        with self._lock:
            self._add_plans(call, task, rest, plans, traced.tried[is_reverse])
        rest = plans.run(rest, list(call.numbers.values()), *outputs, explorer is not None)
        if explorer:
            explorer.lacks_proof |= plans.has_explored
        return rest

    def _prepared(self, call: CallArguments, mode: str) -> Prepared | None:
        """Code that takes symbols for the parameters, and in forward mode for the data too."""
        unknown = self.binding.data_by_replicate if mode == "forward" else ()
        try:
            return self.binding.model._definition.prepare(
                Task(mode, tuple(call.layouts)), call.outline, unknown
            )
        except CompileError:
            return None  # such as an unknown function of a parameter, which floats can still run

    def _add_plans(
        self,
        call: CallArguments,
        task: Task,
        replicates: Indices,
        plans: _kernels.Plans,
        tried: set[int],
    ) -> None:
        new = [i for i in replicates.tolist() if i not in tried]
        if not new or not (prepared := self._prepared(call, task.mode)):
            return
        tracer = Tracer(prepared.version.program, prepared.data, task.mode == "reverse")
        parameters = call.symbols(by_row=False)
        for i in new:
            if trace := tracer(call.plain(prepared, i) | parameters(i)):
                plans.add(i, trace)
            tried.add(i)

    def _in_python(
        self,
        call: CallArguments,
        task: Task,
        replicates: Indices,
        values: Floats,
        gradient: Gradient,
    ) -> None:
        for i, result in self._results(call, task, replicates.tolist()):
            value, partials = result if task.mode == "reverse" else (result, {})
            if not isinstance(value, float):
                raise ShapeError(f"a likelihood needs one number from the model, not {value!r}")
            values[i] = value
            for name, partial in partials.items():
                layout, start = call.part(name, i)
                gradient[name][start : start + layout.size] += flatten(name, partial)[1]

    def _results(
        self, call: CallArguments, task: Task, replicates: Iterable[int]
    ) -> Iterator[tuple[int, Any]]:
        model = self.binding.model
        prepared = model._definition.prepare(task, call.outline)
        for i in replicates:
            try:
                given = call.plain(prepared, i)
                yield i, prepared.version.program.run(model._rt, task, prepared.data, given)
            except PgfError as error:
                if self.binding.over:
                    error.args = (f"{error.cause} (in replicate {self._first + i})",)
                raise


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
