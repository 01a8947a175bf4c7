"""Fits as JSON. NaN and infinite limits are written as null."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pgfc.fitting.space import Box
from pgfc_runtime import DomainError

FORMAT_VERSION = 1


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
    if isinstance(value, dict):
        return {key: _decoded(item) for key, item in value.items()}
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        return [_decoded(item) for item in value]
    return array if array.ndim else float(array)


def write(fields: dict[str, Any], path: str | os.PathLike[str] | None) -> str:
    head = {"format": "pgfc-fit", "format_version": FORMAT_VERSION}
    text = json.dumps(_encoded(head | fields), allow_nan=False)
    if path is not None:
        Path(path).write_text(text + "\n", encoding="utf-8")
    return text


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a `Fit`, from JSON text or a file."""
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    where = "the text" if is_text else str(source)
    try:
        stored = json.loads(str(source) if is_text else Path(source).read_bytes())
        if stored["format_version"] != FORMAT_VERSION:
            raise DomainError(
                f"{where} is in format {stored['format_version']}, but this pgfc reads format "
                f"{FORMAT_VERSION}. Install a newer pgfc."
            )
        low, high = map(_decoded, stored["limits"])
        as_stored = (
            "names",
            "degrees_of_freedom",
            "converged",
            "warnings",
            "evaluations",
            "fixed",
            "details",
        )
        return dict(
            **{name: _decoded(stored[name]) for name in ("params", "se", "cov", "loglik", "trace")},
            **{name: stored[name] for name in as_stored},
            limits=Box(
                np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
            ),
        )
    except DomainError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else error
        raise DomainError(f"{where} is not a fit that pgfc stored: {problem}") from None
