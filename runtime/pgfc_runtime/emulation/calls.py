"""Calls with * and **."""

import functools
from collections.abc import Callable
from typing import Any


def apply(function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> Any:
    """function(*arguments, **keywords), which as written would recurse on the C stack."""
    return _caller(len(arguments), tuple(keywords))(function, arguments, keywords)


@functools.lru_cache(maxsize=256)
def _caller(count: int, names: tuple[str, ...]) -> Callable[..., Any]:
    if not all(name.isidentifier() for name in names):
        return lambda f, a, k: f(*a, **k)
    spelled = [f"a[{i}]" for i in range(count)] + [f"{name}=k[{name!r}]" for name in names]
    caller: Callable[..., Any] = eval(f"lambda f, a, k: f({', '.join(spelled)})")
    return caller
