"""Checks a table's keys and counts, and gives each column its type."""

import itertools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables import numerals
from pgfc.tables.cells import trimmed
from pgfc.tables.errors import DataError, data_error, nearest, no_column, warn, warn_of_case
from pgfc.tables.layout import Table, label
from pgfc.tables.wide import Origins, Wide, lengthened, wide_layout

KEYS = ("site", "period", "visit", "count")
_SPELLINGS = {
    "site": ["site"],
    "period": ["period", "year"],
    "visit": ["visit"],
    "count": ["count"],
}
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_MOST_PERIODS = 5000


def plain_cell(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell if isinstance(cell, int | float | None) else str(cell)


def natural_order(name: Any) -> list[Any]:
    """Sorts "plot 2" before "plot 10"."""
    if isinstance(name, int):
        return [["", name, ""], ""]
    parts = re.split(r"([0-9]+)", str(name).casefold())
    return [[int(part) if i % 2 else part for i, part in enumerate(parts)], str(name)]


class Tidier:
    def __init__(
        self,
        table: Table,
        names: dict[str, str | None],
        periods: int | None,
        decimal: str | None,
        usual: str,
    ) -> None:
        self._table, self._decimal, self._usual = table, decimal, usual
        self._origins: Origins = {}
        self._keys = {key: self._column_for(key, names[key]) for key in KEYS if key != "count"}
        if wide := wide_layout(table, names["count"]):
            self._from_wide(wide, periods)
        else:
            advice = " Name the column of counts with count= (--count)."
            self._keys["count"] = self._column_for("count", names["count"] or "count", advice)
            if periods is not None:
                raise data_error(
                    table.source, "periods is for wide tables, but this has a count column"
                )
        covariates = (x for name, x in table.columns.items() if name != self._keys["site"])
        self._marks = numerals.decimal_marks(itertools.chain.from_iterable(covariates))

    def _from_wide(self, wide: Wide, periods: int | None) -> None:
        table = self._table
        if not self._keys["site"]:
            if period := self._keys["period"]:
                cause = "there is no site column to link the periods. Name it with site= (--site)."
                raise data_error(table.source, cause, None, period)
            self._refuse_summary_row(next(iter(table.columns)))
            labels = table.columns.pop("Unnamed: 0", []) or self._first_labels()
            table.columns["site"] = labels or list(range(1, len(table.rows) + 1))
        self._table, self._origins = lengthened(table, wide, periods)
        self._keys |= {"site": self._keys["site"] or "site", "visit": "visit", "count": "count"}
        self._keys |= {"period": "period"} if "period" in self._table.columns else {}

    def _first_labels(self) -> list[Any] | None:
        """The first column of a wide table names the sites, if it is text and all different."""
        first = next(iter(self._table.columns.values()))
        is_text = not any(numerals.looks_numeric(x) or numerals.is_missing(x, True) for x in first)
        return first if is_text and len(set(first)) == len(first) else None

    def _column_for(self, key: str, given: str | None, advice: str = "") -> str | None:
        columns = self._table.columns
        for wanted in [given] if given else _SPELLINGS[key]:
            matches = [name for name in columns if name.casefold() == wanted.casefold()]
            if len(matches) > 1 and wanted not in matches:
                raise data_error(
                    self._table.source, f"{' and '.join(matches)} could both be the {key}"
                )
            if matches:
                return wanted if wanted in matches else matches[0]
        if given:
            raise no_column(self._table.source, given, columns, advice)
        return None

    def _fault(self, i: int, column: str, cause: str) -> DataError:
        original = self._origins[column][i] if column in self._origins else column
        return data_error(self._table.source, cause, self._table.rows[i], original)

    def frame(self, original: pd.DataFrame | None = None) -> pd.DataFrame:
        table, keys = self._table, self._keys
        counts, periods, sites = self._counts(), self._periods(), self._labels("site")
        visits = self._visits(sites, periods)
        columns: dict[str, Any] = dict(zip(KEYS, (sites, periods, visits, counts), strict=True))
        for name in table.columns:
            if name in KEYS and name != keys[name]:
                raise data_error(
                    table.source, f"the {name} is in {keys[name]!r}, so rename this one", None, name
                )
            if name.casefold() not in KEYS or name not in keys.values():
                columns[name] = self._covariate(name, original)

        site_rank, visit_rank = (
            {x: i for i, x in enumerate(sorted(set(labels), key=natural_order))}
            for labels in (sites, visits)
        )
        order = np.lexsort(
            [[visit_rank[x] for x in visits], periods, [site_rank[x] for x in sites]]
        )
        result = pd.DataFrame(
            columns, index=pd.Index(table.rows, name="row", tupleize_cols=False)
        ).iloc[order]
        result.attrs["source"] = table.source
        return result

    def _numbers(self, name: str, required: bool) -> list[float] | None:
        """None if the column is not all numbers, and need not be."""
        cells = self._table.columns[name]
        if set(map(type, cells)) <= {int, float}:
            return cells
        marks = {self._decimal} if self._decimal else numerals.decimal_marks(cells) or self._marks
        if not self._decimal and not numerals.decimal_marks(cells) and marks - {self._usual}:
            # Other columns cannot overrule the delimiter, only cast doubt on it.
            marks = marks | {self._usual} if any(self._usual in str(x) for x in cells) else marks
        found: dict[Any, float | None] = {}
        ambiguous = None
        for i, cell in enumerate(cells):
            if cell in found:
                continue
            try:
                is_missing = numerals.is_missing(cell, among_numbers=True)
                found[cell] = math.nan if is_missing else numerals.number(cell, marks, self._usual)
            except numerals.AmbiguousNumberError:
                found[cell], ambiguous = math.nan, i if ambiguous is None else ambiguous
            if found[cell] is None:
                if required:
                    raise self._fault(i, name, f"{cell!r} is not a number")
                return None
        if ambiguous is not None:
            cause = f"{cells[ambiguous]!r} could have a decimal mark or a thousands separator."
            raise self._fault(
                ambiguous, name, f"{cause} Say which mark is decimal: decimal= (--decimal)."
            )
        return [found[cell] for cell in cells]  # type: ignore[misc]

    def _counts(self) -> Any:
        name = self._keys["count"] or "count"
        counts = np.array(self._numbers(name, required=True), dtype=float)
        is_count = np.isnan(counts) | (
            (counts >= 0) & (counts == np.floor(counts)) & (counts < np.inf)
        )
        for i in np.flatnonzero(~is_count).tolist():
            problem = "negative" if counts[i] < 0 else "not a whole number"
            raise self._fault(
                i, name, f"the count {label(self._table.columns[name][i])} is {problem}"
            )
        return counts

    def _periods(self) -> list[int]:
        if not (name := self._keys["period"]):
            return [1] * len(self._table.rows)
        try:
            periods = self._numbers(name, required=True) or []
        except DataError as error:
            raise DataError(f"{error}. Number the periods, so that their order is clear.") from None
        for i, x in enumerate(periods):
            if not (math.isfinite(x) and x == int(x)):
                raise self._fault(
                    i,
                    name,
                    "the period is missing" if x != x else f"the period {x} is not a whole number",
                )
        if max(periods) - min(periods) >= _MOST_PERIODS:
            cause = f"periods run from {min(periods):.0f} to {max(periods):.0f}"
            cause += ", and each number between is a time step"
            raise self._fault(
                periods.index(max(periods)), name, f"{cause}. Number them 1, 2, 3 and so on."
            )
        return list(map(int, periods))

    def _refuse_summary_row(self, name: str) -> None:
        for i, cell in enumerate(self._table.columns[name]):
            if isinstance(cell, str) and cell.casefold().rstrip(":") in _SUMMARIES:
                raise self._fault(
                    i, name, f"{cell!r} looks like a summary row. Remove it, or rename it."
                )

    def _labels(self, key: str) -> list[Any]:
        """Whole numbers if all of them are written as such, and otherwise the text as it stands."""
        if not (name := self._keys[key]):
            return [1] * len(self._table.rows)
        cells = self._table.columns[name]
        texts = {cell: label(cell) for cell in set(cells)}
        for cell, text in texts.items():
            if numerals.is_missing(cell) or not any(map(str.isalnum, text)):
                raise self._fault(cells.index(cell), name, f"the {key} is missing")
        self._refuse_summary_row(name)
        warn_of_case(self._table.source, texts.values(), f"{key}s")
        matches = {
            cell: re.fullmatch(r"(0|-?[1-9][0-9]{0,14})([.,]0+)?", text)
            for cell, text in texts.items()
        }
        wholes = {cell: int(match[1]) for cell, match in matches.items() if match}
        return [(wholes if len(wholes) == len(texts) else texts)[cell] for cell in cells]

    def _visits(self, sites: list[Any], periods: list[int]) -> list[Any]:
        visits, seen, repeats = self._labels("visit"), dict[Any, list[int]](), []
        for i, occasion in enumerate(zip(sites, periods, visits, strict=True)):
            seen.setdefault(occasion, []).append(i)
            repeats += [(i, seen[occasion][0])] * (len(seen[occasion]) > 1)
        if not repeats:
            return visits
        (i, first), table = repeats[0], self._table
        given = {"site": sites, "period": periods, "visit": visits}
        where = (
            ", ".join(f"{key} {x[i]}" for key, x in given.items() if self._keys[key]) or "this row"
        )
        others = [name for name in table.columns if name not in self._keys.values()]
        for key in (key for key in given if not self._keys[key]):
            if guess := next(
                filter(None, (nearest(x, others, 0.66) for x in _SPELLINGS[key])), None
            ):
                cause = f"{where} repeats row {table.rows[first]}, and there is no {key} column"
                raise self._fault(
                    i, guess, f"{cause}. If this is it, say {key}={guess!r} (--{key})."
                )
        if name := self._keys["visit"]:
            raise self._fault(i, name, f"{where} is repeated; it is in row {table.rows[first]} too")
        meaning = (
            "rows that share a site and period"
            if self._keys["site"]
            else "there is no site column either, so all rows of a period"
        )
        warn(
            table.source,
            f"with no visit column, {meaning} are taken as repeated visits "
            f"(first, rows {table.rows[first]} and {table.rows[i]})",
        )
        for rows in seen.values():
            for number, row in enumerate(rows, start=1):
                visits[row] = number
        return visits

    def _covariate(self, name: str, original: pd.DataFrame | None) -> Any:
        cells = self._table.columns[name]
        dtype = original[name].dtype if original is not None and name in original else None
        if isinstance(dtype, pd.CategoricalDtype):
            return pd.Categorical(cells, [trimmed(plain_cell(x)) for x in dtype.categories])
        # A DataFrame's text was made text on purpose, and codes such as 007 are names.
        is_text = any(isinstance(x, str) and re.fullmatch(r"0[0-9]+", x) for x in cells)
        is_text |= original is not None and str in set(map(type, cells))
        if not is_text and (numbers := self._numbers(name, required=False)) is not None:
            return np.array(numbers, dtype=float)
        return np.array([None if numerals.is_missing(x) else label(x) for x in cells], dtype=object)
