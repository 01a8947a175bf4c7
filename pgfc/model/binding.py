"""A model's bound arguments, and those of one call, by replicate."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pgfc.model.compiled import Compiled
from pgfc.model.definition import Prepared
from pgfc.model.pickling import PicklesWithSource, Reduction
from pgfc.model.rows import Rows, rows_of_parameter
from pgfc_runtime import DomainError, _kernels
from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.containers.parameters import Layout, flatten, shaped_like
from pgfc_runtime.parts import Floats
from pgfc_runtime.tasks import Arguments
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
        self.data_by_replicate = tuple(name for name in self.over if name in data)
        count_replicates({name: self.data[name] for name in self.data_by_replicate})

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
        self.layouts: dict[str, Layout] = {}
        self.numbers: dict[str, Floats] = {}
        for name in binding.free:
            value = self._arguments[name]
            if holds_functions(value):
                continue
            if name not in params or value is None or isinstance(value, str | bool):
                self.settings[name] = value
                continue
            self.layouts[name], self.numbers[name] = flatten(name, value)
        self._rows: dict[str, Rows] = {}

    def rows(self, name: str) -> Rows:
        if name not in self._rows:
            self._rows[name] = rows_of_parameter(self.layouts[name])
        return self._rows[name]

    def part(self, name: str, replicate: int) -> tuple[Layout, int]:
        """The layout of what a replicate gets of an argument, and where its numbers start."""
        if name not in self._over:
            return self.layouts[name], 0
        return self.rows(name).outline(replicate), int(self.rows(name).starts[replicate])

    def positions(self, replicates: range) -> dict[str, slice]:
        """Where these replicates' share of each argument lies among all the numbers."""
        found, offset = {}, 0
        for name, whole in self.layouts.items():
            last, start = self.part(name, replicates[-1])
            found[name] = slice(
                offset + self.part(name, replicates[0])[1], offset + start + last.size
            )
            offset += whole.size
        return found

    def zeros(self) -> dict[str, Floats]:
        return {name: np.zeros(layout.size) for name, layout in self.layouts.items()}

    def named(self, gradient: dict[str, Floats]) -> dict[str, Any]:
        return {x: shaped_like(self.params[x], self.layouts[x], gradient[x]) for x in gradient}

    def plain(self, prepared: Prepared, replicate: int) -> Arguments:
        return {
            name: self._arguments[name][replicate] if name in self._over else self._arguments[name]
            for name in prepared.arguments
        }

    def symbols(self, by_row: bool) -> Callable[[int], Arguments]:
        """For a replicate, its parameters with symbols for their numbers.

        A symbol's offset is from the start of the argument, or `by_row` from that of its own row.
        """
        sources = {name: source for source, name in enumerate(self.layouts)}

        def built(name: str, layout: Layout, start: int) -> Any:
            return layout.build(_kernels.inputs(sources[name], start, layout.size, True))

        shared = {
            name: built(name, x, 0) for name, x in self.layouts.items() if name not in self._over
        }
        own = [name for name in self.layouts if name in self._over]
        if not by_row:
            return lambda i: shared | {name: built(name, *self.part(name, i)) for name in own}
        row = functools.cache(lambda name, kind: built(name, self.rows(name).outlines[kind], 0))
        return lambda i: shared | {name: row(name, self.rows(name).kinds.item(i)) for name in own}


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
