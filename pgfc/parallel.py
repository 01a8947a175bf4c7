"""Work on several processes or machines."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pgfc.progress import with_progress
from pgfc_runtime import DomainError

T = TypeVar("T")


def map_tasks(
    function: Callable[..., T],
    shared: Any,
    items: Iterable[Any],
    executor: Any,
    title: str | None = None,
) -> list[T]:
    """function(shared, item) for each item, in order.

    `executor` is None, a `concurrent.futures.Executor` or a Dask client. `title` is for a
    progress bar.
    """
    if executor is None:
        return [function(shared, item) for item in with_progress(list(items), title, "fits")]
    if not hasattr(executor, "submit"):
        raise DomainError(f"executor must be an Executor or a Dask client, not {executor!r}")
    if hasattr(executor, "scheduler_info"):
        held = hold(executor, shared)
        futures = [call_held(executor, function, held, item) for item in items]
    else:
        futures = [executor.submit(function, shared, item) for item in items]
    try:
        return [future.result() for future in with_progress(futures, title, "fits")]
    finally:
        for future in futures:
            future.cancel()


def hold(client: Any, value: Any) -> Any:
    """A Dask future of the value. Unlike scattered data, it outlives the worker that has it."""
    return client.submit(_Opaque.opened, _Opaque(value), pure=False)


def call_held(client: Any, function: Callable[..., Any], held: Any, item: Any) -> Any:
    """A Dask future of function(value, item), where `held` came from `hold`."""
    return client.submit(_call, function, held, _Opaque(item), pure=False)


class _Opaque:
    """Keeps Dask from looking inside lists and tuples for tasks."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def opened(self) -> Any:
        return self._value


def _call(function: Callable[..., T], shared: Any, item: _Opaque) -> T:
    return function(shared, item.opened())
