"""Finds the table in a sheet, by the names that counts can have."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from pgfc.tables.cells import Sheet
from pgfc.tables.errors import data_error, warn
from pgfc.tables.numerals import looks_numeric

_YEAR = re.compile(r"(1[789]|2[01])\d\d")
_NUMBERED = re.compile(r"(?P<stem>.*?[._ ]?)(?P<suffix>\d+([._]\d+)?)")
_COUNT_STEMS = ("y", "count", "counts", "visit")
_MOST_TITLE_ROWS = 50


class Table(NamedTuple):
    source: str
    rows: list[Any]  # how messages name each row
    columns: dict[str, list[Any]]


def label(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def numbered(names: Sequence[str]) -> dict[str, list[str]]:
    """The suffixes of each stem."""
    stems: dict[str, list[str]] = {}
    for match in filter(None, map(_NUMBERED.fullmatch, names)):
        stems.setdefault(match["stem"], []).append(match["suffix"])
    return stems


def are_years(suffixes: list[str]) -> bool:
    return all(map(_YEAR.fullmatch, suffixes))


def count_stems(names: Sequence[str], count: str | None) -> dict[str, list[str]]:
    """The sets of numbered columns that could be counts, each with its suffixes in order."""
    wanted = (count.rstrip("._ ").casefold(),) if count else _COUNT_STEMS
    return {
        stem: sorted(suffixes, key=numbers_in)
        for stem, suffixes in numbered(names).items()
        if stem.rstrip("._ ").casefold() in wanted
        # R puts an X before a column's name if that is a number.
        or (not count and (stem == "" or (stem == "X" and are_years([x[:4] for x in suffixes]))))
    }


def numbers_in(suffix: str) -> list[int]:
    return list(map(int, re.split("[._]", suffix)))


def header_index(sheet: Sheet, count: str | None) -> int | None:
    """The first full row that names the counts."""
    top = [
        [label(cell) for cell in cells if cell != ""] for _, cells in sheet.rows[:_MOST_TITLE_ROWS]
    ]
    widest = max(map(len, top), default=0)
    for i, names in enumerate(top):
        if 2 * len(names) <= widest:
            continue
        if (count or "count").casefold() in map(str.casefold, names):
            return i
        stems = count_stems(names, count)
        if stems.keys() - {""} or (stems and _is_header_of_numbers(names, stems[""])):
            return i
        if 2 * sum(map(looks_numeric, names)) > len(names) or (
            i + 1 < len(top) and len(names) == widest and any(map(looks_numeric, top[i + 1]))
        ):
            break
    return None


def _is_header_of_numbers(names: list[str], suffixes: list[str]) -> bool:
    in_order = [name for name in names if name in suffixes] in (
        suffixes,
        suffixes[::-1],
    )
    is_sequence = suffixes == [str(i + 1) for i in range(len(suffixes))]
    has_site = "site" in map(str.casefold, names)
    return has_site or (in_order and len(suffixes) > 1 and (are_years(suffixes) or is_sequence))


def table_in(sheet: Sheet, count: str | None) -> Table:
    if not sheet.rows:
        raise data_error(sheet.source, "the file is empty")
    at = header_index(sheet, count)
    if at is None:  # the fullest of the first rows, for a message about its columns
        sizes = [sum(cell != "" for cell in cells) for _, cells in sheet.rows[:_MOST_TITLE_ROWS]]
        at = sizes.index(max(sizes))
    (header_row, header), body = sheet.rows[at], sheet.rows[at + 1 :]
    names = [label(cell) for cell in header]
    for name, times in Counter(name for name in names if name).items():
        if times > 1:
            raise data_error(sheet.source, "two columns have this name", header_row, name)

    named = sum(map(bool, names))
    while body and named > 1 and _is_note(body[-1][1]):
        row, cells = body.pop()
        warn(sheet.source, f"row {row} is taken for a note, and left out: {_first(cells)!r}")
    if not body:
        raise data_error(sheet.source, "there are no rows of data below the header", header_row)
    is_numbered = [cells[0] for _, cells in body] == [str(i + 1) for i in range(len(body))]
    is_one_longer = all(len(cells) == len(names) + 1 and cells[-1] != "" for _, cells in body)
    if is_one_longer and (sheet.delimiter != "," or is_numbered):
        if sheet.delimiter == ",":  # where an unquoted decimal comma would look the same
            warn(
                sheet.source,
                "the rows are a cell longer than the header; the first is taken for a row name",
            )
        names.insert(0, "")  # as R's write.table does, for its row names
    _check_widths(sheet, names, body)

    columns = {}
    for i, name in enumerate(names):
        values = [cells[i] if i < len(cells) else "" for _, cells in body]
        if name or any(value != "" for value in values):
            columns[name or f"Unnamed: {i}"] = values
    return Table(sheet.source, [row for row, _ in body], columns)


def _first(cells: list[Any]) -> Any:
    return next(cell for cell in cells if cell != "")


def _is_note(cells: list[Any]) -> bool:
    """Words alone, and not a site's name with nothing after it."""
    filled = [cell for cell in cells if cell != ""]
    is_words = isinstance(filled[0], str) and (" " in filled[0] or filled[0].startswith("#"))
    return (
        is_words
        and (len(filled) == 1 or filled[0].startswith("# "))
        and not looks_numeric(filled[0])
    )


def _check_widths(sheet: Sheet, names: list[str], body: list[Any]) -> None:
    width = max(i for i, name in enumerate(names) if name) + 1
    for row, cells in body:
        if any(cell != "" for cell in cells[len(names) :]):
            cause = f"it has {len(cells)} cells, but the header has {len(names)}"
            advice = ". Is there a decimal comma without quotes?" if sheet.delimiter == "," else ""
            raise data_error(sheet.source, cause + advice, row)
    if short := [row for row, cells in body if len(cells) < width]:
        warn(
            sheet.source,
            f"{len(short)} row(s) end early, first row {short[0]}; "
            "the cells that they lack count as missing",
        )
