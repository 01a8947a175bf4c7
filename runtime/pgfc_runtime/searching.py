"""A search needs less of each result than a user does."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

_searching = ContextVar("searching", default=False)
is_searching = _searching.get


@contextlib.contextmanager
def searching(is_on: bool = True) -> Iterator[None]:
    """Within this, whatever is tiny beside the model's value, or beside 1, is as good as zero."""
    token = _searching.set(is_on)
    try:
        yield
    finally:
        _searching.reset(token)


@dataclass
class Exploration:
    lacks_proof: bool = False


_exploration: ContextVar[Exploration | None] = ContextVar("exploration", default=None)
exploration = _exploration.get


@contextlib.contextmanager
def exploring() -> Iterator[Exploration]:
    """Within this, a likelihood's gradient in several variables may cut orders without a proof.

    If one has, the caller must check the point where it ends against a value alone.
    """
    token = _exploration.set(record := Exploration())
    try:
        yield record
    finally:
        _exploration.reset(token)
