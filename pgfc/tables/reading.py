"""`read_counts`, and the one long table that every model starts from."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pgfc.checks import whole
from pgfc.tables.animals import with_empty_visits
from pgfc.tables.bins import with_visits_as_bins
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
    bin: str | None = None,
    distance: str | None = None,
) -> pd.DataFrame:
    """Read a long or wide table of counts from a text file or a workbook, or tidy a DataFrame.

    The result has a row for each count, with the columns site, period, visit and count, and
    then the covariates. Its index has the row numbers in the file. The first four options name
    those columns where the file calls them something else; `site` and `count` may list several.
    `periods` says how many periods the count columns of a wide table cover.

    `bin` names a column of passes, bands or observers; it is "visit" if the visits are those.
    `distance` names the column of distances, in a table with a row for each animal.
    """
    options = checked_options(site, period, visit, count, periods, decimal, bin, distance)
    if not isinstance(path, pd.DataFrame):
        return finished(tidied(table_of(path, options.count, encoding, sheet), options)[0])
    if "count columns" in path.attrs and set(KEYS) <= set(path) and options == Options():
        return retidied(path)
    return finished(tidied(table_of(path), options)[0])


def retidied(frame: pd.DataFrame) -> pd.DataFrame:
    """A table that has been read before, and may have been changed since."""
    has_animals = "distance column" in frame.attrs and "distance" in frame
    options = Options(distance="distance" if has_animals else None)
    table = tidied(table_of(frame), options, has_been_read=True)[0]
    table.attrs.update(
        {k: x for k, x in frame.attrs.items() if has_animals or k != "distance column"}
    )
    return table


def finished(table: pd.DataFrame) -> pd.DataFrame:
    is_pending = table.attrs.get("bin column") and "bin" not in table
    return with_visits_as_bins(table, table.attrs["bin column"]) if is_pending else table


def checked_options(
    site: Any,
    period: Any,
    visit: Any,
    count: Any,
    periods: Any,
    decimal: Any,
    bin: Any,
    distance: Any,
) -> Options:
    if decimal not in (None, ".", ","):
        raise DomainError(f"decimal must be '.' or ',', not {decimal!r}")
    for key, name in (("period", period), ("visit", visit), ("bin", bin), ("distance", distance)):
        if not isinstance(name, str | None):
            raise DomainError(f"{key} must be the name of one column, not {name!r}")
    if bin and distance:
        raise DomainError("give bin for counts in bands, or distance for single animals, not both")
    periods = None if periods is None else whole("periods", periods)
    site, count = _names("site", site), _names("count", count)
    return Options(site, period, visit, count, periods, decimal, bin, distance)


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
    own = {"bin column": tidier.bin, "distance column": tidier.distance}
    frame.attrs |= {key: name for key, name in own.items() if name}
    levels = (table.categories or {}).get(tidier.site_column or "")
    if tidier.distance and levels:  # as in R, a level with no row is a site with no animal
        frame = retidied(with_empty_visits(frame, {"site": list(map(label, levels))}))
    return frame, tidier.has_sites
