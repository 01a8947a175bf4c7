"""`survey_table`: counts and covariates that are kept apart, as one table."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.animals import distance_column, with_empty_visits
from pgfc.tables.bins import stem_of_bins
from pgfc.tables.description import abridged
from pgfc.tables.errors import data_error
from pgfc.tables.layout import Table
from pgfc.tables.matching import LEVEL_KEYS, Matcher, Part
from pgfc.tables.numbering import are_years, count_families, families
from pgfc.tables.numerals import plain_numbers
from pgfc.tables.reading import checked_options, finished, retidied, table_of, tidied
from pgfc.tables.tidying import (
    Options,
    row_labels,
    site_columns,
)
from pgfc.tables.values import column_for
from pgfc_runtime import DomainError

_LABELS = re.compile(r"(?i)(?<![a-z])id$|(?-i:ID$)|^(site|plot|point|route|station|transect)\D*$")


def survey_table(
    counts: Any,
    sites: Any = None,
    periods: Any = None,
    visits: Any = None,
    *,
    n_periods: int | None = None,
    site: Any = None,
    period: str | None = None,
    visit: str | None = None,
    count: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    bin: str | None = None,
    distance: str | None = None,
) -> pd.DataFrame:
    """The table that `read_counts` gives, from separate arrays, DataFrames or files.

    `counts` has a row for each site, or is a long table. The covariates of `sites`, `periods` and
    `visits` are each a table, a dict of matrices by name, or a list of those. Rows are matched by
    their keys where both sides have them, and otherwise by position. `n_periods` says how many
    periods the count columns cover. The other options are those of `read_counts`.
    """
    options = checked_options(site, period, visit, count, n_periods, decimal, bin, distance)
    given = {"sites": sites, "periods": periods, "visits": visits}
    parts = [part for level, x in given.items() for part in _parts(level, x, encoding)]
    if not isinstance(counts, pd.DataFrame | str | os.PathLike) and np.ndim(counts) == 3:
        options = replace(options, periods=options.periods or np.shape(counts)[1])
    raw = _table(counts, "counts", encoding, options.count, sheet)
    raw = raw._replace(rows=pd.Index(raw.rows))
    table, has_names = tidied(raw._replace(rows=np.asarray(raw.rows)), _with_counts(raw, options))
    order = _site_order(table, raw)
    for part in parts if "distance column" in table.attrs and has_names else ():
        # What has covariates but no animal was surveyed all the same.
        if "site" in (keys := Matcher(table, order, has_names, options).keys_of(part)):
            table = retidied(with_empty_visits(table, keys))
    matcher = Matcher(table, order, has_names, options)
    for part in parts:
        matcher.add(part)
    return finished(table)


def _table(
    data: Any, what: str, encoding: str | None, count: Any = None, sheet: str | None = None
) -> Table:
    if isinstance(data, str | os.PathLike):
        return table_of(data, count, encoding, sheet)
    if not isinstance(data, pd.DataFrame | pd.Series):
        array = (
            np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.array(data, object)
        )
        if not 1 <= array.ndim <= 3 or not array.size or np.ndim(array.flat[0]):
            raise DomainError(
                f"{what} must be a file, a DataFrame, or an array with rows of one length"
            )
        array = array.reshape(len(array), -1)
        data = pd.DataFrame(
            array, range(1, len(array) + 1), [f"V{i + 1}" for i in range(array.shape[1])]
        )
    frame = pd.DataFrame(data).copy(deep=False)
    frame.attrs = {"source": data.attrs.get("source", what)}
    return table_of(frame)


def _parts(level: str, given: Any, encoding: str | None) -> Iterator[Part]:
    if isinstance(given, Mapping):
        keys = {name: x for name, x in given.items() if name in LEVEL_KEYS[level]}
        for name, x in given.items():
            if name not in keys:
                data = pd.DataFrame(keys | {name: x}) if keys else x
                yield Part(level, _table(data, f"{level}[{name!r}]", encoding), str(name))
    elif isinstance(given, list | tuple) and all(
        isinstance(x, Mapping | str | os.PathLike | pd.DataFrame) for x in given
    ):
        for each in given:
            yield from _parts(level, each, encoding)
    elif isinstance(given, pd.DataFrame | pd.Series | str | os.PathLike):
        yield Part(level, _table(given, level, encoding), None)
    elif given is not None:
        advice = " For the number of periods, say n_periods=." * isinstance(given, int)
        raise DomainError(
            f"{level} must be a file, a DataFrame, or a dict of arrays by name.{advice}"
        )


def _with_counts(table: Table, options: Options) -> Options:
    """Where no column is named like a count, all of them are counts but the keys."""
    names = list(table.columns)
    is_named = any(
        x.stem or x.between or are_years(min(x.members)) for x in count_families(names, None)
    )
    if options.count or "count" in map(str.casefold, names) or is_named:
        return options
    if distance_column(table, options.distance, None) or stem_of_bins(table):
        return options
    keys = [*site_columns(table, options.site), column_for(table, "period", options.period)]
    if not keys[:-1] and row_labels(table._replace(columns=dict(table.columns))):
        keys.append("Unnamed: 0" if "Unnamed: 0" in names else names[0])
    keys.append(None if options.bin == "visit" else column_for(table, "bin", options.bin))
    counts = [name for name in names if name not in keys]
    _refuse_labels_as_counts(table, counts)
    numbered = [x for n in (2, 1) for x in families(counts, n) if len(x.members) > 1]
    if numbered and len(numbered[0].members) < len(counts):
        some = abridged(list(numbered[0].members.values()))
        cause = f"{some} may be the counts, or other columns too"
        raise data_error(table.source, f"{cause}. List them with count= (--count).")
    return replace(options, count=counts)


def _refuse_labels_as_counts(table: Table, names: list[str]) -> None:
    if all(map(str.isdecimal, names)) and np.diff([*map(int, names)]).tolist() != [1] * (
        len(names) - 1
    ):
        raise data_error(table.source, "the header seems to be missing. Add one, such as y.1,y.2.")
    is_alike = len({re.sub(r"\d+", "", name) for name in names}) == 1
    for name in [] if is_alike else names:
        numbers = plain_numbers(table.columns[name].cells)
        is_serial = (
            numbers is not None
            and len(numbers) == len(table.rows) > 3
            and (np.diff(numbers) == 1).all()
        )
        if is_serial or _LABELS.search(name):
            cause = "this seems to name the sites. Say so with site= (--site), or list the counts"
            raise data_error(table.source, f"{cause} with count= (--count).", None, name)


def _site_order(table: pd.DataFrame, raw: Table) -> Any:
    """The sites as they first come in the counts' own rows."""
    if not raw.rows.is_unique:
        return None
    places = np.argsort(raw.rows.get_indexer(table.index), kind="stable")
    return pd.Index(table["site"].iloc[places].unique())
