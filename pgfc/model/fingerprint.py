"""Tells whether anything that a model reads from outside has changed.

A trace holds such values as constants, so it must be recorded again when one does.
"""

import hashlib
import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pgfc_transpiler.front.library import meaning_of

_LIBRARIES = {"numpy", "scipy", "pandas", "pgfc", "pgfc_runtime", *sys.stdlib_module_names}
_SCALARS = frozenset({int, float, bool, str, range, type(None)})


def fingerprint(values: list[Any]) -> bytes | None:
    """None if there is no telling."""
    stream = io.BytesIO()
    try:
        # Most are functions, which this spares the pickler's slow way to its override.
        _Pickler(stream).dump([id(x.__code__) if type(x) is FunctionType else x for x in values])
    except Exception:
        return None
    return stream.getvalue()


def lasting_fingerprint(values: list[Any]) -> bytes | None:
    """One that holds from likelihood to likelihood. None if there is code among the values, which
    may be redefined, or read a file."""
    found = fingerprint(values) if _is_inert(values) else None
    return found and hashlib.blake2b(found).digest()


def _is_inert(x: Any) -> bool:
    if type(x) in (list, tuple, dict):
        return all(map(_is_inert, x.items() if type(x) is dict else x))
    if type(x) is np.ndarray:
        return not x.dtype.hasobject
    if callable(x):
        return meaning_of(x) not in (None, "record")
    return type(x) in _SCALARS or isinstance(x, np.number)


class _Pickler(pickle.Pickler):
    """Writes the user's classes and modules by what they hold, where pickle writes a name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType) and (
            "<" in thing.__qualname__
            or not _is_library(thing.__module__)
            or "pgfc" in thing.__module__
        ):
            return int, (id(thing.__code__),)  # what it reads is among the values
        if isinstance(thing, np.ufunc):
            return int, (id(thing),)  # pickle would search every module for its name
        if isinstance(thing, ModuleType):
            return list, ([thing.__name__] if _is_library(thing.__name__) else _data_in(thing),)
        if isinstance(thing, type) and not _is_library(thing.__module__):
            return list, ([_data_in(owner) for owner in thing.__mro__[:-1]],)
        return NotImplemented


def _is_library(module: str | None) -> bool:
    return module != "__main__" and str(module).partition(".")[0] in _LIBRARIES


def _data_in(owner: Any) -> list[Any]:
    return [
        (name, value)
        for name, value in vars(owner).items()
        if not name.startswith(("__", "_abc")) and not hasattr(type(value), "__get__")
    ]
