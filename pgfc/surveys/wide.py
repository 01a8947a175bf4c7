"""A table with a row for each site, as one with a row for each count."""

import re
from typing import Any

from pgfc.surveys.layout import Table, Wide, are_years
from pgfc.surveys.problems import fault

Origins = dict[str, list[str]]
"""For a column of the long table, the column of the file that each cell came from."""


def _occasions(table: Table, wide: Wide, periods: int | None) -> list[tuple[int | None, int]]:
    """The period and the visit of each count column."""
    parts = [list(map(int, re.split("[._]", suffix))) for suffix in wide.suffixes]
    count = len(parts)
    if all(len(part) == 2 for part in parts):
        return [(period, visit) for period, visit in parts]
    if any(len(part) == 2 for part in parts):
        raise fault(
            table.source, "some count columns have two numbers (y.2.1), and others one (y.2)"
        )
    if are_years(wide.suffixes):
        return [(year, 1) for (year,) in parts]
    if periods is None and not wide.count_stem:
        raise fault(
            table.source,
            f"columns {wide.suffixes[0]} to {wide.suffixes[-1]} could be periods or visits. "
            f"Say how many periods they cover: periods=1 or periods={count} (--periods).",
        )
    if periods in (None, 1):
        return [(None, visit) for (visit,) in parts]
    if periods and (count % periods or [n for (n,) in parts] != list(range(1, count + 1))):
        raise fault(
            table.source, f"{count} count columns do not divide in order into {periods} periods"
        )
    visits = count // (periods or 1)
    return [(i // visits + 1, i % visits + 1) for i in range(count)]


def lengthened(table: Table, wide: Wide, periods: int | None) -> tuple[Table, Origins]:
    """The new columns are `count`, `visit`, and `period` if the counts cover several."""
    occasions, sites = _occasions(table, wide, periods), range(len(table.rows))
    sources = {"count": [wide.count_stem + suffix for suffix in wide.suffixes]}
    period_suffixes = [str(period) for period, _ in occasions]
    for stem in wide.covariate_stems:
        by_visit, by_period = (
            [stem + x for x in ends] for ends in (wide.suffixes, period_suffixes)
        )
        found = next(
            (names for names in (by_visit, by_period) if table.columns.keys() >= set(names)),
            by_visit,
        )
        sources[stem.rstrip("._ ")] = found
    if wide.count_stem.rstrip("._ ").casefold() == "visit":
        sources.pop("visit", None)

    used = {name for names in sources.values() for name in names}
    kept = {name: values for name, values in table.columns.items() if name not in used}
    for name in kept.keys() & sources.keys():
        raise fault(
            table.source, f"there are also numbered columns, such as {sources[name][0]}", None, name
        )
    columns: dict[str, list[Any]] = {
        name: [x for x in values for _ in occasions] for name, values in kept.items()
    }
    for name, names in sources.items():
        columns[name] = [
            table.columns[x][i] if x in table.columns else "" for i in sites for x in names
        ]
    columns["visit"] = [visit for _, visit in occasions] * len(sites)
    if occasions[0][0] is not None:
        columns["period"] = [period for period, _ in occasions] * len(sites)
    if are_years(wide.suffixes):
        columns.setdefault("year", columns["period"])
    rows = [row for row in table.rows for _ in occasions]
    return Table(table.source, rows, columns), {name: x * len(sites) for name, x in sources.items()}
