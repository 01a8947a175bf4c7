"""Checks on what users pass in. A message names the argument and the position."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime import DomainError
from pgfc_runtime.errors import ShapeError
from pgfc_runtime.parts import Floats

RULES: dict[str, tuple[str, Callable[[Floats], Any]]] = {
    "rate": ("be finite and not negative", lambda x: (x >= 0) & (x < np.inf)),
    "size": ("be finite and above 0", lambda x: (x > 0) & (x < np.inf)),
    "probability": ("lie in [0, 1]", lambda x: (x >= 0) & (x <= 1)),
    "success": ("lie in (0, 1]", lambda x: (x > 0) & (x <= 1)),
    "inner": ("lie in (0, 1)", lambda x: (x > 0) & (x < 1)),
    "count": (
        "be a whole number and not negative",
        lambda x: (x >= 0) & (x == np.floor(x)) & (x < np.inf),
    ),
}


def subscript(index: tuple[int, ...]) -> str:
    return "".join(f"[{i}]" for i in index)


def checked(name: str, value: Any, rule: str) -> Any:
    """The value as a float or an array of floats, if every entry keeps to the rule."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise DomainError(
            f"{name} must be a number or an array of numbers, not {value!r}"
        ) from None
    demand, holds = RULES[rule]
    if len(wrong := np.argwhere(~holds(array))):
        index = tuple(wrong[0].tolist())
        raise DomainError(f"{name}{subscript(index)} must {demand}, but is {array[index]:g}")
    return array if array.ndim else float(array)


def whole(name: str, value: Any, least: int = 1) -> int:
    number = checked(name, value, "count")
    if np.ndim(number) or number < least:
        raise DomainError(f"{name} must be a whole number from {least} up, but is {value}")
    return int(number)


def tail_of(level: float) -> float:
    """The probability beyond each end of an interval."""
    return float(1 - checked("level", level, "inner")) / 2


def checked_seed(seed: Any) -> Any:
    try:
        np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DomainError(f"seed must be a whole number from 0 up, but is {seed!r}") from None
    return seed


@contextlib.contextmanager
def needing(extra: str, who_needs: str = "this needs") -> Iterator[None]:
    """Around an import that only one of pgfc's extras provides for."""
    try:
        yield
    except ModuleNotFoundError as error:
        advice = f"Install it, or pgfc's extra `{extra}`."
        raise DomainError(f"{who_needs} {error.name}. {advice}") from None


class Expected(NamedTuple):
    """Of a parameter: its rule, and its shape, in which None stands for any size."""

    rule: str
    shape: tuple[int | None, ...]

    def require_shape(self, name: str, value: Any) -> None:
        shape = np.shape(
            np.array(value, dtype=object) if isinstance(value, list | tuple) else value
        )
        if len(shape) != len(self.shape) or any(
            x not in (None, y) for x, y in zip(self.shape, shape, strict=True)
        ):
            need = f"the shape {self.shape}".replace("None", "any") if self.shape else "one number"
            raise ShapeError(f"{name} has the shape {shape}, but this model needs {need}")
