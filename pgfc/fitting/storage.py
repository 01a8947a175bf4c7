"""Fits as JSON. NaN and infinite limits are written as null."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pgfc.files import replace_file
from pgfc.fitting.space import Box
from pgfc_runtime import DomainError
from pgfc_runtime.containers.parameters import flatten

FORMAT_VERSION = 1
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("params", "se", "fixed", "details"), dict),
    **dict.fromkeys(("names", "warnings", "cov", "trace", "limits"), list),
    **dict.fromkeys(("degrees_of_freedom", "evaluations"), int),
    "converged": bool,
    "loglik": float | int,
}


def _encoded(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else repr(value)


def _decoded(value: Any) -> Any:
    if isinstance(value, str | bool):
        raise ValueError(f"{value!r} stands where a number should")
    if isinstance(value, dict):
        return {key: _decoded(item) for key, item in value.items()}
    if not isinstance(value, list):
        return math.nan if value is None else float(value)
    items = [_decoded(item) for item in value]
    try:
        return np.array(items, dtype=float)
    except (TypeError, ValueError):
        return items


def _in_order(value: Any, names: list[str], label: str = "") -> Any:
    """JSON's objects have no order, so that of `names` is restored."""
    if isinstance(value, list):
        return [_in_order(item, names, f"{label}[{i}]") for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value

    def first_name(key: str) -> tuple[int, str]:
        """Its position, and how it starts. JSON has made text of keys that were numbers."""
        starts = [f"{label}[{key!r}]", f"{label}[{key}]"] if label else [key]
        for i, name in enumerate(names):
            for start in starts:
                if name == start or name.startswith((f"{start}[", f"{start}: ")):
                    return i, start
        return len(names), starts[0]

    places = {key: first_name(key) for key in value}
    keys = sorted(value, key=lambda key: places[key][0])
    return {key: _in_order(value[key], names, places[key][1]) for key in keys}


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    for name, kind in _KINDS.items():
        if not isinstance(stored[name], kind) or isinstance(stored[name], bool) != (kind is bool):
            raise ValueError(f"its {name} is {json.dumps(stored[name])[:40]}")
    fields = {name: stored[name] for name in _KINDS}
    names, size = stored["names"], len(stored["names"])
    if not all(isinstance(x, str) for x in (*names, *stored["warnings"])):
        raise ValueError("its names and warnings must be text")
    for name in ("params", "se", "cov", "loglik", "trace", "limits"):
        fields[name] = _decoded(_in_order(stored[name], names))
    for name in ("params", "se"):
        sizes = {key: flatten(key, x)[0].size for key, x in fields[name].items()}
        owners = [key for key, n in sizes.items() for _ in range(n)]
        if len(owners) != size or not all(map(str.startswith, names, owners)):
            raise ValueError(f"its {name} does not match its {size} names")
    for name, shape in (
        ("cov", (size, size)),
        ("limits", (2, size)),
        ("trace", (len(stored["trace"]),)),
    ):
        if getattr(fields[name], "shape", None) != shape:
            raise ValueError(f"its {name} does not have the shape {shape}")
    low, high = fields["limits"]
    return fields | {
        "limits": Box(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))
    }


def write(fields: dict[str, Any], path: str | os.PathLike[str] | None) -> str:
    head = {"format": "pgfc-fit", "format_version": FORMAT_VERSION}
    text = json.dumps(_encoded(head | fields), allow_nan=False)
    if path is not None:
        replace_file(path, f"{text}\n".encode())
    return text


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a `Fit`, from JSON text or a file."""
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    where = "the text" if is_text else str(source)
    try:
        stored = json.loads(str(source) if is_text else Path(source).read_bytes())
        if type(stored["format_version"]) is not int:
            raise ValueError(f"its format_version is {stored['format_version']!r}")
        if stored["format_version"] != FORMAT_VERSION:
            raise DomainError(
                f"{where} is in format {stored['format_version']}, but this pgfc reads format "
                f"{FORMAT_VERSION}. Install a newer pgfc."
            )
        return _fields(stored)
    except DomainError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else error
        raise DomainError(f"{where} is not a fit that pgfc stored: {problem}") from None
