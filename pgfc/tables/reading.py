"""`read_counts`, and the one long table that every model starts from."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pgfc.checks import whole
from pgfc.tables.cells import label, trimmed
from pgfc.tables.description import abridged
from pgfc.tables.layout import Names, Table
from pgfc.tables.sources import table_in_file, table_of_frame
from pgfc.tables.tidying import KEYS, Options, Tidier
from pgfc_runtime import DomainError

Data = pd.DataFrame | str | os.PathLike[str]


def read_counts(
    path: Data,
    *,
    site: str | Sequence[str] | None = None,
    period: str | None = None,
    visit: str | None = None,
    count: str | Sequence[str] | None = None,
    periods: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a long or wide table of counts from a text file or a workbook, or tidy a DataFrame.

    The result has a row for each count, with the columns site, period, visit and count, and
    then the covariates. Its index has the row numbers in the file. The first four options name
    those columns where the file calls them something else; `site` and `count` may list several.
    `periods` says how many periods the count columns of a wide table cover.
    """
    options = checked_options(site, period, visit, count, periods, decimal)
    if not isinstance(path, pd.DataFrame):
        return tidied(table_of(path, options.count, encoding, sheet), options)[0]
    is_tidy = "count columns" in path.attrs and set(KEYS) <= set(path) and options == Options()
    table = tidied(table_of(path), options, has_been_read=is_tidy)[0]
    table.attrs.update(path.attrs if is_tidy else {})
    return table


def checked_options(
    site: Any, period: Any, visit: Any, count: Any, periods: Any, decimal: Any
) -> Options:
    if decimal not in (None, ".", ","):
        raise DomainError(f"decimal must be '.' or ',', not {decimal!r}")
    for key, name in (("period", period), ("visit", visit)):
        if not isinstance(name, str | None):
            raise DomainError(f"{key} must be the name of one column, not {name!r}")
    periods = None if periods is None else whole("periods", periods)
    return Options(_names("site", site), period, visit, _names("count", count), periods, decimal)


def _names(key: str, given: Any) -> Names:
    if isinstance(given, str | None):
        return given
    names = [trimmed(label(x)) for x in (given if hasattr(given, "__iter__") else [given])]
    if not names:
        raise DomainError(f"{key} lists no column")
    return names


def table_of(
    data: Data, count: Names = None, encoding: str | None = None, sheet: str | None = None
) -> Table:
    if isinstance(data, pd.DataFrame):
        return table_of_frame(data, str(data.attrs.get("source", "the DataFrame")))
    if not isinstance(data, str | os.PathLike):
        advice = "survey_table takes arrays."
        raise DomainError(
            f"the counts must be a path or a DataFrame, not a {type(data).__name__}. {advice}"
        )
    return table_in_file(data, count, encoding, sheet)


def tidied(
    table: Table, options: Options, *, has_been_read: bool = False
) -> tuple[pd.DataFrame, bool]:
    """Also says whether the sites had names."""
    tidier = Tidier(table, options)
    frame = tidier.frame(has_been_read=has_been_read)
    merged = {name: abridged(x) for name, x in tidier.origins.items() if name not in KEYS}
    frame.attrs = {
        "source": table.source,
        "count columns": abridged(tidier.count_columns),
        "merged columns": merged,
    }
    # As text, since pandas copies the attributes at every operation.
    frame.attrs["occasions"] = "\n".join(tidier.occasions)
    return frame, tidier.has_sites
