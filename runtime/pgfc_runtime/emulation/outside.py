"""Keeps a model from changing its arguments and the globals that it reads.

A model may run several times in one call, so a change would alter its own result.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.containers.trees import fields_of
from pgfc_runtime.errors import CompileError, raised_here

_ADVICE = (
    "a model can change only a list or an array that it made itself, and not an argument or a "
    "global. Copy it first, with list(...) or np.array(...)."
)
_IMMUTABLE = frozenset({int, float, bool, str, type(None)})


class Outside:
    """Generated code has one of these only if it might change such a container."""

    def __init__(self, *data: Any) -> None:
        self._data = data
        self._roots: tuple[Any, ...] = ()  # what has yet to be copied
        self._copies: dict[int, tuple[Any, Any]] = {}  # each container, and its contents
        self._loans: dict[int, CompileError] = {}  # by container, from the line that first lent it

    def guarding(self, model: Callable[..., Any]) -> Callable[..., Any]:
        """The model, failing if other code changes a container for it. The change is undone."""

        def guarded(*args: Any, **kwargs: Any) -> Any:
            self._roots, self._copies, self._loans = (self._data, args, kwargs), {}, {}
            try:
                return model(*args, **kwargs)
            finally:
                changed = [key for key, (x, before) in self._copies.items() if _restore(x, before)]
                if changed and self._loans:
                    lenders = (self._loans[key] for key in changed if key in self._loans)
                    raise next(lenders, next(iter(self._loans.values())))

        return guarded

    def lent(self, x: Any) -> Any:
        """What is about to be given to code that may change it."""
        if type(x) not in _IMMUTABLE and id(x) not in self._loans and not np.isscalar(x):
            self._copy_once()
            if id(x) in self._copies or not self._loans:
                self._loans[id(x)] = raised_here(CompileError(_ADVICE))
        return x

    def not_among(self, container: Any) -> Any:
        """A container that is about to be changed."""
        self._copy_once()
        if id(container) in self._copies:
            raise CompileError(_ADVICE)
        return container

    def _copy_once(self) -> None:
        roots, self._roots = self._roots, ()
        self._remember(roots)

    def _remember(self, x: Any) -> None:
        if id(x) in self._copies:
            return
        if isinstance(x, list | dict | set | np.ndarray) or is_labelled(x):
            self._copies[id(x)] = x, x.copy()
        items = x if isinstance(x, list | tuple) else (fields_of(x) or {}).values()
        items = x.values() if isinstance(x, dict) else items
        if not _IMMUTABLE.issuperset(map(type, items)):
            for item in items:
                self._remember(item)


def _restore(x: Any, before: Any) -> bool:
    """Returns whether that was needed."""
    if isinstance(x, list):
        if has_changed := len(x) != len(before) or not all(map(operator.is_, x, before)):
            x[:] = before
    elif isinstance(x, np.ndarray):
        if has_changed := np.asarray(x).tobytes() != np.asarray(before).tobytes():
            x[...] = before
    elif is_labelled(x):
        if has_changed := not x.equals(before):
            x._update_inplace(before)
    else:
        is_dict = isinstance(x, dict)
        values = (x.values(), before.values()) if is_dict else ((), ())
        has_same_keys = list(x) == list(before) if is_dict else x == before
        if has_changed := not has_same_keys or not all(map(operator.is_, *values)):
            x.clear()
            x.update(before)
    return has_changed
