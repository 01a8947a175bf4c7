"""Warnings about a branch in the model, which a search may hold back until it knows its result."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from pgfc_runtime.errors import AccuracyWarning, Location

_held: ContextVar[list["Caution"] | None] = ContextVar("held", default=None)
_shown: dict[Any, Any] = {}  # so that Python's default filter shows each one once


class Caution(NamedTuple):
    message: str
    place: Location

    def issue(self) -> None:
        if (held := _held.get()) is None:
            file, line = self.place[:2]
            shown = _shown.setdefault(file, {})
            warnings.warn_explicit(self.message, AccuracyWarning, file, line, "pgfc", shown)
        elif self not in held:
            held.append(self)

    def __str__(self) -> str:
        return f"in line {self.place.line} of {self.place.file}, {self.message}"


@contextlib.contextmanager
def holding() -> Iterator[list[Caution]]:
    held: list[Caution] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
