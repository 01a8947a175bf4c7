"""Walks over numbers nested in lists, tuples, dicts, dataclasses and arrays of objects."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime.containers.labelled import is_labelled, labelled_like

_BARE = frozenset({float, int, bool, np.float64})


def object_array(items: Iterable[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(items, dtype=object).reshape(shape)


def tightened(array: NDArray[Any]) -> NDArray[Any]:
    """An array of objects with a numeric dtype instead, if it holds Python's numbers alone."""
    if array.dtype == object and _BARE.issuperset(map(type, array.flat)):
        return np.array(array.tolist())
    return array


def holds_objects(x: Any) -> bool:
    """Whether x is an array or a pandas object that may have a back end's values in it."""
    return (isinstance(x, np.ndarray) or is_labelled(x)) and np.asarray(x).dtype == object


def holds_floats(x: Any) -> bool:
    """Whether an array or a pandas object has no more in it than floats, which may be rounded."""
    return not holds_objects(x) or all(isinstance(item, float | int) for item in np.asarray(x).flat)


def fields_of(x: Any) -> dict[str, Any] | None:
    """Of an instance of a dataclass."""
    fields = getattr(type(x), "__dataclass_fields__", None)
    return fields and {name: getattr(x, name) for name in fields if hasattr(x, name)}


def rebuilt(like: Any, items: Iterable[Any]) -> Any:
    """A list, tuple or named tuple of the same kind as another."""
    if isinstance(like, list):
        return list(items)
    return like._make(items) if hasattr(like, "_make") else tuple(items)


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict):
        tree = list(tree.values())
    elif holds_objects(tree):
        tree = np.asarray(tree).ravel().tolist()
    elif fields := fields_of(tree):
        tree = list(fields.values())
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
    if holds_objects(tree):
        array = np.asarray(tree)
        array = tightened(object_array((mapped(function, x) for x in array.flat), array.shape))
        return labelled_like(tree, array) if is_labelled(tree) else array
    if fields := fields_of(tree):
        tree = copy.copy(tree)
        for name, item in fields.items():
            object.__setattr__(tree, name, mapped(function, item))
        return tree
    return function(tree)
