"""A file or a DataFrame, as a table of cells."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.cells import Column, label, plain_cell, trimmed
from pgfc.tables.delimited import read_delimited
from pgfc.tables.errors import data_error
from pgfc.tables.layout import Names, Table, header_index, table_in
from pgfc.tables.workbooks import SIGNATURES, read_workbook


def table_in_file(
    path: str | os.PathLike[str], count: Names, encoding: str | None, sheet: str | None
) -> Table:
    source, raw = str(Path(path)), Path(path).read_bytes()
    if not raw.startswith(SIGNATURES):
        return table_in(read_delimited(source, raw, encoding), count)
    sheets = read_workbook(source, raw, sheet)
    filled = [each for each in sheets if len(each.numbers)]
    with_counts = [each for each in filled if header_index(each, count) is not None]
    if len(with_counts) > 1:
        listed = " and ".join(each.source.rpartition(", ")[2] for each in with_counts)
        raise data_error(source, f"{listed} have counts. Choose one with sheet= (--sheet).")
    return table_in((with_counts or filled or sheets)[0], count)


def table_of_frame(frame: pd.DataFrame, source: str) -> Table:
    rows = frame.index
    # An index that is named like a key, or that labels the sites of a wide table, is data.
    names = [str(name).casefold() for name in rows.names]
    if {"site", "period", "year", "visit"}.intersection(names) - {str(x).casefold() for x in frame}:
        frame = frame.reset_index()
    elif "count" not in frame and rows.nlevels == 1 and (rows.name or rows.dtype.kind == "O"):
        frame = frame.assign(**{"Unnamed: 0": rows})
    if frame.empty:
        raise data_error(source, "there are no rows of data")
    columns, categories = {}, {}
    for title, values in frame.items():
        if (name := trimmed(label(title))) in columns:
            raise data_error(
                source, "two columns have this name, apart from any spaces", None, name
            )
        columns[name] = _column(values)
        if isinstance(values.dtype, pd.CategoricalDtype):
            categories[name] = _levels(values.dtype.categories.tolist(), source, name)
    return Table(source, rows, columns, categories=categories)


def _column(values: "pd.Series[Any]") -> Column:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return Column.of(values.to_numpy())
    codes, unique = pd.factorize(values)
    cells = [trimmed(plain_cell(cell)) for cell in unique.tolist()]
    merged = Column.of(cells + [""] * bool((codes < 0).any()))
    return Column(merged.cells, merged.codes[codes])


def _levels(categories: list[Any], source: str, name: str) -> list[Any]:
    spelt: dict[Any, Any] = {}
    for level in categories:
        if (other := spelt.setdefault(trimmed(plain_cell(level)), level)) != level:
            cause = f"the levels {other!r} and {level!r} differ only in their spaces. Merge them."
            raise data_error(source, cause, None, name)
    return list(spelt)
