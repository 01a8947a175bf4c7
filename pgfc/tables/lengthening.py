"""A table with a row for each site, as one with a row for each count."""

import numpy as np

from pgfc.tables.cells import Column
from pgfc.tables.errors import data_error
from pgfc.tables.layout import Table
from pgfc.tables.numbering import SEPARATORS, are_years, families
from pgfc.tables.values import Origins
from pgfc.tables.wide import Wide

_COMPONENTS = ("pc", "pca", "rc", "dim", "axis", "comp", "nmds", "mds", "bio")


def _occasional(table: Table, wide: Wide) -> Origins:
    """The covariates that have a column for each period, or for each count."""
    rest, sources = [x for x in table.columns if x not in wide.counts], Origins()
    own = wide.family
    keys = list(own.members) if own else [(i + 1,) for i in range(len(wide.counts))]
    periods = [(period or 0,) for period, _ in wide.occasions]
    every_period = list(dict.fromkeys(periods))
    for family in (*(families(rest, 2) if len(keys[0]) == 2 else ()), *families(rest, 1)):
        has, is_styled = family.members.keys(), family.has_separator or bool(family.after)
        is_taken = any(family.first in names for names in sources.values())
        # PC1, PC2 and PC3 are three covariates, unless the counts are numbered in that style.
        is_other_style = (
            not is_styled and own is not None and own.has_separator and bool(own.before)
        )
        if is_taken or is_other_style or family.stem.casefold() in ("", *_COMPONENTS):
            continue
        if (0,) not in periods and has in (set(every_period), set(every_period[:-1])):
            wanted = periods  # no step leaves the last
        elif has == set(keys) or (is_styled and len(has) > 1 and has <= set(keys)):
            wanted = keys  # type: ignore[assignment]
        else:
            continue
        if len(has) > 1 or is_styled or len(keys) == 1:
            sources[family.stem] = [family.members.get(key, "") for key in wanted]
    for name in rest if own is None else ():  # wind_may and wind_june, beside may and june
        start = name.removesuffix(wide.counts[0])
        if (
            start != name
            and start[-1] in SEPARATORS
            and all(start + x in rest for x in wide.counts)
        ):
            sources[start.rstrip(SEPARATORS)] = [start + x for x in wide.counts]
    return {name: x for name, x in sources.items() if name not in ("visit", "count")}


def lengthened(table: Table, wide: Wide) -> tuple[Table, Origins]:
    """The new columns are `count`, `visit`, and `period` if the counts cover several."""
    sources, sites = {"count": wide.counts} | _occasional(table, wide), len(table.rows)
    used = {name for names in sources.values() for name in names}
    kept = {name: x for name, x in table.columns.items() if name not in used}
    has_periods = wide.occasions[0][0] is not None
    for name in kept.keys() & {*sources, "visit", *["period"] * has_periods}:
        first = sources.get(name, wide.counts)[0]
        raise data_error(
            table.source, f"there are also numbered columns, such as {first}", None, name
        )
    columns = {name: x._replace(codes=x.codes.repeat(len(wide.counts))) for name, x in kept.items()}
    empty = Column(np.array([""], dtype=object), np.zeros(sites, dtype=int))
    for name, names in sources.items():
        columns[name] = Column.interleaved([table.columns.get(x, empty) for x in names])
    for name, axis in (("visit", 1), ("period", 0))[: 1 + has_periods]:
        numbers = Column.of(np.array([x[axis] for x in wide.occasions]))
        columns[name] = numbers._replace(codes=np.tile(numbers.codes, sites))
    if has_periods and are_years(columns["period"].cells):
        columns.setdefault("year", columns["period"])
    return table._replace(rows=table.rows.repeat(len(wide.counts)), columns=columns), sources
