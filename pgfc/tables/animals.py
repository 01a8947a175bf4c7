"""Tables with a row for each animal and its distance, and the counts in bands that they give."""

import re
from collections.abc import Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.bins import visit_numbers
from pgfc.tables.cells import Column, label
from pgfc.tables.errors import data_error, warn
from pgfc.tables.layout import Table
from pgfc.tables.numbering import families
from pgfc.tables.values import Values, agreeing, codes_of, column_for, taken

_VISIT = ["site", "period", "visit"]
_LIKE_A_COUNT = re.compile(
    r"(?i)n|num|number|counts|cnt|abund(ance)?|animals|individuals|((group|cluster|flock).?)?size"
)
_LIKE_A_SITE = re.compile(r"(?i).*(site|transect|line|point|plot|station|route|sample).*")
_LIKE_A_VISIT = re.compile(
    r"(?i).*(date|visit|survey|occasion|session|season|month).*|day|round|rep\w*"
)


def distance_column(table: Table, given: str | None, count: Any) -> str | None:
    """Unless it is named, it counts only in a table with nothing like a column of counts."""
    if given:
        return column_for(table, "distance", given)
    is_numbered = any(len(x.members) > 1 for x in families(table.columns, 1))
    if count or is_numbered or "count" in map(str.casefold, table.columns):
        return None
    return column_for(table, "distance", None)


def distances_in(values: Values, name: str) -> Column:
    """NaN where a row has no animal."""
    column, found = values.table.columns[name], values.numbers(name, required=True)
    if (is_wrong := ((found < 0) | np.isinf(found))[column.codes]).any():
        cause = f"the distance {label(column.at(i := int(is_wrong.argmax())))} is "
        raise values.fault(
            i, name, cause + ("negative" if found[column.codes[i]] < 0 else "infinite")
        )
    return Column(found, column.codes)


def require_sites(table: Table) -> None:
    """Of a table that has no site column, and so would be one site's."""
    for name in filter(_LIKE_A_SITE.fullmatch, table.columns):
        cause = f"there is no site column. If this is the site, say site={name!r} (--site)."
        raise data_error(table.source, cause, None, name)
    warn(table.source, "there is no site column, so all the animals are taken as one site's")


def doubt_group_sizes(table: Table, distance: str) -> None:
    for name in filter(_LIKE_A_COUNT.fullmatch, table.columns):
        advice = f"If it does, say count={name!r} and distance={distance!r} (--count, --distance)."
        warn(
            table.source,
            f"each row is taken as one animal, though {name} may say how many. {advice}",
        )


def with_empty_visits(table: pd.DataFrame, keys: dict[str, Any]) -> pd.DataFrame:
    """With a row that has no animal for each of these keys that the table lacks, out of order."""
    listed = pd.DataFrame({key: keys[key] for key in _VISIT if key in keys}).drop_duplicates()
    theirs, ours = (
        pd.MultiIndex.from_frame(x[listed.columns].astype(str)) for x in (listed, table)
    )
    if (is_known := theirs.isin(ours)).all() or not is_known.any():
        return table
    new = listed[~is_known]
    if others := [key for key in _VISIT if key not in keys]:
        new = new.merge(table[others].drop_duplicates(), how="cross")
    result = pd.concat([table, new.assign(count=0.0).set_axis([0] * len(new))])
    result.attrs = table.attrs
    return result


def binned(table: pd.DataFrame, breaks: Sequence[float], needed: Set[str]) -> pd.DataFrame:
    """A row for each band of each visit. A distance on a break is in the nearer band."""
    source, visit, bands = table.attrs["source"], visit_numbers(table), len(breaks) - 1
    ends = np.multiply(breaks[1:], 1 + 1e-12)  # so that 0.9 is on the break 3 * 0.3
    distances, counts = table["distance"].to_numpy(float), table["count"].to_numpy(float)
    band, firsts = (
        np.searchsorted(ends, distances),
        np.flatnonzero(np.diff(visit, prepend=-1)),
    )
    is_alone = np.bincount(visit)[visit] == 1
    for chosen, what in (
        (distances > ends[-1], f"are beyond the last break, {breaks[-1]:g}"),
        (np.isnan(distances) & ((counts > 0) | ~is_alone), "have no distance"),
    ):
        if chosen.any():
            first = table.index[chosen][0]
            warn(
                source,
                f"{chosen.sum()} animal(s) {what}, and are left out; the first is in row {first}",
            )
    _doubt_absent_visits(table.iloc[firsts], np.bincount(visit, counts))

    sums = np.zeros((len(firsts), bands + 1))
    np.add.at(sums, (visit, band), np.nan_to_num(counts))
    sums[visit[np.isnan(counts)]] = np.nan  # a visit that was not made
    result = table[_VISIT].iloc[firsts.repeat(bands)]
    result = result.assign(
        bin=np.tile(np.arange(1, bands + 1), len(firsts)), count=sums[:, :-1].ravel()
    )
    by_animal = []
    for name in table.columns.drop([*_VISIT, "count"]):
        if (rows := _rows_by_visit(table, name, visit, is_needed=name in needed)) is None:
            by_animal += [name] * (name != "distance")
        elif name not in ("bin", "distance"):
            result[name] = taken(table[name], rows.repeat(bands))
    result.attrs = {key: x for key, x in table.attrs.items() if key != "distance column"}
    result.attrs["by animal"] = ", ".join(by_animal)
    return result


def _rows_by_visit(table: pd.DataFrame, name: str, visit: Any, *, is_needed: bool) -> Any:
    """For each visit a row with its value, or -1. None if that differs by animal."""
    rows, conflict = agreeing(table[name], visit, visit[-1] + 1)
    if is_needed and (conflict or name == "distance"):
        cause = (
            f"{name} differs among the animals of a visit, but a covariate must be the visit's own"
        )
        raise data_error(table.attrs["source"], cause, conflict and table.index[conflict[1]], name)
    if conflict and _LIKE_A_VISIT.fullmatch(name):
        first, second = (table.index[i] for i in conflict)
        warn(
            table.attrs["source"],
            f"animals that differ in {name} are added up as one visit's (first, rows {first} and "
            f"{second}). If it tells visits apart, say visit={name!r} (--visit), or period=.",
        )
    return None if conflict else rows


def _doubt_absent_visits(visits: pd.DataFrame, animals: Any) -> None:
    """To leave out the visits that saw nothing would bias all."""
    site, advice = (
        codes_of(visits["site"]),
        "Give each one that saw no animal a row with an empty distance.",
    )
    made, empty = np.bincount(site), np.bincount(site, animals == 0)
    lists_empty_visits = ((empty > 0) & (empty < made)).any()
    ones, twos = (int((animals == n).sum()) for n in (1, 2))
    if (absent := int((made.max() - made).sum())) and not lists_empty_visits:
        warn(
            visits.attrs["source"],
            f"{absent} visit(s) have no row, and are taken as not made. {advice}",
        )
    elif (
        not empty.any() and ones * (ones - 1) / (2 * twos + 2) >= 3
    ):  # Chao's estimate of the empty
        warn(
            visits.attrs["source"],
            f"{ones} visits saw one animal, but none saw none. Are some left out? {advice}",
        )
