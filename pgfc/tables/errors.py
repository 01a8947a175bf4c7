"""The error and the warning about data, and how they name a file, row and column."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable
from typing import Any

from pgfc_runtime import DomainError

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class DataError(DomainError):
    """The survey data are wrong or ambiguous."""


class DataWarning(UserWarning):
    """Some data were left out, or had to be interpreted."""


def data_error(source: str, cause: str, row: Any = None, column: str | None = None) -> DataError:
    row_part = [] if row is None else [f"row {row}"]
    column_part = [] if column is None else [f"column {column!r}"]
    return DataError(f"{', '.join([source, *row_part, *column_part])}: {cause}")


def warn(source: str, message: str) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(f"{source}: {message}", DataWarning, stacklevel=level)


def warn_of_case(source: str, names: Iterable[str], what: str) -> None:
    spellings: dict[str, str] = {}
    for name in sorted(names):
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            warn(source, f"{other!r} and {name!r} are taken as two {what}")


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(name.casefold(), folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def no_column(source: str, name: str, columns: Iterable[str], advice: str = "") -> DataError:
    columns = list(columns)
    guess = nearest(name, columns)
    listed = ", ".join(columns[:30]) + f", and {len(columns) - 30} more" * (len(columns) > 30)
    hint = f"did you mean {guess!r}? The" if guess else "the"
    hint += f" columns are {listed}."
    return data_error(source, f"there is no column {name!r}; {hint}{advice}")
