"""A search needs less of each result than a user does."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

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
