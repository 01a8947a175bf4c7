"""The entry point of an exported module."""

import contextlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pgfc_runtime.backends import backend_named
from pgfc_runtime.emulation.arrays import float_arrays
from pgfc_runtime.errors import Location, PgfError
from pgfc_runtime.program import Program
from pgfc_runtime.tasks import Task

FORMAT_VERSION = 3


def exported(
    link: Callable[..., Callable[..., Any]],
    *,
    format_version: int,
    signature: Callable[..., None],
    task: Mapping[str, Any],
    backend: str,
    data: Sequence[Any],
    locations: Mapping[int, tuple[str, int, int, str]],
    cut_orders: bool = True,
    **later_formats: object,
) -> Callable[..., Any]:
    """The callable that an exported module offers. `signature` is a function with its arguments."""
    if format_version not in range(1, FORMAT_VERSION + 1):
        raise PgfError(
            f"this module was exported in format {format_version}, but this pgfc_runtime reads "
            f"formats up to {FORMAT_VERSION}. Install a newer pgfc."
        )
    parameters = inspect.signature(signature)
    places = {line: Location(*place) for line, place in locations.items()}
    program = Program(link, places, signature.__code__.co_kwonlyargcount)

    def model(*args: Any, **kwargs: Any) -> Any:
        bound = parameters.bind(*args, **kwargs)
        bound.apply_defaults()
        # Code of format 1 hands arrays of plain results to NumPy as they are.
        with float_arrays() if format_version == 1 else contextlib.nullcontext():
            rt = backend_named(backend, cut_orders)
            return program.run(rt, Task(**task), data, dict(bound.arguments))

    model.__signature__ = parameters  # type: ignore[attr-defined]
    return model
