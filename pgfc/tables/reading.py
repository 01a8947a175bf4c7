"""`read_counts`, and the one long table that every model starts from."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from pgfc.checks import whole
from pgfc.tables.cells import read_sheets, trimmed
from pgfc.tables.errors import data_error
from pgfc.tables.layout import Table, header_index, label, table_in
from pgfc.tables.tidying import Tidier, plain_cell
from pgfc_runtime import DomainError


def read_counts(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    site: str | None = None,
    period: str | None = None,
    visit: str | None = None,
    count: str | None = None,
    periods: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a long or wide table of counts from CSV, TSV or xlsx, or tidy a DataFrame.

    The result has a row for each count, with the columns site, period, visit and count, and
    then the covariates. Its index has the row numbers in the file. The first four options name
    those columns where the file calls them something else. `periods` says how many periods the
    numbered columns of a wide table cover.
    """
    if decimal not in (None, ".", ","):
        raise DomainError(f"decimal must be '.' or ',', not {decimal!r}")
    names = {"site": site, "period": period, "visit": visit, "count": count}
    periods = None if periods is None else whole("periods", periods)
    if isinstance(path, pd.DataFrame):
        return Tidier(_table_of(path), names, periods, decimal, ".").frame(path)
    sheets = read_sheets(Path(path), encoding, sheet)
    with_counts = [each for each in sheets if header_index(each, count) is not None]
    if len(with_counts) > 1:
        listed = " and ".join(each.source.rpartition(", ")[2] for each in with_counts)
        raise data_error(str(path), f"{listed} have counts. Choose one with sheet= (--sheet).")
    chosen = (with_counts or [each for each in sheets if each.rows] or sheets)[0]
    usual = "," if chosen.delimiter == ";" else "."
    return Tidier(table_in(chosen, count), names, periods, decimal, usual).frame()


def _table_of(frame: pd.DataFrame) -> Table:
    source = str(frame.attrs.get("source", "the DataFrame"))
    rows = frame.index.tolist()
    # An index that is named like a key, or that labels the sites of a wide table, is data.
    names = [str(name).casefold() for name in frame.index.names]
    if {"site", "period", "year", "visit"}.intersection(names) - {str(x).casefold() for x in frame}:
        frame = frame.reset_index()
    elif (
        "count" not in frame
        and frame.index.nlevels == 1
        and (frame.index.name or frame.index.dtype.kind == "O")
    ):
        frame = frame.assign(**{"Unnamed: 0": frame.index})
    if frame.empty:
        raise data_error(source, "there are no rows of data")
    if frame.columns.has_duplicates:
        raise data_error(
            source,
            "two columns have this name",
            None,
            str(frame.columns[frame.columns.duplicated()][0]),
        )
    columns = {}
    for name, values in frame.items():
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            cells = values.tolist()
        else:
            raw = values.astype(object).where(values.notna(), None).tolist()
            cells = [trimmed(plain_cell(cell)) for cell in raw]
        columns[trimmed(label(name))] = cells
    return Table(source, rows, columns)
