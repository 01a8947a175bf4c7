"""A table with a row for each site, as one with a row for each count."""

import re
from typing import Any, NamedTuple

from pgfc.tables.errors import data_error
from pgfc.tables.layout import Table, are_years, count_stems, numbered, numbers_in

Origins = dict[str, list[str]]
"""For a column of the long table, the column of the file that each cell came from."""


class Wide(NamedTuple):
    """Column `count_stem + suffix` has the counts on occasion `suffix`."""

    count_stem: str
    suffixes: list[str]


def wide_layout(table: Table, count: str | None) -> Wide | None:
    """None for a long table. Where other columns could be the counts, this asks."""
    names, stems = list(table.columns), count_stems(list(table.columns), count)
    rivals = [stem + suffixes[0] for stem, suffixes in stems.items()]
    if single := [name for name in names if name.casefold() == (count or "count").casefold()]:
        if count or "visit" in map(str.casefold, names) or all(len(x) < 2 for x in stems.values()):
            return None
        rivals += single
    if not stems:
        return None
    (stem, suffixes), *_ = stems.items()
    if stem.casefold().startswith("visit") and not count:  # these may be dates
        rivals += [
            x + ends[0]
            for x, ends in numbered(names).items()
            if x != stem and set(ends) == set(suffixes)
        ]
    if len(rivals) > 1:
        advice = "Spell them alike, or give their common start with count= (--count)."
        raise data_error(
            table.source, f"{' and '.join(rivals)} could each begin the counts. {advice}"
        )
    own = {stem + suffix for suffix in suffixes}
    for name in names:
        like = rf"{re.escape(stem)}\d{{4}}\W" if are_years(suffixes) else rf"{re.escape(stem)}\d+\W"
        if name not in own and re.match(like, name):
            raise data_error(
                table.source,
                f"this looks like a count column. Name it as {rivals[0]} is.",
                None,
                name,
            )
    return Wide(stem, suffixes)


def _occasions(table: Table, wide: Wide, periods: int | None) -> list[tuple[int | None, int]]:
    """The period and the visit of each count column."""
    parts = list(map(numbers_in, wide.suffixes))
    count = len(parts)
    if all(len(part) == 2 for part in parts):
        return [(period, visit) for period, visit in parts]
    if any(len(part) == 2 for part in parts):
        raise data_error(
            table.source, "some count columns have two numbers (y.2.1), and others one (y.2)"
        )
    if are_years(wide.suffixes):
        return [(year, 1) for (year,) in parts]
    if periods is None and not wide.count_stem:
        raise data_error(
            table.source,
            f"columns {wide.suffixes[0]} to {wide.suffixes[-1]} could be periods or visits. "
            f"Say how many periods they cover: periods=1 or periods={count} (--periods).",
        )
    if periods in (None, 1):
        return [(None, visit) for (visit,) in parts]
    if periods and (count % periods or [n for (n,) in parts] != list(range(1, count + 1))):
        raise data_error(
            table.source, f"{count} count columns do not divide in order into {periods} periods"
        )
    visits = count // (periods or 1)
    return [(i // visits + 1, i % visits + 1) for i in range(count)]


def lengthened(table: Table, wide: Wide, periods: int | None) -> tuple[Table, Origins]:
    """The new columns are `count`, `visit`, and `period` if the counts cover several."""
    occasions, sites = _occasions(table, wide, periods), range(len(table.rows))
    sources = {"count": [wide.count_stem + suffix for suffix in wide.suffixes]}
    by_period = [str(period) for period, _ in occasions]
    every_period = list(dict.fromkeys(by_period))
    for stem, ends in numbered(list(table.columns)).items():
        # PC1, PC2 and PC3 are three covariates, unless the counts are numbered in that style.
        if stem in ("", wide.count_stem) or (
            stem[-1] not in "._ " and wide.count_stem[-1:] in "._ "
        ):
            continue
        if set(ends) in (set(every_period), set(every_period[:-1])):  # no step leaves the last
            sources[stem.rstrip("._ ")] = [stem + end for end in by_period]
        elif set(ends) <= set(wide.suffixes) and len(ends) > (len(occasions) > 1):
            sources[stem.rstrip("._ ")] = [stem + end for end in wide.suffixes]
    if wide.count_stem.rstrip("._ ").casefold() == "visit":
        sources.pop("visit", None)

    used = {name for names in sources.values() for name in names}
    kept = {name: values for name, values in table.columns.items() if name not in used}
    for name in kept.keys() & sources.keys():
        raise data_error(
            table.source, f"there are also numbered columns, such as {sources[name][0]}", None, name
        )
    columns: dict[str, list[Any]] = {
        name: [x for x in values for _ in occasions] for name, values in kept.items()
    }
    for name, names in sources.items():
        columns[name] = [
            table.columns[x][i] if x in table.columns else None for i in sites for x in names
        ]
    columns["visit"] = [visit for _, visit in occasions] * len(sites)
    if occasions[0][0] is not None:
        columns["period"] = [period for period, _ in occasions] * len(sites)
    if are_years(by_period):
        columns.setdefault("year", columns["period"])
    rows = [row for row in table.rows for _ in occasions]
    return Table(table.source, rows, columns), {name: x * len(sites) for name, x in sources.items()}
