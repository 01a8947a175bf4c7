"""An argument with an entry for each replicate, as its numbers and the outlines that hold them."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime import _kernels
from pgfc_runtime.containers.parameters import Layout
from pgfc_runtime.containers.trees import object_array
from pgfc_runtime.parts import Floats

Indices = NDArray[np.int64]


class Rows(NamedTuple):
    """Two rows with one outline differ only in their numbers."""

    outlines: Sequence[Any]  # the distinct ones
    kinds: Indices  # each row's place among those
    starts: Indices  # of each row's numbers, and the end of the last

    def outline(self, row: int) -> Any:
        return self.outlines[self.kinds[row]]


def _alike(outline: Hashable, size: int, count: int) -> Rows:
    return Rows([outline], np.zeros(count, np.int64), np.arange(count + 1, dtype=np.int64) * size)


def _ragged(outlines: Iterable[Hashable], sizes: Iterable[int]) -> Rows:
    places: dict[Hashable, int] = {}
    kinds = [places.setdefault(outline, len(places)) for outline in outlines]
    return Rows(list(places), np.array(kinds, np.int64), np.cumsum([0, *sizes], dtype=np.int64))


def rows_of_parameter(layout: Layout) -> Rows:
    """Its outlines are layouts."""
    if layout.is_grid:
        return _alike(layout.row, layout.row.size, layout.shape[0])
    return _ragged(layout.children, (child.size for child in layout.children))


def rows_of_data(argument: Any) -> tuple[Rows, Floats] | None:
    """None unless it is made of lists, tuples and arrays, and doubles can hold its numbers."""
    if _is_numeric(argument):
        outline = argument.dtype, argument.shape[1:]
        rows, arrays = _alike(outline, argument[:1].size, len(argument)), [argument]
    elif all(map(_is_numeric, arrays := list(argument))):
        rows = _ragged(((x.dtype, x.shape) for x in arrays), (x.size for x in arrays))
    elif found := _kernels.outlines(arrays):
        return Rows(*found[:3]), found[3]
    else:
        return None
    numbers = np.concatenate([np.empty(0), *arrays], axis=None)
    return None if (np.abs(numbers) >= 2**53).any() else (rows, numbers)


def _is_numeric(x: Any) -> bool:
    return type(x) is np.ndarray and x.ndim > 0 and x.dtype.kind in "iuf" and x.itemsize <= 8


def refilled(row: Any, items: list[Any]) -> Any:
    """A row of data again, with the first of these items for its numbers."""
    if isinstance(row, np.ndarray):
        return object_array(items[: row.size], row.shape)
    return _kernels.refilled(row, items)


def kinds_of(arguments: Iterable[Rows], count: int) -> tuple[Indices, Indices]:
    """The first replicate of each kind that all the arguments make, and each replicate's kind."""
    firsts, kinds = np.zeros(1, np.int64), np.zeros(count, np.int64)
    for rows in arguments:
        if len(rows.outlines) > 1:
            pairs = kinds * len(rows.outlines) + rows.kinds
            _, firsts, kinds = np.unique(pairs, return_index=True, return_inverse=True)
    return firsts, kinds
