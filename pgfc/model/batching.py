"""Traces a likelihood's replicates as seldom as it can, and puts them into batches.

Replicates whose data have one outline share a trace, in which those data are symbols. If the model
looks at its data, only replicates with equal data do. Traces outlive their likelihood, so that
the next one of that model, as in a bootstrap, starts with them.
"""

import gc
import threading
import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from pgfc.model.binding import Binding, CallArguments
from pgfc.model.definition import Prepared
from pgfc.model.fingerprint import lasting_fingerprint
from pgfc.model.rows import Indices, Rows, kinds_of, refilled, rows_of_data
from pgfc_runtime import _kernels
from pgfc_runtime.limits import deep_recursion, no_collections
from pgfc_runtime.native.tracing import Tracer
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Program
from pgfc_runtime.tasks import Arguments

_NO_STRAND = -1
_YOUNG_OBJECTS = 2000
_MOST_LOOMS = 8  # for one program
_SPARE_STRANDS = 20_000  # beyond what a likelihood could need, before they are all dropped


class _Loom:
    """A weave, and its strand for each kind of replicate that has been traced."""

    def __init__(self) -> None:
        self.weave = _kernels.Weave()
        self.strands: dict[Hashable, int] = {}
        self.lock = threading.Lock()


_looms: weakref.WeakKeyDictionary[Program, dict[Hashable, _Loom]] = weakref.WeakKeyDictionary()
_looms_lock = threading.Lock()


def _loom_for(program: Program, key: Hashable, replicates: int) -> _Loom:
    with _looms_lock:
        known = _looms.setdefault(program, {})
        loom = known.pop(key, None)
        if loom is None or len(loom.strands) > 2 * replicates + _SPARE_STRANDS:
            loom = _Loom()
        known[key] = loom
        if len(known) > _MOST_LOOMS:
            del known[next(iter(known))]
        return loom


class Batches:
    def __init__(self, binding: Binding, call: CallArguments, prepared: Prepared) -> None:
        found = {name: rows_of_data(binding.data[name]) for name in binding.data_by_replicate}
        data = {name: x for name, x in found.items() if x} if all(found.values()) else None
        self._numbers = [numbers for _, numbers in (data or {}).values()]
        weaver = _Weaver(binding, call, prepared, data)
        starts = [call.rows(name).starts if name in binding.over else None for name in call.layouts]
        starts += [rows.starts for rows, _ in (data or {}).values()]
        with weaver.loom.lock, no_collections, deep_recursion:
            self._batches = _kernels.Batches(
                weaver.loom.weave, weaver.strands(), self._sources(call), starts
            )

    def _sources(self, call: CallArguments) -> list[Floats]:
        return [*call.numbers.values(), *self._numbers]

    def run(
        self, call: CallArguments, values: Floats, gradients: list[Floats], *options: Any
    ) -> Indices:
        """As `_kernels.Batches.run`."""
        return self._batches.run(self._sources(call), values, gradients, *options)


class _Weaver:
    """Finds each replicate's strand. `data` is None if some of them have no outlines."""

    def __init__(
        self,
        binding: Binding,
        call: CallArguments,
        prepared: Prepared,
        data: dict[str, tuple[Rows, Floats]] | None,
    ) -> None:
        self._call, self._prepared, self._data = call, prepared, data
        self._trace = Tracer(prepared.version.program, prepared.data)
        self._parameters = call.symbols(by_row=True)
        self._rows = [call.rows(name) for name in call.layouts if name in binding.over]
        self._rows += [rows for rows, _ in (data or {}).values()]
        self._symbols = {
            name: _kernels.inputs(source, 0, int(np.diff(rows.starts).max()), False)
            for source, (name, (rows, _)) in enumerate((data or {}).items(), len(call.layouts))
        }

        shared = binding.data.keys() - binding.over - binding.functions.keys()
        constants = {name: binding.data[name] for name in sorted(shared)} | call.settings
        outside = None if data is None else lasting_fingerprint([prepared.data, constants])
        layouts = tuple((x, None if x in binding.over else y) for x, y in call.layouts.items())
        key = outside, layouts, tuple(self._symbols)
        is_private = outside is None or not call.settings.keys().isdisjoint(binding.over)
        program = prepared.version.program
        self.loom = _Loom() if is_private else _loom_for(program, key, call.replicates)

    def strands(self) -> Indices:
        if self._data is None:
            replicates = range(self._call.replicates)
            return np.array([self._woven(self._arguments(i)) for i in replicates], np.int64)
        firsts, kinds = kinds_of(self._rows, self._call.replicates)
        outlines = [tuple(rows.outline(i) for rows in self._rows) for i in firsts.tolist()]
        by_kind = list(map(self._for_any_data, firsts.tolist(), outlines))
        strands = np.array(by_kind, np.int64)[kinds]
        for i in np.flatnonzero(strands == _NO_STRAND).tolist() if self._data else ():
            strands[i] = self._for_own_data(i, outlines[kinds[i]])
        return strands

    def _for_any_data(self, replicate: int, outlines: Hashable) -> int:
        if (strand := self.loom.strands.get(outlines)) is None:
            arguments = self._arguments(replicate)
            for name, symbols in self._symbols.items():
                arguments[name] = refilled(arguments[name], symbols)
            strand = self.loom.strands[outlines] = self._woven(arguments)
        return strand

    def _for_own_data(self, i: int, outlines: Hashable) -> int:
        own = (x[rows.starts[i] : rows.starts[i + 1]] for rows, x in (self._data or {}).values())
        key = outlines, b"".join(numbers.tobytes() for numbers in own)
        if (strand := self.loom.strands.get(key)) is None:
            strand = self.loom.strands[key] = self._woven(self._arguments(i))
        return strand

    def _arguments(self, replicate: int) -> Arguments:
        return self._call.plain(self._prepared, replicate) | self._parameters(replicate)

    def _woven(self, arguments: Arguments) -> int:
        if gc.get_count()[0] > _YOUNG_OBJECTS:
            gc.collect(0)  # a model's closures are cycles, and the data need no looking at
        trace = self._trace(arguments)
        return _NO_STRAND if trace is None else self.loom.weave.add(trace)
