"""Checks that a table suits a protocol, and gives it the bins that the protocol needs."""

from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd

from pgfc.surveys.distance import Distance
from pgfc.surveys.protocols import Protocol
from pgfc.tables.animals import binned
from pgfc.tables.bins import bin_column, visit_numbers, with_visits_as_bins
from pgfc.tables.cells import label
from pgfc.tables.description import count_column
from pgfc.tables.errors import data_error, warn

_PROTOCOLS = "protocol=Removal(), DoubleObserver() or Distance(breaks) (--protocol)"


def prepared(table: pd.DataFrame, protocol: Protocol, variables: Set[str]) -> pd.DataFrame:
    """With a column `bin` of whole numbers from 1, if the protocol has bins."""
    source = table.attrs["source"]
    if "distance column" in table.attrs:
        if not isinstance(protocol, Distance):
            raise data_error(
                source,
                "this has a distance for each animal, so it needs protocol=Distance(breaks) "
                "(--protocol distance). If it has counts, name them with count= (--count).",
            )
        table = binned(table, protocol.breaks, variables)
    if not protocol.has_bins:
        return _without_bins(table, variables)
    if (name := bin_column(table)) is None:
        table, name = _with_columns_as_bins(table, protocol), "bin"
    table = table.assign(bin=_numbers(table, name, protocol))
    _doubt_absent_rows(table, protocol)
    if isinstance(protocol, Distance) and protocol.key == "uniform":
        _require_equal_visits(table, protocol)
    return table


def _without_bins(table: pd.DataFrame, variables: Set[str]) -> pd.DataFrame:
    if "bin" not in table or not (is_repeat := table.duplicated(["site", "period", "visit"])).any():
        return table
    if variables.isdisjoint({"bin", table.attrs.get("bin column")}):
        cause = f"these counts are sorted into bins, so they need {_PROTOCOLS}"
        advice = "If the bins are repeated visits, say visit='bin' (--visit)."
        row = table.index[is_repeat.to_numpy()][0]
        raise data_error(table.attrs["source"], f"{cause}. {advice}", row, _origin(table))
    warn(table.attrs["source"], f"the bins are taken as repeated visits, without {_PROTOCOLS}")
    return table.assign(visit=table.groupby(["site", "period"]).cumcount().to_numpy() + 1)


def _origin(table: pd.DataFrame) -> str:
    return str(table.attrs.get("bin column", bin_column(table)))


def _with_columns_as_bins(table: pd.DataFrame, protocol: Protocol) -> pd.DataFrame:
    """A wide table's count columns are the bins, as in unmarked."""
    source, columns = table.attrs["source"], table["visit"].nunique()
    if not table.attrs.get("occasions") or (columns == 1 and protocol.bins != 1):
        advice = "Name it with bin= (--bin), or say bin='visit' if the visits are the bins."
        if isinstance(protocol, Distance):
            advice += " For a column of each animal's distance, say distance= (--distance)."
        raise data_error(source, f"there is no column 'bin'; {protocol.meaning_of_bins}. {advice}")
    if protocol.bins not in (None, columns):
        cause = f"there are {columns} count columns in a period, but {protocol.meaning_of_bins}"
        advice = "If they cover several periods, say periods= (--periods)."
        raise data_error(source, f"{cause}. {advice}")
    return with_visits_as_bins(table)


def _numbers(table: pd.DataFrame, name: str, protocol: Protocol) -> Any:
    codes, cells = pd.factorize(table[name], use_na_sentinel=False)
    found = np.array([float(x) if label(x).isdecimal() else np.nan for x in cells.tolist()])
    # Without a number of its own, a protocol has as many as follow one another in the table.
    most = protocol.bins or next(i for i in range(len(found) + 1) if i + 1 not in found)
    if (is_wrong := ~((found >= 1) & (found <= most))[codes]).any():
        i = min(np.flatnonzero(is_wrong).tolist(), key=lambda i: _place(table, i))
        cell = cells[codes[i]]
        cause = (
            "the bin is missing"
            if pd.isna(cell) or cell == ""
            else f"there is no bin {label(cell)}"
        )
        cause += f": {protocol.meaning_of_bins}"
        if protocol.bins is None and found[codes[i]] > most:
            cause += f", and no row has pass {most + 1}"
        if table.attrs.get("occasions") and _origin(table) == "visit":
            cause += ". List the columns in the order of their bins, with count= (--count)."
            raise data_error(table.attrs["source"], cause, None, count_column(table, i))
        raise data_error(table.attrs["source"], cause, table.index[i], _origin(table))
    bins = found.astype(int)[codes]
    if (is_repeat := pd.Index(visit_numbers(table) * most + bins).duplicated()).any():
        i = int(is_repeat.argmax())
        cause = f"this visit has bin {bins[i]} twice"
        raise data_error(table.attrs["source"], cause, table.index[i], _origin(table))
    return bins


def _place(table: pd.DataFrame, i: int) -> Any:
    """In the file, if the index still says that."""
    return table.index[i] if table.index.dtype.kind in "iu" else i


def _doubt_absent_rows(table: pd.DataFrame, protocol: Protocol) -> None:
    source, bins = table.attrs["source"], protocol.bins or table["bin"].max()
    if (visits := visit_numbers(table)[-1] + 1) == len(table) and table["bin"].nunique() > 1:
        cause = "every bin has a visit of its own. Give the bins of one visit the same visit number"
        raise data_error(source, cause, None, _origin(table))
    if absent := sorted(set(range(1, bins + 1)).difference(table["bin"].unique())):
        message = f"no row has bin {absent[0]}, so it is taken as missing throughout"
        warn(source, f"{message}; {protocol.meaning_of_bins}")
    lacking = visits * (bins - len(absent)) - len(table)
    if lacking and not (table["count"] == 0).any():
        message = f"{lacking} bin(s) have no row and are taken as missing, but no count is 0"
        warn(source, f"{message}. If they were empty, give them rows with a count of 0.")


def _require_equal_visits(table: pd.DataFrame, protocol: Distance) -> None:
    visits = table.reset_index(drop=True).groupby(visit_numbers(table))["count"]
    totals = visits.transform("sum")
    whole = totals.where(visits.transform("count") == protocol.bins)
    least = whole.groupby([table["site"].to_numpy(), table["period"].to_numpy()]).transform("min")
    if (totals > least).any():
        i = int((totals > least).argmax())
        cause = f"this visit has {totals[i]:.0f} animals, and another in its period {least[i]:.0f}"
        advice = "Choose another key, or read the visits as periods and give phi."
        cause += f", but the uniform key sees every animal that is present. {advice}"
        raise data_error(table.attrs["source"], cause, table.index[i])
