"""Parameters as flat lists of floats, and gradients shaped like their parameters."""

import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime.containers.labelled import for_model, is_labelled, labelled_like
from pgfc_runtime.containers.trees import object_array, rebuilt
from pgfc_runtime.errors import DomainError


class Layout(NamedTuple):
    """Where an argument's numbers lie. Two arguments with equal layouts can share a plan."""

    kind: type
    size: int
    shape: tuple[int, ...] = ()  # of an array, or of lists that could be one
    children: tuple["Layout", ...] = ()
    keys: tuple[Any, ...] = ()  # of a dict, or the labels along each axis of a pandas object
    regular: bool = True

    @property
    def is_grid(self) -> bool:
        """An array, or lists of equal lengths: `shape` says it all, and there are no children."""
        return bool(self.shape) and not self.children

    def build(self, items: Sequence[Any]) -> Any:
        """The argument again, with these items for its numbers."""
        if self.kind is float:
            return items[0]
        if self.is_grid:
            array = object_array(items, self.shape)
            if self.keys:
                return for_model(self.kind(array, *map(list, self.keys), dtype=object))
            return array if self.kind is np.ndarray else array.tolist()
        return self._container([child.build(part) for child, part in self.split(items)])

    def shaped(self, entries: NDArray[Any]) -> Any:
        """One entry for each number, as an array wherever the argument could be one."""
        if self.kind is float:
            return entries.item(0)
        if self.regular:
            return entries.reshape(self.shape)
        return self._container([child.shaped(part) for child, part in self.split(entries)])

    def split(self, items: Any) -> Iterator[tuple["Layout", Any]]:
        start = 0
        for child in self.children:
            yield child, items[start : start + child.size]
            start += child.size

    @property
    def row(self) -> "Layout":
        """Of a grid: the layout of each entry along its leading axis."""
        shape = self.shape[1:]
        return Layout(self.kind, math.prod(shape), shape) if shape else _NUMBER

    def positions(self) -> Iterator[str]:
        """The subscripts of each number, such as "[2][0]"."""
        if self.kind is float or self.is_grid:
            for index in np.ndindex(self.shape):
                yield "".join(f"[{i}]" for i in index)
        for i, child in enumerate(self.children):
            key = self.keys[i] if self.kind is dict else i
            yield from (f"[{key!r}]{rest}" for rest in child.positions())

    def _container(self, items: list[Any]) -> Any:
        if self.kind is type(None):
            return None
        if self.kind is dict:
            return dict(zip(self.keys, items, strict=True))
        return self.kind._make(items) if hasattr(self.kind, "_make") else self.kind(items)


_NUMBER = Layout(float, 1)


def flatten(name: str, argument: Any) -> tuple[Layout, NDArray[np.float64]]:
    """The layout and the numbers of an argument to be differentiated, perhaps as a view of it."""
    if isinstance(argument, float | int):
        return _NUMBER, np.array([argument], dtype=float)
    if is_labelled(argument):
        floats = flatten(name, argument.to_numpy(na_value=math.nan))[1]
        labels = tuple(map(tuple, argument.axes))
        return Layout(type(argument), len(floats), argument.shape, keys=labels), floats
    if isinstance(argument, np.ndarray):
        array = argument if hasattr(argument, "filled") else np.asarray(argument)
        if array.dtype.kind in "biuf":
            floats = array.astype(float, copy=False)
            floats = floats.filled(math.nan) if hasattr(floats, "filled") else np.asarray(floats)
            layout = Layout(np.ndarray, array.size, array.shape) if array.ndim else _NUMBER
            return layout, floats.ravel()
        return flatten(name, array.tolist())
    if isinstance(argument, numbers.Real):
        return flatten(name, float(argument))
    if isinstance(argument, list | tuple | range | dict):
        return _flatten_container(name, argument)
    if argument is None:
        return Layout(type(None), 0, regular=False), np.empty(0)
    raise DomainError(f"{name} must hold numbers to be differentiated, but it has {argument!r}")


def _flatten_container(name: str, argument: Any) -> tuple[Layout, NDArray[np.float64]]:
    level, lengths = [argument], []
    while (types := set(map(type, level))) == {list} and len(set(map(len, level))) == 1:
        lengths.append(len(level[0]))
        level = list(itertools.chain.from_iterable(level))
    if types <= {float, int, np.float64}:
        return Layout(list, len(level), tuple(lengths)), np.array(level, dtype=float)

    is_dict = isinstance(argument, dict)
    kind = dict if is_dict else type(rebuilt(argument, argument))
    items = [flatten(name, item) for item in (argument.values() if is_dict else argument)]
    children = tuple(layout for layout, _ in items)
    floats = np.concatenate([np.empty(0), *(piece for _, piece in items)])
    shapes = {child.shape if child.regular else None for child in children} or {()}
    regular = kind in (list, tuple) and len(shapes) == 1 and None not in shapes
    shape = (len(items), *(shapes.pop() or ())) if regular else ()
    keys = tuple(argument) if is_dict else ()
    return Layout(kind, len(floats), shape, children, keys, regular), floats


def shaped_like(argument: Any, layout: Layout, entries: NDArray[Any]) -> Any:
    """A gradient in the form of its argument, with the index of a pandas Series kept."""
    shaped = layout.shaped(entries)
    return labelled_like(argument, shaped) if is_labelled(argument) else shaped


def in_blocks(layouts: dict[str, Layout], matrix: NDArray[Any]) -> dict[str, dict[str, Any]]:
    """A matrix over all the numbers, as a block for each pair of arguments, with the axes of both.

    An argument that could be no array has one axis, in the order of its numbers.
    """
    shapes = {name: x.shape if x.regular else (x.size,) for name, x in layouts.items()}
    ends = np.cumsum([x.size for x in layouts.values()])[:-1]
    return {
        a: {
            b: block.reshape(shape) if (shape := shapes[a] + shapes[b]) else block.item()
            for b, block in zip(layouts, np.split(rows, ends, axis=1), strict=True)
        }
        for a, rows in zip(layouts, np.split(matrix, ends), strict=True)
    }


def find_nan(name: str, argument: Any) -> str | None:
    """The first NaN in an argument, such as "lam[3]"."""
    try:
        layout, floats = flatten(name, argument)
    except (DomainError, OverflowError):
        return None
    pairs = zip(layout.positions(), np.isnan(floats), strict=True)
    return next((name + position for position, is_nan in pairs if is_nan), None)
