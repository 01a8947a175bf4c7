"""Walks over numbers nested in lists, tuples, dicts and arrays of objects."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def object_array(items: Iterable[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(items, dtype=object).reshape(shape)


def tightened(array: NDArray[Any]) -> NDArray[Any]:
    """An array of objects with a numeric dtype instead, if it holds plain numbers alone."""
    if array.dtype == object and all(isinstance(x, float | int) for x in array.flat):
        return np.array(array.tolist())
    return array


def is_pandas_series(value: object) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", 0) == 1


def rebuilt(like: Any, items: Iterable[Any]) -> Any:
    """A list, tuple or named tuple of the same kind as another."""
    if isinstance(like, list):
        return list(items)
    return like._make(items) if hasattr(like, "_make") else tuple(items)


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict):
        tree = list(tree.values())
    elif isinstance(tree, np.ndarray) and tree.dtype == object:
        tree = tree.ravel().tolist()
    if isinstance(tree, list | tuple):
        for item in tree:
            yield from leaves(item)
    else:
        yield tree


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """A copy of the tree with the function applied to each leaf, in the order of `leaves`."""
    if isinstance(tree, list | tuple):
        return rebuilt(tree, [mapped(function, item) for item in tree])
    if isinstance(tree, dict):
        return {key: mapped(function, item) for key, item in tree.items()}
    if isinstance(tree, np.ndarray) and tree.dtype == object:
        return tightened(object_array((mapped(function, x) for x in tree.flat), tree.shape))
    return function(tree)
