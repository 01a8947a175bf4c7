"""NumPy's and SciPy's functions of whole arrays, on a back end's values."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.containers.labelled import is_labelled, labelled_like
from pgfc_runtime.containers.trees import leaves
from pgfc_runtime.emulation import formulas
from pgfc_runtime.emulation.fixed_point.search import fixed_point
from pgfc_runtime.emulation.traced import Tape, untraced
from pgfc_runtime.errors import CompileError
from pgfc_runtime.primitives.table import LIBRARY, imported

# On plain data, more entries than this would take far longer one at a time than in the library.
_MOST_ENTRIES = {"solve": 2500, "convolve": 1000, "outer": 1000}


def _cumsum(a: Any, axis: Any = None) -> Any:
    return np.cumsum(a, axis)


def _cumprod(a: Any, axis: Any = None) -> Any:
    return np.cumprod(a, axis)


def _convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    return np.convolve(a, v, mode)


# Each function on arrays of `Traced`, with the arguments that it takes.
_TRACED: dict[str, Callable[..., Any]] = {
    "binom": lambda x, y: formulas.binom(x, y),
    "poch": lambda z, m: formulas.poch(z, m),
    "logsumexp": formulas.logsumexp,
    "softmax": formulas.softmax,
    "solve": formulas.solve,
    "polyval": lambda p, x: _horner(p, x),
    "ascending_polyval": lambda x, c: _horner(c[::-1], x),
    "cumsum": _cumsum,
    "cumprod": _cumprod,
    "convolve": _convolve,
    "outer": lambda a, b: np.outer(a, b),
}
_OPTIONS = ("axis", "keepdims", "mode")
_KEEP_LABELS = ("binom", "poch", "cumsum", "cumprod")


def _horner(coefficients: Any, x: Any) -> Any:
    if np.ndim(coefficients) != 1:
        raise CompileError("in a model, polyval takes one list of coefficients.")
    return functools.reduce(lambda total, c: total * x + c, coefficients, 0 * x)


def library_function(tape: Tape, name: str) -> Callable[..., Any]:
    if name == "fixed_point":
        return functools.partial(fixed_point, tape)
    return functools.partial(_call, tape, name)


def _call(tape: Tape, name: str, /, *args: Any, **kwargs: Any) -> Any:
    rt, function, label = tape.rt, _TRACED[name], LIBRARY[name].rpartition(".")[2]
    try:
        given = inspect.signature(function).bind(*args, **kwargs).arguments
    except TypeError:
        label += f" with arguments other than {inspect.signature(function)}"
        return imported(LIBRARY[name])(*rt.plain(args, label), **rt.plain(kwargs, label))
    operands = {key: x for key, x in given.items() if key not in _OPTIONS and x is not None}
    if not any(isinstance(x, rt.Value) for x in leaves(operands)) and _suits_library(
        name, rt.plain(list(operands.values()), label)
    ):
        return imported(LIBRARY[name])(*rt.plain(args, label), **rt.plain(kwargs, label))
    result = untraced(function(**given | {key: tape.traced(x) for key, x in operands.items()}))
    first = next(iter(operands.values()))
    keeps_labels = name in _KEEP_LABELS and is_labelled(first) and np.shape(result) == first.shape
    return labelled_like(first, result) if keeps_labels else result


def _suits_library(name: str, operands: list[Any]) -> bool:
    """Whether plain operands are large, have something missing, or need no rounding."""
    arrays = [np.asarray(x) for x in operands]
    if any(array.dtype.kind not in "biuf" or np.isnan(array).any() for array in arrays):
        return all(array.dtype != object for array in arrays)
    if name in ("cumsum", "convolve", "outer") and all(a.dtype.kind != "f" for a in arrays):
        return True
    is_stacked = name == "solve" and arrays[0].ndim > 2
    return is_stacked or sum(array.size for array in arrays) > _MOST_ENTRIES.get(name, np.inf)
