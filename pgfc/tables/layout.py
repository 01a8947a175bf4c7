"""Finds the table in a sheet, by the names that counts can have."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pgfc.tables.cells import Column, Sheet, label
from pgfc.tables.errors import data_error, warn
from pgfc.tables.numbering import Family, are_years, count_families
from pgfc.tables.numerals import looks_numeric

Names = str | Sequence[str] | None
_MOST_TITLE_ROWS = 50


class Table(NamedTuple):
    source: str
    rows: Any  # a pandas Index or an array: how messages name each row
    columns: dict[str, Column]
    usual_mark: str = "."  # the decimal mark that the delimiter implies
    categories: dict[str, list[Any]] | None = None  # of its Categoricals, if it was a DataFrame


def _top(sheet: Sheet) -> list[list[str]]:
    rows = range(min(len(sheet.numbers), _MOST_TITLE_ROWS))
    return [[label(cell) for cell in sheet.row(i) if cell != ""] for i in rows]


def header_index(sheet: Sheet, count: Names) -> int | None:
    """The first full row that names the counts."""
    top = _top(sheet)
    widest = max(map(len, top), default=0)
    listed = [count or "count"] if isinstance(count, str | None) else list(count)
    for i, names in enumerate(top):
        if 2 * len(names) <= widest:
            continue
        if {listed[0].casefold(), listed[0].partition(",")[0].casefold()} & set(
            map(str.casefold, names)
        ):
            return i
        found = count_families(names, count) if isinstance(count, str | None) else []
        if any(x.stem or x.before == "X" or _is_header_of_numbers(names, x) for x in found):
            return i
        if len(names) == widest and "site" in map(str.casefold, names):
            break
        if 2 * sum(map(looks_numeric, names)) > len(names) or _heads_numbers(top, i):
            break
    return None


def _heads_numbers(top: list[list[str]], i: int) -> bool:
    """R leaves the header over its row names empty."""
    is_full = len(top[i]) >= max(max(map(len, top)) - 1, 2) or len(top[i]) == max(map(len, top))
    return is_full and i + 1 < len(top) and any(map(looks_numeric, top[i + 1]))


def _is_header_of_numbers(names: list[str], family: Family) -> bool:
    numbers = [x[0] for x in family.members]
    is_sequence = numbers == list(range(1, len(numbers) + 1)) and not family.between
    is_unique = len(set(names)) == len(names) and len(numbers) > 1
    has_site = "site" in map(str.casefold, names)
    return has_site or (is_unique and (are_years(numbers) or is_sequence))


def table_in(sheet: Sheet, count: Names) -> Table:
    if not len(sheet.numbers):
        raise data_error(sheet.source, "the file is empty")
    at = header_index(sheet, count)
    if at is None:
        top = _top(sheet)
        fullest = max(range(len(top)), key=lambda i: len(top[i]))
        at = next((i for i in range(fullest) if _heads_numbers(top, i)), fullest)
        numbers = [int(x) for x in top[at] if x.isdecimal()]
        if 2 * len(numbers) > len(top[at]) and numbers != sorted(set(numbers)):
            cause = "this looks like data, so the header is missing. Add one, such as site,y.1,y.2."
            raise data_error(sheet.source, cause, sheet.numbers[at])
    names, header_row = list(map(label, sheet.row(at))), sheet.numbers[at]
    for name, times in Counter(name for name in names if name).items():
        if times > 1:
            raise data_error(sheet.source, "two columns have this name", header_row, name)

    end = len(sheet.numbers)
    while end > at + 1 and sum(map(bool, names)) > 1 and (note := _note(sheet.row(end - 1))):
        end -= 1
        warn(sheet.source, f"row {sheet.numbers[end]} is taken for a note, and left out: {note!r}")
    if end == at + 1:
        raise data_error(sheet.source, "there are no rows of data below the header", header_row)
    body = slice(at + 1, end)
    if _has_row_names(sheet, len(names), body):
        names.insert(0, "")
    _check_widths(sheet, names, body)

    columns = {}
    for i, name in enumerate(names):
        column = sheet.column(i, body)
        if name or column.cells.tolist() != [""]:
            columns[name or f"Unnamed: {i}"] = column
    return Table(sheet.source, sheet.numbers[body], columns, "," if sheet.delimiter == ";" else ".")


def _note(cells: list[Any]) -> str | None:
    """Words alone, and not a site's name with nothing after it."""
    first, *rest = (cell for cell in cells if cell != "")
    is_words = isinstance(first, str) and (" " in first or first.startswith("#"))
    is_note = is_words and (not rest or first.startswith("# ")) and not looks_numeric(first)
    return str(first) if is_note else None


def _has_row_names(sheet: Sheet, named: int, body: slice) -> bool:
    """As R's write.table has them, with no cell in the header."""
    if (sheet.widths[body] != named + 1).any() or "" in sheet.column(named, body).cells.tolist():
        return False
    if sheet.delimiter != ",":
        return True
    # An unquoted decimal comma would look the same.
    numbers = [str(i + 1) for i in range(body.stop - body.start)]
    if is_numbered := sheet.column(0, body).cells.tolist() == numbers:
        warn(
            sheet.source,
            "the rows are a cell longer than the header; the first is taken for a row name",
        )
    return bool(is_numbered)


def _check_widths(sheet: Sheet, names: list[str], body: slice) -> None:
    widths, numbers = sheet.widths[body], sheet.numbers[body]
    for i in np.flatnonzero(widths > len(names)).tolist():
        if any(cell != "" for cell in sheet.row(body.start + i)[len(names) :]):
            cause = f"it has {widths[i]} cells, but the header has {len(names)}"
            advice = ". Is there a decimal comma without quotes?" if sheet.delimiter == "," else ""
            raise data_error(sheet.source, cause + advice, numbers[i])
    if len(short := numbers[widths <= max(i for i, name in enumerate(names) if name)]):
        warn(
            sheet.source,
            f"{len(short)} row(s) end early, first row {short[0]}; "
            "the cells that they lack count as missing",
        )
