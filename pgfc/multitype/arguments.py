"""Checks on the arguments. They are model code, so they run on parameters too, and in traces."""

import sys
from typing import Any

from pgfc.model import pgf_model
from pgfc.primitives import primitive
from pgfc_runtime.errors import ShapeError

_LARGEST = sys.float_info.max
_ONE_BUT_FOR_ROUNDING = 1 + 1e-12


@primitive
def require_within(x: Any, highest: float, what: str) -> None:
    """Raises unless x lies from 0 to `highest`."""
    raise NotImplementedError("only compiled code can call this")


@primitive
def has_items(x: Any) -> bool:
    """Whether x is a list, or like one. It raises for a DataFrame."""
    raise NotImplementedError("only compiled code can call this")


@pgf_model
def count_types(immigration: Any, moves: Any, births: Any, detection: Any) -> Any:
    """Raises unless the parameters have shapes that fit, and lie in their ranges."""
    if not has_items(immigration) or len(immigration) == 0 or not has_items(immigration[0]):
        raise ShapeError("immigration must have a row for each step, with a rate for each type")
    types = len(immigration[0])
    _require_matrix("immigration", immigration, None, types, _LARGEST)
    _require_matrix("births", births, types, types, _LARGEST)
    _require_matrix("detection", detection, None, types, 1)
    if not has_items(moves) or (
        len(moves) > 0 and has_items(moves[0]) and not has_items(moves[0][0])
    ):
        raise ShapeError("moves must be a list of matrices; for just one, write [matrix]")
    for m in range(len(moves)):
        _require_matrix(f"moves[{m}]", moves[m], types, types, 1)
        for i in range(types):
            require_within(sum(moves[m][i]), _ONE_BUT_FOR_ROUNDING, f"the sum of moves[{m}][{i}]")
    return types


@pgf_model
def counts_at(y: Any, k: Any, channels: Any) -> Any:
    """Each count that was made at step k, with its row of `detection`."""
    counts = []
    if y[k] is not None and not has_items(y[k]):
        raise ShapeError(f"y[{k}] must be a list of visits, each with a list of counts")
    for visit in range(0 if y[k] is None else len(y[k])):
        row = y[k][visit]
        if not has_items(row) or len(row) != channels or (channels > 0 and has_items(row[0])):
            raise ShapeError(
                f"y[{k}][{visit}] must have a count for each of the {channels} rows of detection, "
                f"but is {row}. y is one site: y[step][visit][row]."
            )
        for c in range(channels):
            n = row[c]
            if n is None or type(n).__name__ == "NAType" or n != n:
                continue
            if not 0 <= n < _LARGEST or n != int(n):
                raise ShapeError(
                    f"y[{k}][{visit}][{c}] must be a whole number and not negative, but is {n}"
                )
            counts.append((int(n), c))
    return counts


@pgf_model
def _require_matrix(name: Any, matrix: Any, rows: Any, columns: Any, highest: Any) -> None:
    if not has_items(matrix) or (rows is not None and len(matrix) != rows):
        raise ShapeError(f"{name} must be a matrix with a row for each of the {columns} types")
    for i in range(len(matrix)):
        if not has_items(matrix[i]) or len(matrix[i]) != columns:
            raise ShapeError(f"{name}[{i}] must have an entry for each of the {columns} types")
        for j in range(columns):
            require_within(matrix[i][j], highest, f"{name}[{i}][{j}]")
