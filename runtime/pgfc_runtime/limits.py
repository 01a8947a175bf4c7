"""The limits on order, nesting and memory."""

import gc
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from pgfc_runtime import _kernels
from pgfc_runtime.errors import DomainError, LimitError
from pgfc_runtime.shared_setting import SharedSetting

T = TypeVar("T")

LARGEST_ORDER = 1_000_000
_LEVELS_OUTSIDE = 5_000


class Limits(NamedTuple):
    memory: int
    depth: int


_limits = Limits(memory=2 << 30, depth=1_000_000)
_kernels.set_memory_limit(_limits.memory)


def set_limits(*, memory: float | None = None, depth: int | None = None) -> Limits:
    """Set limits for the whole process, and return the ones that held before.

    `memory` is the bytes that all live series may take together (2 GiB at first), and
    `depth` is how deeply a model's functions may call each other (1,000,000 at first).
    """
    global _limits
    for name, limit, largest in (("memory", memory, 2**62), ("depth", depth, 2**30)):
        if limit is not None and not 1 <= limit <= largest:
            raise DomainError(f"{name} must lie between 1 and {largest:,}, but is {limit}")
    before = _limits
    _limits = Limits(int(memory or before.memory), int(depth or before.depth))
    _kernels.set_memory_limit(_limits.memory)
    return before


def require_memory(size: int) -> None:
    if size > _limits.memory:
        raise LimitError(
            f"this needs more than the memory limit of {_limits.memory} bytes; "
            "raise it with set_limits(memory=...)"
        )


def too_deep() -> LimitError:
    return LimitError(
        f"calls are nested more than {_limits.depth:,} deep. Check that the recursion has a base "
        "case, or raise the limit with set_limits(depth=...)"
    )


def shallowly(work: Callable[[], T], callee: object = None) -> T:
    """Runs code that is not compiled. Its calls may take C stack, so it gets far fewer levels.

    `callee` is given where it may turn out to be compiled after all.
    """
    if callee and getattr(callee, "__globals__", None) is work.__globals__:
        return work()
    levels = max(_LEVELS_OUTSIDE, sys.getrecursionlimit() - _limits.depth)
    taken = _kernels.limit_recursion(levels)
    try:
        return work()
    except RecursionError as error:
        raise LimitError(
            f"calls in code that is not compiled are nested more than {levels:,} deep. "
            "Check that the recursion has a base case."
        ) from error.with_traceback(None)
    finally:
        _kernels.restore_recursion(taken)


def _raise_recursion_limit() -> Callable[[], None]:
    """Generated procedures call each other directly, which takes none of the C stack."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + _limits.depth)
    return lambda: sys.setrecursionlimit(usual)


deep_recursion = SharedSetting(_raise_recursion_limit)


def _stop_collecting() -> Callable[[], object]:
    """For work that piles up small objects and little garbage, where collections only cost time."""
    was_collecting = gc.isenabled()
    gc.disable()
    return gc.enable if was_collecting else gc.disable


no_collections = SharedSetting(_stop_collecting)
