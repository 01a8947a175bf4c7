"""Finds the table in a sheet, and tells wide tables from long ones."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from pgfc.surveys.cells import Sheet
from pgfc.surveys.numerals import looks_numeric
from pgfc.surveys.problems import fault, warn

_YEAR = re.compile(r"(1[789]|2[01])\d\d")
_NUMBERED = re.compile(r"(?P<stem>.*?[._ ]?)(?P<suffix>\d+([._]\d+)?)")
_COUNT_STEMS = ("y", "count", "counts", "visit")
_MOST_TITLE_ROWS = 50


class Table(NamedTuple):
    source: str
    rows: list[Any]  # how messages name each row
    columns: dict[str, list[Any]]


class Wide(NamedTuple):
    """Column `stem + suffix` has the values on occasion `suffix`."""

    count_stem: str
    suffixes: list[str]
    covariate_stems: list[str]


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


def wide_layout(names: Sequence[str], count: str | None) -> Wide | None:
    stems, wanted = numbered(names), (count.casefold(),) if count else _COUNT_STEMS
    candidates = [
        stem for name in wanted for stem in stems if stem.rstrip("._ ").casefold() == name
    ]
    # R puts an X before a column's name if that is a number.
    candidates += (
        [] if count else [stem for stem in ("", "X") if stem in stems and are_years(stems[stem])]
    )
    candidates += [""] if "" in stems and not count else []
    if not candidates:
        return None
    stem = candidates[0]
    suffixes = sorted(stems[stem], key=lambda suffix: list(map(int, re.split("[._]", suffix))))
    # PC1, PC2 and PC3 are three covariates, unless the counts are numbered in the same style.
    has_separator = stem[-1:] in "._ "
    alike = [x for x in stems if x not in (stem, "") and (x[-1] in "._ " or not has_separator)]
    return Wide(
        stem,
        suffixes,
        [
            x
            for x in alike
            if set(stems[x]) <= set(suffixes) and len(stems[x]) > (len(suffixes) > 1)
        ],
    )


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
        wide = wide_layout(names, count)
        if wide and (wide.count_stem or _is_header_of_numbers(names, wide)):
            return i
        if 2 * sum(map(looks_numeric, names)) > len(names) or (
            i + 1 < len(top) and len(names) == widest and any(map(looks_numeric, top[i + 1]))
        ):
            break
    return None


def _is_header_of_numbers(names: list[str], wide: Wide) -> bool:
    in_order = [name for name in names if name in wide.suffixes] in (
        wide.suffixes,
        wide.suffixes[::-1],
    )
    is_sequence = wide.suffixes == [str(i + 1) for i in range(len(wide.suffixes))]
    has_site = "site" in map(str.casefold, names)
    return has_site or (
        in_order and len(wide.suffixes) > 1 and (are_years(wide.suffixes) or is_sequence)
    )


def table_in(sheet: Sheet, count: str | None) -> Table:
    if not sheet.rows:
        raise fault(sheet.source, "the file is empty")
    at = header_index(sheet, count)
    if at is None:  # the fullest of the first rows, for a message about its columns
        sizes = [sum(cell != "" for cell in cells) for _, cells in sheet.rows[:_MOST_TITLE_ROWS]]
        at = sizes.index(max(sizes))
    (header_row, header), body = sheet.rows[at], sheet.rows[at + 1 :]
    names = [label(cell) for cell in header]
    for name, times in Counter(name for name in names if name).items():
        if times > 1:
            raise fault(sheet.source, "two columns have this name", header_row, name)

    named = sum(map(bool, names))
    while body and named > 1 and _is_note(body[-1][1]):
        row, cells = body.pop()
        warn(sheet.source, f"row {row} is taken for a note, and left out: {_first(cells)!r}")
    if not body:
        raise fault(sheet.source, "there are no rows of data below the header", header_row)
    if (
        all(len(cells) == len(names) + 1 and cells[-1] != "" for _, cells in body)
        and sheet.delimiter == "\t"
    ):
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
        and (len(filled) == 1 or filled[0].startswith("#"))
        and not looks_numeric(filled[0])
    )


def _check_widths(sheet: Sheet, names: list[str], body: list[Any]) -> None:
    width = max(i for i, name in enumerate(names) if name) + 1
    for row, cells in body:
        if any(cell != "" for cell in cells[len(names) :]):
            cause = f"it has {len(cells)} cells, but the header has {len(names)}"
            advice = ". Is there a decimal comma without quotes?" if sheet.delimiter == "," else ""
            raise fault(sheet.source, cause + advice, row)
    if short := [row for row, cells in body if len(cells) < width]:
        warn(
            sheet.source,
            f"{len(short)} row(s) end early, first row {short[0]}; "
            "the cells that they lack count as missing",
        )
