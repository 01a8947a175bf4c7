"""The entry point of an exported module."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pgfc_runtime.backends import backend_named
from pgfc_runtime.errors import Location, PgfError
from pgfc_runtime.program import Program, Task

FORMAT_VERSION = 1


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
    if format_version != FORMAT_VERSION:
        raise PgfError(
            f"this module was exported in format {format_version}, but this pgfc_runtime reads "
            f"format {FORMAT_VERSION}. Install a newer pgfc."
        )
    parameters = inspect.signature(signature)
    places = {line: Location(*place) for line, place in locations.items()}
    program = Program(link, places, signature.__code__.co_kwonlyargcount)

    def model(*args: Any, **kwargs: Any) -> Any:
        bound = parameters.bind(*args, **kwargs)
        bound.apply_defaults()
        return program.run(
            backend_named(backend, cut_orders), Task(**task), data, dict(bound.arguments)
        )

    model.__signature__ = parameters  # type: ignore[attr-defined]
    return model
