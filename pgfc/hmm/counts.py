"""Counts as users pass them, in the one form that the recurrence takes."""

from typing import Any

import numpy as np

from pgfc.checks import checked
from pgfc.hmm.recurrence import Observations
from pgfc_runtime import DomainError


def _listed(x: Any) -> Any:
    if hasattr(x, "to_numpy"):
        x = x.to_numpy(dtype=object, na_value=None)
    if isinstance(x, np.ndarray):
        return _listed(x.tolist())  # a masked entry becomes None
    return [_listed(item) for item in x] if isinstance(x, list | tuple | range) else x


def _depth(x: Any) -> int:
    return 1 + max(map(_depth, x), default=0) if isinstance(x, list) else 0


def _count(name: str, x: Any) -> int | None:
    if x is None or x != x:
        return None
    if isinstance(x, list | str):
        raise DomainError(f"{name} must be a count, but is {x!r}")
    return x if type(x) is int and x >= 0 else int(checked(name, x, "count"))


def _series(name: str, steps: Any) -> Observations:
    if not isinstance(steps, list) or not steps:
        raise DomainError(f"{name} must have an entry for each time step, but is {steps!r}")
    return [
        [_count(f"{name}[{k}][{j}]", x) for j, x in enumerate(step)]
        if isinstance(step, list)
        else [_count(f"{name}[{k}]", step)]
        for k, step in enumerate(steps)
    ]


def replicates_of(y: Any, replicates: bool | None) -> tuple[list[Observations], bool]:
    """Each replicate's counts by step and visit, and whether y had an axis of replicates."""
    y = _listed(y)
    if not (_depth(y) >= 3 if replicates is None else replicates):
        return [_series("y", y)], False
    if not isinstance(y, list) or not y:
        raise DomainError(f"y must have an entry for each replicate, but is {y!r}")
    return [_series(f"y[{i}]", steps) for i, steps in enumerate(y)], True
