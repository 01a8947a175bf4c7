"""Gives a table's columns their types."""

import functools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables import numerals
from pgfc.tables.cells import Column, joined, label
from pgfc.tables.errors import DataError, data_error, no_column, warn, warn_of_case
from pgfc.tables.layout import Table

Origins = dict[str, list[str]]
"""For a column of a lengthened table, the file's columns that its rows come from in turn."""

_SPELLINGS = {"period": ["period", "year"]}
_SUMMARIES = re.compile(r"^(total|totals|grand total|sum|mean|average|all sites):*$", re.I | re.M)
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})([.,]0+)?")
_CODE = re.compile(r"\n0[0-9]+$", re.MULTILINE)


def spellings(key: str) -> list[str]:
    return _SPELLINGS.get(key, [key])


def column_for(table: Table, key: str, given: str | None, advice: str = "") -> str | None:
    for wanted in [given] if given else spellings(key):
        matches = [name for name in table.columns if name.casefold() == wanted.casefold()]
        if len(matches) > 1 and wanted not in matches:
            raise data_error(table.source, f"{' and '.join(matches)} could both be the {key}")
        if matches:
            return wanted if wanted in matches else matches[0]
    if given:
        raise no_column(table.source, given, table.columns, advice)
    return None


class Values:
    def __init__(self, table: Table, decimal: str | None, origins: Origins | None = None) -> None:
        self.table, self._decimal, self._origins = table, decimal, origins or {}
        self.labelled: set[str] = set()  # columns of names, which say nothing of decimal marks

    def origin(self, i: int, name: str) -> str:
        origins = self._origins.get(name, [name])
        return origins[i % len(origins)]

    def fault(self, i: int, name: str, cause: str) -> DataError:
        return data_error(self.table.source, cause, self.table.rows[i], self.origin(i, name))

    def doubt(self, i: int, name: str, message: str) -> None:
        warn(
            f"{self.table.source}, row {self.table.rows[i]}, column {self.origin(i, name)!r}",
            message,
        )

    @functools.cached_property
    def _marks(self) -> set[str]:
        others = (x for name, x in self.table.columns.items() if name not in self.labelled)
        return set().union(*(numerals.decimal_marks(x.cells.tolist()) for x in others))

    @functools.cached_property
    def _may_have_decimal_commas(self) -> bool:
        lines = (joined(x.cells) for x in self.table.columns.values())
        is_stated = (self._decimal or self.table.usual_mark) == ","
        return is_stated or (not self._decimal and any(re.search(r",\d", x) for x in lines))

    def numbers(self, name: str, required: bool) -> Any:
        """A float for each different cell. None if they are not all numbers, and need not be."""
        column = self.table.columns[name]
        is_plain = "." not in joined(column.cells) or not self._may_have_decimal_commas
        if is_plain and (plain := numerals.plain_numbers(column.cells)) is not None:
            return plain
        cells, usual = column.cells.tolist(), self.table.usual_mark
        is_number = lambda x: numerals.is_missing(x, True) or numerals.looks_numeric(x)
        if not required and not all(map(is_number, cells)):
            return None
        marks = {self._decimal} if self._decimal else numerals.decimal_marks(cells)
        if not marks and (marks := self._marks) - {usual} and any(usual in str(x) for x in cells):
            marks = marks | {usual}  # other columns cannot overrule the delimiter, only cast doubt
        found, ambiguous = [], set()
        for cell in cells:
            try:
                is_missing = numerals.is_missing(cell, among_numbers=True)
                found.append(math.nan if is_missing else numerals.number(cell, marks, usual))
            except numerals.AmbiguousNumberError:
                found.append(math.nan)
                ambiguous.add(cell)
        if None in found:
            if not required:
                return None
            i = int(np.equal(np.array(found, object), np.array(None))[column.codes].argmax())
            raise self.fault(i, name, f"{column.at(i)!r} is not a number")
        if (row := column.first_row(ambiguous.__contains__)) is not None:
            cause = f"{column.at(row)!r} could have a decimal mark or a thousands separator."
            raise self.fault(row, name, f"{cause} Say which mark is decimal: decimal= (--decimal).")
        if (row := column.first_row(lambda x: str(x).casefold() == "none")) is not None:
            self.doubt(
                row, name, f"{column.at(row)!r} is taken as missing. If it means 0, write 0."
            )
        return np.array(found, dtype=float)

    def refuse_summary_row(self, name: str) -> None:
        column = self.table.columns[name]
        lines = joined(column.cells)
        may_have = any(
            word in lines.casefold() for word in ("total", "sum", "mean", "average", "all ")
        )
        if found := may_have and _SUMMARIES.search(lines):
            i = column.first_row(lambda x: x == found[0]) or 0
            raise self.fault(
                i, name, f"{found[0]!r} looks like a summary row. Remove it, or rename it."
            )

    def labels(self, name: str, key: str) -> Column:
        """Whole numbers if all of them are written as such, and otherwise the text as it stands."""
        column = self.table.columns[name]
        if column.cells.dtype.kind in "iu":
            return column
        texts = column.cells.tolist()
        is_text = set(map(type, texts)) == {str}
        texts = texts if is_text else list(map(label, texts))
        lines = "\n".join(["", *texts, ""])
        if re.search(r"\n(?:[^\w\n]*|_+|nan|None|NA|N/A|n/a|#N/A|<NA>|NaN)\n", lines):
            is_missing = lambda x: numerals.is_missing(x) or not any(map(str.isalnum, label(x)))
            if (i := column.first_row(is_missing)) is not None:
                raise self.fault(i, name, f"the {key} is missing")
        self.refuse_summary_row(name)
        if len(set(lines.casefold().split("\n"))) <= len(texts):
            warn_of_case(self.table.source, texts, f"{key}s")
        wholes = list(map(_WHOLE.fullmatch, texts)) if _WHOLE.fullmatch(texts[0]) else [None]
        if is_text and not all(wholes):
            return column
        merged = Column.of(np.array([int(x[1]) for x in wholes if x]) if all(wholes) else texts)
        return Column(merged.cells, merged.codes[column.codes])

    def covariate(self, name: str, order: Any = slice(None)) -> Any:
        column, categories = self.table.columns[name], self.table.categories or {}
        column = column._replace(codes=column.codes[order])
        if (levels := categories.get(name)) is not None:
            codes = pd.Index(levels).get_indexer(pd.Index(column.cells, dtype=object))
            return pd.Categorical.from_codes(codes[column.codes], pd.Index(levels))
        # A DataFrame's text was made text on purpose, and codes such as 007 are names.
        lines = joined(column.cells)
        is_text = (self.table.categories is not None and lines) or _CODE.search(f"\n{lines}")
        if not is_text and (numbers := self.numbers(name, required=False)) is not None:
            return numbers[column.codes]
        texts = [None if numerals.is_missing(x) else label(x) for x in column.cells.tolist()]
        return spread(Column(np.array(texts, dtype=object), column.codes))


def spread(column: Column, order: Any = slice(None)) -> Any:
    """A value for each row, in the type that pandas would choose."""
    return pd.Series(column.cells).array.take(column.codes[order])


def taken(values: Any, rows: Any) -> Any:
    """By position, and missing where a row is -1."""
    return pd.Series(values).array.take(rows, allow_fill=True)


def agreeing(
    column: "pd.Series[Any]", groups: Any, size: int
) -> tuple[Any, tuple[int, int] | None]:
    """For each group the first row with a value, or -1; and two rows of a group that differ."""
    codes = codes_of(column)
    rows, first = np.flatnonzero(codes >= 0), np.full(size, -1)
    present, positions = np.unique(groups[rows], return_index=True)
    first[present] = rows[positions]
    differing = rows[codes[rows] != codes[first[groups[rows]]]]
    return first, (first[groups[differing[0]]], differing[0]) if len(differing) else None


def cells_of(column: "pd.Series[Any]") -> Any:
    """As the array that is quickest to work on."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def codes_of(column: "pd.Series[Any]") -> Any:
    """A number for each different value, and -1 where it is missing."""
    return pd.factorize(cells_of(column))[0]
