"""A model bound to data, and summed over independent replicates."""

import copy
import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pgfc.model.compiled import Prepared
from pgfc.model.fingerprint import fingerprint
from pgfc_runtime import CompileError, DomainError, PgfError
from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.containers.parameters import Layout, flatten, shaped_like
from pgfc_runtime.native import NATIVE
from pgfc_runtime.native.recording import Recording
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Arguments, Task
from pgfc_transpiler.front.linking import holds_functions

if TYPE_CHECKING:
    from pgfc.model.decorator import Model
    from pgfc.model.sharding import ShardedLikelihood


class Likelihood:
    """What `Model.bind` gives. Call it with the free arguments by name.

    The data are copied when they are bound. On the native back end the first call records a
    plan for each replicate, and later calls replay the plans on `threads` threads.
    """

    def __init__(
        self, model: "Model", data: Mapping[str, Any], over: Iterable[str], threads: int | None
    ) -> None:
        self.model = model
        self.over = (over,) if isinstance(over, str) else tuple(over)
        model._definition.require([*data, *self.over])
        if threads is not None and (threads != int(threads) or threads < 1):
            raise DomainError(f"threads must be a whole number from 1 up, but is {threads}")
        self.threads = threads and int(threads)
        self._functions = {name: x for name, x in data.items() if holds_functions(x)}
        for name in self._functions.keys() & self.over:
            raise DomainError(f"{name} holds functions, which cannot differ between replicates")
        plain = {name: x for name, x in data.items() if name not in self._functions}
        self.data = self._functions | {
            name: copy.deepcopy(rows_of(x) if name in self.over else x) for name, x in plain.items()
        }
        self.free = tuple(name for name in model._definition.names if name not in data)
        count_replicates({name: self.data[name] for name in self.over if name in data})
        self._recordings: dict[bool, tuple[object, Recording]] = {}
        self._lock = threading.Lock()

    def __call__(self, /, **params: Any) -> float:
        return total_of(self.pointwise(**params))

    def pointwise(self, /, **params: Any) -> Floats:
        """The value for each replicate."""
        return self._evaluate(Call(self, params), with_gradient=False)[0]

    def value_and_grad(self, /, **params: Any) -> tuple[float, dict[str, Any]]:
        """The sum, and its gradient by each of the given arguments that holds numbers."""
        call = Call(self, params)
        values, gradient = self._evaluate(call, with_gradient=True)
        return total_of(values), call.named(gradient)

    def fix(self, /, **params: Any) -> "Likelihood":
        """The same likelihood with more of its arguments bound."""
        return Likelihood(self.model, self.data | params, self.over, self.threads)

    def shard(self, client: Any, shards: int | None = None) -> "ShardedLikelihood":
        """The same likelihood with its replicates spread over a Dask cluster."""
        from pgfc.model.sharding import ShardedLikelihood

        return ShardedLikelihood(self, client, shards)

    def _evaluate(self, call: "Call", with_gradient: bool) -> tuple[Floats, Floats]:
        definition, rt = self.model._definition, self.model._rt
        task = Task("reverse", tuple(call.layouts)) if with_gradient else Task()
        recording = self._recording(call, task) if rt is NATIVE else None
        if recording:
            values, gradient, rest = recording.replay(call.floats, self.threads or _processors())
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
                error.args = (f"{error.cause} (in replicate {i})",) if self.over else error.args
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

    def _recording(self, call: "Call", task: Task) -> Recording | None:
        with_gradient = task.mode == "reverse"
        try:
            prepared = self.model._definition.prepare(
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
                recording = Recording(call.replicates, len(call.floats), with_gradient)
                self._recordings[with_gradient] = key, recording
            if recording.unrecorded:
                recording.record(
                    prepared.version.program, prepared.data, call.traced(prepared, recording)
                )
        return recording

    def __repr__(self) -> str:
        return f"<Likelihood of {self.model.__name__}({', '.join(self.free)})>"

    def __reduce__(self) -> tuple[Any, ...]:
        from pgfc.model.pickling import reduce

        return reduce(self)


class Call:
    """The arguments of one evaluation, and each replicate's share of them."""

    def __init__(self, likelihood: Likelihood, params: dict[str, Any]) -> None:
        definition, self._over = likelihood.model._definition, likelihood.over
        definition.require(params)
        self._params = params
        for name in params.keys() & likelihood.data.keys():
            raise DomainError(f"{name} is bound already, so it cannot be given again")
        given = {name: rows_of(x) if name in self._over else x for name, x in params.items()}
        self._arguments = definition.bind((), likelihood.data | given)
        self.replicates = count_replicates({name: self._arguments[name] for name in self._over})

        # What the compiler needs to see: the functions, and not the mass of data.
        self.outline = self._arguments | dict.fromkeys(likelihood.data) | likelihood._functions
        self.settings: dict[str, Any] = {}  # free arguments that are neither numbers nor functions
        self.layouts: dict[str, tuple[Layout, int]] = {}  # and where each starts in `floats`
        pieces, size = [np.empty(0)], 0
        for name in likelihood.free:
            value = self._arguments[name]
            if holds_functions(value):
                continue
            if name not in params or value is None or isinstance(value, str | bool):
                self.settings[name] = value
                continue
            layout, floats = flatten(name, value)
            self.layouts[name], size = (layout, size), size + layout.size
            pieces.append(floats)
        self.floats = np.concatenate(pieces)
        self._rows: dict[str, list[tuple[Layout, int]]] = {}

    def part(self, name: str, replicate: int) -> tuple[Layout, int]:
        layout, start = self.layouts[name]
        if name not in self._over:
            return layout, start
        if name not in self._rows:
            self._rows[name] = list(layout.rows(start))
        return self._rows[name][replicate]

    def named(self, gradient: Floats) -> dict[str, Any]:
        return {
            name: shaped_like(self._params[name], layout, gradient[start : start + layout.size])
            for name, (layout, start) in self.layouts.items()
        }

    def plain(self, prepared: Prepared, replicate: int) -> Arguments:
        return {
            name: self._arguments[name][replicate] if name in self._over else self._arguments[name]
            for name in prepared.arguments
        }

    def traced(self, prepared: Prepared, recording: Recording) -> Callable[[int], Arguments]:
        def inputs(layout: Layout, start: int) -> Any:
            positions = range(start, start + layout.size)
            numbers = self.floats[start : start + layout.size].tolist()
            return layout.build(list(map(recording.input, numbers, positions)))

        shared = {name: inputs(*self.layouts[name]) for name in self.layouts.keys() - self._over}
        own = self.layouts.keys() & self._over
        return lambda i: (
            self.plain(prepared, i) | shared | {x: inputs(*self.part(x, i)) for x in own}
        )


def rows_of(argument: Any) -> Any:
    """Replicates go by position. A DataFrame's are its rows."""
    if not is_labelled(argument):
        return argument
    return argument.to_numpy() if argument.ndim == 1 else [row for _, row in argument.iterrows()]


def count_replicates(arguments: dict[str, Any]) -> int:
    counts = {}
    for name, value in arguments.items():
        if not isinstance(value, list | tuple | range) and not getattr(value, "ndim", 0):
            raise DomainError(f"{name} is in `over`, so it needs an entry for each replicate")
        counts[name] = len(value)
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise DomainError(f"the arguments in `over` differ in their number of replicates: {listed}")
    return next(iter(counts.values()), 1)


def total_of(values: Floats) -> float:
    if math.inf in values and -math.inf in values:
        raise DomainError("the replicates' values include both inf and -inf")
    return math.fsum(values.tolist())


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
