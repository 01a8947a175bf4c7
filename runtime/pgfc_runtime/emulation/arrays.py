"""Arrays in a model.

An array of parameters is an array of objects, each with its own adjoint. Indexing, slicing
and broadcasting move those objects about, and so need no derivative rules. The same goes for an
array of plain results, each with its own rounding error.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgfc_runtime.containers.labelled import have_same_labels, is_labelled, labelled_like
from pgfc_runtime.containers.trees import holds_floats, holds_objects, object_array, tightened
from pgfc_runtime.errors import CompileError, DomainError
from pgfc_runtime.parts import is_rounded
from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS, PYTHON_OPERATORS, on_floats

_float_arrays = ContextVar("float_arrays", default=False)

# These can run on whole arrays of plain floats: NumPy tells when a result leaves the range, and a
# function with no other way to its values never does.
_ON_WHOLE_ARRAYS = {*OPERATORS} | {
    name
    for name, function in FUNCTIONS.items()
    if "numpy." in function.spellings or (function.has_equations and not function.far_out)
} - {"lambertw"}


@contextlib.contextmanager
def float_arrays() -> Iterator[None]:
    """Arithmetic on arrays of floats gives such arrays, and forgets its rounding."""
    token = _float_arrays.set(True)
    try:
        yield
    finally:
        _float_arrays.reset(token)


def keep_rounding() -> bool:
    return not _float_arrays.get()


def as_floats(x: Any) -> Any:
    """An array or a pandas object of rounded floats, as Python's arithmetic would have made it."""
    if not holds_objects(x) or not holds_floats(x):
        return x
    array = np.array(np.asarray(x).tolist()).reshape(x.shape)
    return labelled_like(x, array) if is_labelled(x) else array


class Writable(np.ndarray[Any, Any]):
    """An array that the model made itself, and that the compiler knows may change."""


def is_array(x: object) -> bool:
    return hasattr(x, "__array__") and not isinstance(x, np.generic)


def as_array(x: Any) -> NDArray[Any]:
    if hasattr(x, "filled") and np.any(x.mask):
        raise DomainError("a masked entry has no value to calculate with")
    return np.asarray(x)


def as_objects(x: Any) -> NDArray[Any]:
    return as_array(x).astype(object, copy=False)


def elementwise(name: str, primitive: Callable[..., Any], *operands: Any) -> Any:
    labelled = list(filter(is_labelled, operands))
    if not labelled:
        return _on_arrays(name, primitive, operands)
    if all(have_same_labels(x, labelled[0]) for x in labelled):
        return labelled_like(labelled[0], _on_arrays(name, primitive, operands))
    if name not in PYTHON_OPERATORS or any(
        holds_objects(x) and not _is_rounded(x) for x in labelled
    ):
        raise _misaligned()
    if operands[0].ndim == operands[1].ndim:
        return elementwise(name, primitive, *operands[0].align(operands[1]))
    return PYTHON_OPERATORS[name](*map(as_floats, operands))


def _is_rounded(x: Any) -> bool:
    return holds_floats(x) and any(map(is_rounded, np.asarray(x).flat))


def _misaligned() -> DomainError:
    return DomainError(
        "these pandas objects have different labels. Align them, or use .to_numpy()."
    )


def _on_arrays(name: str, primitive: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    arrays = [tightened(as_array(x)) for x in operands]
    kinds = {array.dtype.kind for array in arrays}
    if kinds == {"b"} and name in ("add", "mul"):
        return on_floats(name)(*arrays)  # masks stay masks
    if not keep_rounding() and name in _ON_WHOLE_ARRAYS and "f" in kinds and kinds <= set("biuf"):
        # One at a time, each result gets the range or the error that it needs.
        with contextlib.suppress(FloatingPointError), np.errstate(all="raise"):
            return on_floats(name)(*(array.astype(float, copy=False) for array in arrays))
    entries = list(map(as_objects, arrays))
    with np.errstate(all="ignore"):
        try:
            result = np.frompyfunc(primitive, len(entries), 1)(*entries)
        except DomainError as error:
            if "NaN" not in error.cause or not all(map(holds_floats, arrays)):
                raise
            result = np.frompyfunc(_passing_nan(primitive), len(entries), 1)(*entries)
    if not isinstance(result, np.ndarray):
        result = object_array([result], ())
    return tightened(result) if keep_rounding() else as_floats(result)


def _passing_nan(primitive: Callable[..., Any]) -> Callable[..., Any]:
    """In an array of plain data, NaN marks what is missing."""
    return lambda *items: math.nan if any(x != x for x in items) else primitive(*items)


def for_each(pull: Callable[..., None], x: Any, z: Any, factor: Any) -> None:
    """An adjoint statement for each entry of z. Joining or repeating lists needs none."""
    if holds_objects(z):
        for items in np.broadcast(as_objects(x), as_objects(z), as_objects(factor)):
            pull(*items)


def total(add: Callable[[Any, Any], Any], x: Any, axis: int | None) -> Any:
    array = as_objects(x)
    if is_labelled(x) and holds_floats(x):
        array = np.where(x.isna(), 0.0, array)  # pandas passes over NaN
    if axis is None or (array.ndim == 1 and axis in (0, -1)):
        return _pairwise(add, list(array.flat))
    rows = np.moveaxis(array, axis, -1)
    is_last = axis % array.ndim == array.ndim - 1
    sums = (
        _pairwise(add, list(rows[index])) if is_last else functools.reduce(add, rows[index], 0)
        for index in np.ndindex(rows.shape[:-1])
    )
    result = tightened(object_array(sums, rows.shape[:-1]))
    return labelled_like(x.count(axis=axis), result) if is_labelled(x) else result


def _pairwise(add: Callable[[Any, Any], Any], items: list[Any]) -> Any:
    """In NumPy's order, so that a branch on the sum sees NumPy's rounding."""
    if len(items) < 8:
        return functools.reduce(add, items, 0)
    if len(items) > 128:
        half = len(items) // 16 * 8
        return add(_pairwise(add, items[:half]), _pairwise(add, items[half:]))
    whole = len(items) // 8 * 8
    lanes = [functools.reduce(add, items[i:whole:8]) for i in range(8)]
    while len(lanes) > 1:
        lanes = list(map(add, lanes[::2], lanes[1::2]))
    return functools.reduce(add, items[whole:], lanes[0])


def extent(x: Any, axis: int | None) -> Any:
    """How many entries `total` adds up."""
    if is_labelled(x) and holds_floats(x):
        return x.count(axis=axis) if axis is not None and x.ndim == 2 else int(np.sum(x.count()))
    return int(np.size(x, axis))


def default_axis(x: Any) -> int | None:
    """Along which x.sum() goes."""
    return 0 if hasattr(x, "columns") else None


def slices(x: Any, axis: int | None) -> Any:
    """What a reduction along the axis combines."""
    if hasattr(x, "columns") and axis is not None:
        return [row for _, row in (x.T if axis else x).fillna(1).iterrows()]
    array = as_array(x.dropna() if is_labelled(x) and x.ndim == 1 else x)
    return array.flat if axis is None else np.moveaxis(array, axis, 0)


def with_axes_kept(result: Any, x: Any, axis: int | None) -> Any:
    return np.reshape(result, (1,) * np.ndim(x)) if axis is None else np.expand_dims(result, axis)


def aligned(a: Any, b: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The operands of a @ b, placed so that it is the sum of their product along the last axis."""
    left, right = as_array(a), as_array(b)
    if is_labelled(a) and is_labelled(b) and not a.axes[-1].equals(b.axes[0]):
        raise _misaligned()
    if left.ndim == 0 or right.ndim == 0:
        raise DomainError("a matrix product needs arrays; write * to multiply by a number")
    if left.shape[-1] != right.shape[max(right.ndim - 2, 0)]:
        raise DomainError(f"shapes {left.shape} and {right.shape} do not fit a matrix product")
    if right.ndim == 1:
        return left, right
    right = right.swapaxes(-1, -2)
    return (left, right) if left.ndim == 1 else (left[..., None, :], right[..., None, :, :])


def store(container: Any, index: Any, value: Any) -> None:
    if not isinstance(container, list | dict | Writable):
        raise CompileError(
            "a model can assign only into a list, a dict, or an array that it made with np.zeros, "
            "np.ones, np.empty or np.full. Copy the entries into one of those."
        )
    if (
        isinstance(container, Writable)
        and container.dtype != object
        and not holds_floats(np.asarray(value))
    ):
        raise _not_floats(container)
    container[index] = value


def _not_floats(array: Writable) -> DomainError:
    return DomainError(f"this array holds {array.dtype}, not floats. Make it with dtype=float.")


def update(target: Any, value: Any, is_shared: bool = False) -> Any:
    """The end of an augmented assignment: lists and writable arrays change in place."""
    if isinstance(target, Writable) and not np.can_cast(
        np.asarray(value).dtype, target.dtype, "same_kind"
    ):
        raise _not_floats(target)
    if isinstance(target, Writable) or (isinstance(target, list) and isinstance(value, list)):
        target[:] = value
        return target
    if is_shared and is_array(target) and np.ndim(target):
        raise CompileError(
            "this would change an array in place that has another name too, and that the model "
            "did not make with np.array or np.zeros. Write a = a + b, and use the new array."
        )
    return value


def snapshot(x: Any) -> Any:
    """An operand as it is now, for the reverse sweep to read after it has changed."""
    if isinstance(x, list):
        return [snapshot(item) for item in x]
    return np.array(x) if type(x) in (Writable, np.ndarray) else x
