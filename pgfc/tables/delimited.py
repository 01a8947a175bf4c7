"""CSV, TSV and the like: their encoding, their delimiter and their quotation marks."""

import codecs
import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.cells import Column, Sheet, sheet_of
from pgfc.tables.errors import data_error, warn

_DELIMITERS = "\t;,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_MASKS = np.array([256**size - 1 for size in range(9)], dtype=np.uint64)
_ENCLOSED = re.compile(r'^"[^"\n]*"$', re.MULTILINE)
_DITTO = "If it is a ditto mark, type the value in its place."


def read_delimited(source: str, raw: bytes, encoding: str | None) -> Sheet:
    text = _decoded(source, raw, encoding)
    declared = re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(text[:50_000])
    text = text[declared.end() if declared else 0 :]
    if plainly := _split_plainly(text, delimiter):
        return sheet_of(source, *plainly, delimiter)
    flat, widths = [""], list[int]()
    try:
        for cells in _rows(text, delimiter, strict=True):
            flat += cells
            widths.append(len(cells))
    except csv.Error as error:
        limit = csv.field_size_limit()
        is_long = "field limit" in str(error) and max(map(len, text.splitlines())) > limit
        cause = f"a quotation mark is not closed where it should be. {_DITTO}"
        cause = f"a cell has more than {limit:,} characters. Shorten it." if is_long else cause
        raise data_error(source, cause, len(widths) + 1) from None
    column = Column.of(flat)
    if '"' in text:
        _refuse_swallowed_cells(source, column, np.array(widths), delimiter)
    return sheet_of(source, column, widths, delimiter)


def _decoded(source: str, raw: bytes, encoding: str | None) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if raw.startswith(mark)), None
    )
    if not encoding and raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    if not encoding and b"\0" in raw:
        raise data_error(source, "it has NUL bytes, so it is damaged, or is not CSV, TSV or xlsx")
    try:
        return raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise data_error(source, f"the text cannot be read as {encoding}: {error}") from None
    advice = "say which encoding it is with encoding= (--encoding)"
    as_utf8 = raw.decode("utf-8", "replace")
    if 3 * as_utf8.count("\ufffd") < sum(not c.isascii() for c in as_utf8):
        row = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise data_error(
            source, f"the file is UTF-8 but for a stray byte. Retype it, or {advice}.", row
        )
    # Five bytes have no meaning in this code page. Latin-1 keeps them distinct.
    text = raw.decode("latin-1").translate(
        {i: bytes([i]).decode("cp1252", "ignore") or i for i in range(128, 160)}
    )
    example = next(word for word in re.split(r"[\t;,|\r\n]", text) if not word.isascii())
    warn(source, f"not UTF-8, so read as Windows-1252. If {example!r} looks wrong, {advice}.")
    return text


def _rows(text: str, delimiter: str, *, strict: bool) -> Any:
    if '" ' in text:  # spaces may stand between a quoted cell and the delimiter after it
        text = re.sub(f'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split_plainly(text: str, delimiter: str) -> tuple[Column, Any] | None:
    """The cells and the rows' widths, with no object for each cell. That is several times quicker.

    None if a quotation mark does more than enclose one plain cell.
    """
    raw = text.encode(errors="replace").replace(b"\r\n", b"\n")
    if delimiter == " " or not delimiter.isascii() or b"\r" in raw or b"\0" in raw:
        return None
    raw = b"\n" + raw + b"\n" + bytes(8)  # the first line gives the empty cell that must lead
    codes = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    starts = np.append(0, ends[:-1] + 1)
    sizes = ends - starts

    # A short cell is its own key. A long one's is its place among them, after a byte of zero.
    words: Any = np.ndarray(len(raw) - 7, "<u8", raw, strides=(1,))
    keys = words[starts] & _MASKS[np.minimum(sizes, 8)]
    long = np.flatnonzero(sizes > 8)
    others = Column.of(
        [raw[a:b] for a, b in zip(starts[long].tolist(), ends[long].tolist(), strict=True)]
    )
    keys[long] = (others.codes + 1) << 8
    places, unique = pd.factorize(keys)
    found = unique.astype("<u8").view("S8").astype(object)
    is_long = (unique & 255 == 0) & (unique > 0)
    found[is_long] = others.cells[(unique[is_long] >> 8).astype(int) - 1]

    lines = b"\n".join(found.tolist()).decode()
    if '"' in lines and '"' in _ENCLOSED.sub("", lines):
        return None
    if '"' in lines:
        cells = Column.of(lines.replace('"', "").split("\n"))
        column = Column(cells.cells, cells.codes[places])
    else:
        column = Column(np.array(lines.split("\n"), dtype=object), places)
    is_too_long = sizes.max() > csv.field_size_limit()
    return None if is_too_long else (column, np.diff(np.flatnonzero(codes[ends] == ord("\n"))))


def _delimiter(sample: str) -> str:
    def widths(delimiter: str) -> list[int]:
        return [len(x) for x in _rows(sample, delimiter, strict=False) if "".join(x).strip()]

    def regularity(delimiter: str) -> int:
        """How many of the rows it cuts into the same number of cells."""
        counted = Counter(widths(delimiter) if delimiter in sample else [])
        return max((rows for width, rows in counted.items() if width > 1), default=0)

    best = max(_DELIMITERS, key=regularity)
    is_spaced = not regularity(best) and min(widths(" ")[:-1] or widths(" "), default=0) > 1
    return " " if is_spaced else best  # as R's write.table has it


def _refuse_swallowed_cells(source: str, flat: Column, widths: Any, delimiter: str) -> None:
    """Two stray quotation marks make one cell of all between them.

    That shows where the row's lines would each be a full row without the marks.
    """
    is_suspect = np.array([delimiter in x or "\n" in x or "\r" in x for x in flat.cells.tolist()])
    if not is_suspect.any():
        return
    ends = 1 + np.cumsum(widths)
    usual = int(next(iter(widths[widths >= np.median(widths)])))
    header = flat.cells[flat.codes[: ends[(widths == usual).argmax()]][-usual:]]
    places = np.flatnonzero(is_suspect[flat.codes])
    for place, row in zip(places, np.searchsorted(ends, places, "right"), strict=True):
        cell = flat.cells[flat.codes[place]]
        if cell[0] != delimiter and len((cell + " ").splitlines()) == 1:
            continue
        start = ends[row] - widths[row]
        lines = (delimiter.join(flat.cells[flat.codes[start : ends[row]]]) + " ").splitlines()
        is_odd = len(lines) > 1 or widths[row] != usual
        if is_odd and all(line.count(delimiter) >= usual - 1 for line in lines if line.strip()):
            cause = f"a lone quotation mark joins this cell to those after it. {_DITTO}"
            raise data_error(source, cause, row + 1, header[min(place - start, usual - 1)])
