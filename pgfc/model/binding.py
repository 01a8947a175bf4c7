"""A model's bound arguments, and those of one call, by replicate."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pgfc.model.compiled import Compiled
from pgfc.model.definition import Prepared
from pgfc.model.pickling import PicklesWithSource, Reduction
from pgfc_runtime import DomainError
from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.containers.parameters import Layout, flatten, shaped_like
from pgfc_runtime.native.recording import Recording
from pgfc_runtime.parts import Floats
from pgfc_runtime.program import Arguments
from pgfc_transpiler.front.linking import holds_functions

_IMMUTABLE = frozenset({int, float, type(None)})


class Binding(PicklesWithSource):
    """A model with a copy of its data. The arguments in `over` have an axis of replicates."""

    def __init__(self, model: Compiled, data: Mapping[str, Any], over: Iterable[str]) -> None:
        self.model = model
        self.over = (over,) if isinstance(over, str) else tuple(over)
        model._definition.require([*data, *self.over])
        self.functions = {name: x for name, x in data.items() if holds_functions(x)}
        for name in self.functions.keys() & self.over:
            raise DomainError(f"{name} holds functions, which cannot differ between replicates")
        plain = {name: x for name, x in data.items() if name not in self.functions}
        self.data = self.functions | {
            name: _copied(rows_of(x) if name in self.over else x) for name, x in plain.items()
        }
        self.free = tuple(name for name in model._definition.names if name not in data)
        count_replicates({name: self.data[name] for name in self.over if name in data})

    def with_more(self, data: Mapping[str, Any]) -> "Binding":
        return Binding(self.model, self.data | dict(data), self.over)

    def share(self, arguments: Arguments, part: slice) -> Arguments:
        """The arguments of some of the replicates."""
        return {name: rows_of(x)[part] if name in self.over else x for name, x in arguments.items()}

    def _reduction(self) -> Reduction:
        return Binding, (self.model, self.data, self.over)


class CallArguments:
    """The arguments of one evaluation, and each replicate's share of them."""

    def __init__(self, binding: Binding, params: dict[str, Any]) -> None:
        definition, self._over = binding.model._definition, binding.over
        definition.require(params)
        self.params = params
        for name in params.keys() & binding.data.keys():
            raise DomainError(f"{name} is bound already, so it cannot be given again")
        given = {name: rows_of(x) if name in self._over else x for name, x in params.items()}
        self._arguments = definition.bind((), binding.data | given)
        self.replicates = count_replicates({name: self._arguments[name] for name in self._over})

        # What the compiler needs to see: the functions, and not the mass of data.
        self.outline = self._arguments | dict.fromkeys(binding.data) | binding.functions
        self.settings: dict[str, Any] = {}  # free arguments that are neither numbers nor functions
        self.layouts: dict[str, tuple[Layout, int]] = {}  # and where each starts in `floats`
        pieces, size = [np.empty(0)], 0
        for name in binding.free:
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
            name: shaped_like(self.params[name], layout, gradient[start : start + layout.size])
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


def _copied(x: Any) -> Any:
    """`copy.deepcopy`, which is slow on the nested lists that counts come in."""
    if type(x) is list:
        return [item if type(item) in _IMMUTABLE else _copied(item) for item in x]
    return copy.deepcopy(x)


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
