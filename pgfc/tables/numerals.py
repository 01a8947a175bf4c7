"""Numbers as people write them: 1234.5, 1234,5, 1.234,5, 1 234."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pgfc.tables.cells import joined

# The first few are missing in any column, and the rest only among numbers.
_ALWAYS_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN"}
_MISSING = {"na", "n/a", "#n/a", "n.a.", "nan", "null", "none", ".", "-", "\u2013", "\u2014"}
_NUMERAL = re.compile(r"[-+]?(?=[.,]?\d)[\d.,' ]+([eE][-+]?\d+)?", re.ASCII)
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]", re.ASCII)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousNumberError(ValueError):
    """Such as 1,234, where nothing shows whether the comma is a decimal mark."""


def is_missing(cell: Any, among_numbers: bool = False) -> bool:
    if isinstance(cell, str):
        return cell in _ALWAYS_MISSING or (among_numbers and cell.lower() in _MISSING)
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _read(text: str, mark: str) -> float | None:
    text = text.replace("\u2212", "-").replace("\u2019", "'")
    if not _NUMERAL.fullmatch(text):
        return None
    whole, _, fraction = text.partition(mark)
    if grouped := re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*", whole):
        whole = whole.replace(grouped[1], "")
    elif "." in whole and mark == ",":
        return None
    try:
        return float(f"{whole}.{fraction}" if mark in text else whole)
    except ValueError:
        return None


def plain_numbers(cells: Any) -> Any:
    """Floats, all at once, if each cell is missing or written as Python would. Otherwise None."""
    if cells.dtype != object:
        return cells.astype(float)
    known = [x for x in cells.tolist() if x not in _ALWAYS_MISSING]
    if _NOT_PLAIN.search(joined(np.array(known, dtype=object))):
        return None
    try:
        if len(known) < len(cells):
            cells = np.array([None if x in _ALWAYS_MISSING else x for x in cells.tolist()], object)
        return cells.astype(float)
    except ValueError:
        return None


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return _read(cell, ".") is not None or _read(cell, ",") is not None
    return isinstance(cell, int | float)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell can only be read with."""
    marks = set()
    for text in {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}:
        readable = [mark for mark in ".," if _read(text, mark) is not None]
        marks.update(readable if len(readable) == 1 else [])
    return marks


def number(cell: Any, marks: set[str], usual: str) -> float | None:
    """None if it is no number. `marks` is the evidence; `usual` is what the delimiter implies."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else None
    if len(marks) == 1:
        return _read(cell, next(iter(marks)))
    if _AMBIGUOUS.fullmatch(cell) and (marks or usual not in cell):
        raise AmbiguousNumberError
    readings = (_read(cell, mark) for mark in (usual, ".", ","))
    return next((x for x in readings if x is not None), None)
