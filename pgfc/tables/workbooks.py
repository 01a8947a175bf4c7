"""Spreadsheets: xlsx, xls and ods."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pgfc.tables.cells import Column, Sheet, plain_cell, sheet_of
from pgfc.tables.errors import data_error

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PLACE = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]+)(\d+)")'
_FILLED = re.compile(rb'\br="([A-Z]+)(\d+)"[^>/]*><(?:\w+:)?(?:[vf]|is)\b')
# calamine gives these two kinds as empty cells, which would pass for missing values.
_ERROR = re.compile(_PLACE + rb'[^>]*\bt="e"[^>/]*>.*?<(?:\w+:)?v>([^<]*)', re.DOTALL)
_UNSAVED = re.compile(
    _PLACE + rb'(?![^>]*\bt="str")[^>/]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)'
    rb"(?:<(?:\w+:)?v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_LARGEST_SPARSE_AREA = 20_000_000


def read_workbook(source: str, raw: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        book, parts = CalamineWorkbook.from_filelike(io.BytesIO(raw)), dict(_xlsx_parts(raw))
        names = [x.name for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        if not names or (wanted is not None and wanted not in names):
            is_chart = wanted in book.sheet_names
            cause = f"sheet {wanted!r} is a chart" if is_chart else f"there is no sheet {wanted!r}"
            raise data_error(source, f"{cause}; the sheets with cells are {', '.join(names)}")
        titles = {x: source if len(names) == 1 else f"{source}, sheet {x!r}" for x in names}
        return [_sheet(titles[x], book, x, parts.get(x, b"")) for x in names if wanted in (None, x)]
    except PasswordError:
        raise data_error(source, "this workbook is locked. Save it without a password.") from None
    except (CalamineError, zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        cause = "this is not an xlsx workbook, nor xls or ods, or it is damaged"
        raise data_error(source, cause) from None


def _xlsx_parts(raw: bytes) -> Iterator[tuple[str, bytes]]:
    """Each sheet's name and XML. Other formats have none."""
    if not raw.startswith(SIGNATURES[0]):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {x.get("Id"): posixpath.join("/xl", x.get("Target", ""))[1:] for x in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next(x for key, x in sheet.items() if key.endswith("}id"))
            if targets[link] in archive.namelist():
                yield sheet.get("name", ""), archive.read(targets[link])


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1])) - 1


def _refuse_stray_cell(source: str, xml: bytes) -> None:
    """calamine holds the whole rectangle round the filled cells."""
    if not (places := _FILLED.findall(xml)):
        return
    letters = max({x for x, _ in places}, key=_column_number)
    lowest = places[-1]
    if (_column_number(letters) + 1) * int(lowest[1]) > max(_LARGEST_SPARSE_AREA, 20 * len(places)):
        far = lowest if int(lowest[1]) > 20_000 else next(x for x in places if x[0] == letters)
        raise data_error(
            source, f"the cell {b''.join(far).decode()} is far from the rest. Clear it."
        )


def _sheet(source: str, book: Any, name: str, xml: bytes) -> Sheet:
    _refuse_stray_cell(source, xml)
    page = book.get_sheet_by_name(name)
    (top, left), rows = page.start or (0, 0), page.to_python()
    hidden: list[Any] = (
        [(*x[:2], html.unescape(x[2].decode())) for x in _ERROR.findall(xml)]
        if b't="e"' in xml
        else []
    )
    if re.search(rb"[<:]f[ >]", xml):
        hidden += [(*x, "=(a formula with no saved result)") for x in _UNSAVED.findall(xml)]
    width = max([left + len(rows[0]) if rows else 0, *(_column_number(x[0]) + 1 for x in hidden)])
    grid = np.full((max([top + len(rows), *(int(x[1]) for x in hidden)]), width), "", dtype=object)
    for i, row in enumerate(rows, top):
        if any(row) or row.count("") < len(row):
            grid[i, left : left + len(row)] = [
                x if type(x) is float else plain_cell(x) for x in row
            ]
    for letters, number, text in hidden:
        grid[int(number) - 1, _column_number(letters)] = text
    return sheet_of(
        source, Column.of(np.append(np.array([""], object), grid)), [width] * len(grid), None
    )
