"""A CSV, TSV or xlsx file as rows of cells, with their row numbers."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from pgfc.tables.errors import data_error, warn

Row = tuple[int, list[Any]]
_DELIMITERS = "\t;,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Invisible characters go, and full-width ones become ASCII.
_PLAINER = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | {
    0xFEE0 + i: chr(i) for i in range(33, 127)
}


class Sheet(NamedTuple):
    source: str  # as messages name it
    rows: list[Row]  # without the blank ones; a cell is text, a number, or "" if empty
    delimiter: str | None


def trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return " ".join(unicodedata.normalize("NFC", cell).translate(_PLAINER).split())


def _filled(rows: list[Row]) -> list[Row]:
    rows = [(number, [trimmed(cell) for cell in cells]) for number, cells in rows]
    return [row for row in rows if any(cell != "" for cell in row[1])]


def read_sheets(path: Path, encoding: str | None, sheet: str | None) -> list[Sheet]:
    raw = path.read_bytes()
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(str(path), raw, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise data_error(str(path), "this is an old or locked Excel file. Save it as xlsx or CSV.")
    return [_delimited(str(path), _decoded(str(path), raw, encoding))]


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


def _split(text: str, delimiter: str, strict: bool) -> list[Row]:
    # Spaces may stand between a quoted cell and the delimiter after it.
    text = re.sub(f'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows: list[Row] = []
    try:
        rows.extend(enumerate(reader, start=1))
    except csv.Error as error:
        if strict:
            raise csv.Error(len(rows) + 1) from error
    return _filled(rows)


def _delimited(source: str, text: str) -> Sheet:
    def regularity(delimiter: str) -> int:
        """How many of the first rows it cuts into the same number of cells."""
        widths = Counter(len(cells) for _, cells in _split(text[:50_000], delimiter, False))
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    declared = re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=regularity)
    if not declared and not regularity(delimiter):
        widths = [len(cells) for _, cells in _split(text, " ", False)]
        delimiter = " " if min(widths, default=0) > 1 else delimiter  # as R's write.table has it
    try:
        return Sheet(
            source, _split(text[declared.end() if declared else 0 :], delimiter, True), delimiter
        )
    except csv.Error as error:
        raise data_error(
            source, "a quotation mark is not closed where it should be", error.args[0]
        ) from None


def _workbook(source: str, raw: bytes, wanted: str | None) -> list[Sheet]:
    from xml.etree.ElementTree import ParseError

    import openpyxl

    try:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), data_only=x) for x in (True, False)
        )
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, ParseError):
        raise data_error(source, "this is not an xlsx workbook, or it is damaged") from None
    if wanted is not None and wanted not in values.sheetnames:
        raise data_error(
            source, f"there is no sheet {wanted!r}; it has {', '.join(values.sheetnames)}"
        )

    def content(cell: Any, title: str) -> Any:
        if cell.value is None:
            has_no_result = (
                formulas[title][cell.coordinate].data_type == "f" and cell.data_type == "n"
            )
            return "=(a formula with no saved result)" if has_no_result else ""
        if isinstance(cell.value, bool):
            return str(cell.value).upper()
        return cell.value if isinstance(cell.value, int | float) else str(cell.value)

    return [
        Sheet(
            source if len(values.worksheets) == 1 else f"{source}, sheet {page.title!r}",
            _filled(
                [
                    (row[0].row or 0, [content(cell, page.title) for cell in row])
                    for row in page.rows
                ]
            ),
            None,
        )
        for page in values.worksheets
        if wanted in (None, page.title)
    ]
