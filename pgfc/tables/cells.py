"""Sheets and columns of cells. Each different cell is kept once, and so is looked at once."""

import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# Invisible characters go, and full-width ones become ASCII.
_PLAINER = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | {
    0xFEE0 + i: chr(i) for i in range(33, 127)
}


class Column(NamedTuple):
    """Row i holds `cells[codes[i]]`: text, a number, or "", None or NaN if it is empty."""

    cells: Any
    codes: Any

    @staticmethod
    def of(values: Any) -> "Column":
        array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        codes, cells = pd.factorize(array)
        if (is_empty := codes < 0).any():
            codes[is_empty], cells = len(cells), np.append(cells, np.nan)
        return Column(cells, codes)

    @staticmethod
    def interleaved(columns: Sequence["Column"]) -> "Column":
        """The first row of each, then the second, and so on."""
        cells = Column.of(np.concatenate([x.cells.astype(object) for x in columns]))
        starts = np.cumsum([0, *(len(x.cells) for x in columns[:-1])])
        codes = [cells.codes[start + x.codes] for start, x in zip(starts, columns, strict=True)]
        return Column(cells.cells, np.column_stack(codes).ravel())

    def at(self, row: int) -> Any:
        return plain_cell(self.cells[self.codes[row]])

    def taken(self, rows: Any) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.cells[used], codes)

    def first_row(self, test: Callable[[Any], Any]) -> int | None:
        holds = np.array([bool(test(cell)) for cell in self.cells.tolist()], dtype=bool)
        return int(holds[self.codes].argmax()) if holds.any() else None


class Sheet(NamedTuple):
    """Its rows are those that are not blank."""

    source: str  # as messages name it
    flat: Column  # row after row; the first cell is ""
    starts: Any
    widths: Any
    numbers: Any
    delimiter: str | None

    def row(self, i: int) -> list[Any]:
        return list(self.flat.cells[self.flat.codes[self.starts[i] :][: self.widths[i]]])

    def column(self, j: int, rows: slice) -> Column:
        return self.flat.taken(np.where(j < self.widths[rows], self.starts[rows] + j, 0))


def sheet_of(source: str, raw: Column, widths: Any, delimiter: str | None) -> Sheet:
    """`raw` has "", and then the cells of each row."""
    text = f"\0{joined(raw.cells, chr(0))}\0"
    if (
        not text.replace("\0", "").isprintable()
        or not text.isascii()
        or any(x in text for x in ("  ", " \0", "\0 "))
    ):
        plain = Column.of(list(map(trimmed, raw.cells.tolist())))
        raw = Column(plain.cells, plain.codes[raw.codes])
    widths = np.asarray(widths, dtype=int)
    starts, filled = 1 + np.cumsum(widths) - widths, np.cumsum(raw.codes > 0)
    rows = np.flatnonzero(filled[starts + widths - 1] > filled[starts - 1])
    return Sheet(source, raw, starts[rows], widths[rows], rows + 1, delimiter)


def joined(cells: Any, separator: str = "\n") -> str:
    """The cells that are text, for searching them all at once."""
    try:
        return separator.join(cells.tolist()) if cells.dtype == object else ""
    except TypeError:
        return separator.join(x for x in cells.tolist() if type(x) is str)


def trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    plain = cell if cell.isascii() and "\x1a" not in cell else None
    return " ".join((plain or unicodedata.normalize("NFC", cell).translate(_PLAINER)).split())


def plain_cell(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell if isinstance(cell, int | float | None) else str(cell)


def label(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
