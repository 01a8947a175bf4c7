"""The bins of a visit: its passes, its bands of distance, or its observers."""

from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.cells import Column, label
from pgfc.tables.layout import Table
from pgfc.tables.numbering import count_families
from pgfc.tables.values import Values, cells_of

STEMS = ("bin", "pass", "band")


def stem_of_bins(table: Table) -> str | None:
    """Of columns such as pass1 and pass2."""
    found = ((stem, count_families(list(table.columns), stem)) for stem in STEMS)
    return next((stem for stem, each in found if any(len(x.members) > 1 for x in each)), None)


def bin_labels(values: Values, name: str) -> Column:
    """Whole numbers, or else text. What is wrong with them is for a protocol to say."""
    column, numbers = values.table.columns[name], values.numbers(name, required=False)
    if numbers is not None and (np.abs(numbers) < 1e15).all() and (numbers % 1 == 0).all():
        merged = Column.of(numbers.astype(np.int64))
    else:
        cells = column.cells.tolist() if numbers is None else numbers.tolist()
        merged = Column.of(["" if pd.isna(x) else label(x) for x in cells])
    return Column(merged.cells, merged.codes[column.codes])


def bin_column(table: pd.DataFrame) -> str | None:
    """Of a tidy table. Where no visit has two rows, it is among the covariates."""
    return max((str(name) for name in table if str(name).casefold() == "bin"), default=None)


def with_visits_as_bins(table: pd.DataFrame, origin: str = "visit") -> pd.DataFrame:
    result = table.assign(visit=1)
    result.insert(3, "bin", table["visit"].array)
    result.attrs["bin column"] = origin
    return result


def visit_numbers(table: pd.DataFrame) -> Any:
    """For each row of a tidy table, which visit it is of, counting them all from 0."""
    keys = (cells_of(table[key]) for key in ("site", "period", "visit"))
    begins = np.any([np.asarray(x[1:] != x[:-1]) for x in keys], axis=0)
    return np.concatenate([[0], np.cumsum(begins)])
