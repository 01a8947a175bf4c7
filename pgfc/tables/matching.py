"""Finds the row and the column of a table of covariates that belong to each count."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.tables.cells import Column
from pgfc.tables.description import abridged
from pgfc.tables.errors import data_error, warn
from pgfc.tables.layout import Table
from pgfc.tables.numbering import are_years, distinctive, families
from pgfc.tables.periods import period_numbers
from pgfc.tables.tidying import (
    Options,
    natural_ranks,
    site_columns,
    site_labels,
)
from pgfc.tables.values import Values, column_for, spread, taken

LEVEL_KEYS = {
    "sites": ["site"],
    "periods": ["site", "period"],
    "visits": ["site", "period", "visit"],
}


class Part(NamedTuple):
    level: str
    table: Table
    name: str | None  # of its one covariate, if all its columns are that


class Matcher:
    def __init__(self, table: pd.DataFrame, order: Any, has_names: bool, options: Options) -> None:
        self._table, self._order, self._has_names, self._options = table, order, has_names, options
        occasions, visits = table[["period", "visit"]].drop_duplicates(), table["visit"].unique()
        ranks = pd.Series(natural_ranks(np.asarray(visits)), visits)[occasions["visit"]]
        occasions = occasions.iloc[np.lexsort([ranks, occasions["period"]])]
        # Within a site, what a wide covariate has a column for.
        self._columns = {
            "sites": pd.DataFrame(index=[0]),
            "periods": occasions[["period"]].drop_duplicates(),
            "visits": occasions,
        }

    def add(self, part: Part) -> None:
        keys, rest = self._keys(part)
        source, slots = part.table.source, self._columns[part.level]
        is_wide = (
            part.level != "sites"
            and not keys.keys() - {"site"}
            and self._has_row_for_each_site(part, keys)
        )
        if part.name and not is_wide and len(rest) != 1:
            cause = f"it has {len(part.table.rows)} rows and {len(rest)} columns"
            raise data_error(source, f"{cause}, but needs a row a site and {len(slots)} column(s)")
        sources = self._wide_sources(part, rest) if is_wide else {part.name or x: [x] for x in rest}
        size = len(part.table.rows)
        if is_wide:
            sites = keys["site"] if keys else self._by_position(source, size, 1)
            index: Any = {"site": sites.repeat(len(slots))} | {
                k: np.tile(slots[k], size) for k in slots
            }
        elif keys and (part.level == "sites" or keys.keys() - {"site"}):
            index = keys
        else:
            index = self._in_order(part, keys)
        rows = self._rows(source, index)
        for name, columns in sources.items():
            if name in self._table:
                raise data_error(
                    source,
                    "the table has a column of this name already. Is it the site (site=)?",
                    None,
                    name,
                )
            self._table[name] = taken(self._covariate(part, name, columns), rows)
            if len(columns) > 1:
                self._table.attrs["merged columns"][name] = (
                    source if part.name else abridged(columns)
                )

    def keys_of(self, part: Part) -> dict[str, Any]:
        table = part.table._replace(columns=dict(part.table.columns))
        return self._keys(part._replace(table=table))[0]

    def _keys(self, part: Part) -> tuple[dict[str, Any], list[str]]:
        table, options, keys = part.table, self._options, {}
        values, folded = Values(table, options.decimal), set(map(str.casefold, table.columns))

        def has(names: Any) -> bool:
            listed = names.split(",") if isinstance(names, str) else names
            return all(x.casefold() in folded for x in listed)

        used = site_columns(table, options.site if options.site and has(options.site) else None)
        if not used and (labels := self._row_names(part)):
            table.columns["site"], used = labels, ["site"]
        table.columns.pop("Unnamed: 0", None)
        if used:
            keys["site"] = self._as_counts_name_them(table.source, site_labels(values, used))
        has_bins = part.level == "visits" and "bin" in self._table
        for key in LEVEL_KEYS[part.level][1:] + ["bin"] * has_bins:
            wanted = getattr(options, key)
            if name := column_for(table, key, wanted if wanted and has(wanted) else None):
                keys[key] = (
                    period_numbers(values, name)
                    if key == "period"
                    else spread(values.labels(name, key))
                )
                used.append(name)
        rest = [x for x in table.columns if x not in used]
        return {key: pd.Index(x) for key, x in keys.items() if x is not None}, rest

    def _row_names(self, part: Part) -> Column | None:
        """A first column without a key's name counts only if it has some of the sites."""
        name = (
            "Unnamed: 0" if "Unnamed: 0" in part.table.columns else next(iter(part.table.columns))
        )
        column, known = part.table.columns[name], set(map(str, self._table["site"].unique()))
        cells = list(map(str, column.cells.tolist()))
        if not self._has_names or len(cells) < len(column.codes) or known.isdisjoint(cells):
            return None
        is_numbered = cells == [str(i + 1) for i in range(len(cells))]
        if name == "Unnamed: 0":
            return None if is_numbered else column
        return part.table.columns.pop(name) if not cells[0].isdigit() else None

    def _as_counts_name_them(self, source: str, sites: Column) -> Any:
        """Counts without names are matched by position, unless the names are those positions."""
        if self._has_names or set(sites.cells.tolist()) == set(self._table["site"].unique()):
            return spread(sites)
        first_seen = pd.factorize(sites.codes)[0]
        return self._by_position(source, len(sites.cells), 1)[first_seen]

    def _has_row_for_each_site(self, part: Part, keys: dict[str, Any]) -> bool:
        if len(self._columns[part.level]) == 1 and not part.name:
            return False
        return bool(
            keys["site"].is_unique
            if keys
            else len(part.table.rows) == self._table["site"].nunique()
        )

    def _by_position(self, source: str, rows: int, each: int) -> Any:
        if self._order is None:
            raise data_error(source, "there is no site column, and the counts' index repeats")
        if rows != len(self._order) * each:
            need = f"{len(self._order)} sites" + f" with {each} rows each" * (each > 1)
            raise data_error(
                source, f"its rows are matched by position, but it has {rows} for {need}"
            )
        return self._order.repeat(each)

    def _in_order(self, part: Part, keys: dict[str, Any]) -> dict[str, Any]:
        """Site by site, as unmarked has its long covariates."""
        slots, source = self._columns[part.level], part.table.source
        sites = (
            keys["site"] if keys else self._by_position(source, len(part.table.rows), len(slots))
        )
        places = pd.Series(sites).groupby(sites.to_numpy()).cumcount().to_numpy()
        if (sites.value_counts() != len(slots)).any():
            lacking = " or ".join(LEVEL_KEYS[part.level][1:])
            raise data_error(source, f"with no {lacking} column, each site needs {len(slots)} rows")
        return {"site": sites} | {str(key): slots[key].to_numpy()[places] for key in slots}

    def _wide_sources(self, part: Part, rest: list[str]) -> dict[str, list[str]]:
        if part.name:
            sources = {part.name: rest}
        else:
            pairs = [
                x
                for x in families(rest, 2)
                if len(x.members) > 1 and len({k[0] for k in x.members}) > 1
            ]
            singles = families(
                [x for x in rest if not any(x in y.members.values() for y in pairs)], 1
            )
            sources = {
                x.stem: list(x.in_order(x.period_axis or 0).members.values())
                for x in (*pairs, *singles)
            }
            for name in set(rest).difference(*sources.values()) | sources.keys() & {""}:
                advice = "Number such columns, as in wind.1, or give them as {name: table}."
                advice += " A long table needs the counts' keys."
                raise data_error(
                    part.table.source, f"each row is a site's. {advice}", None, name or rest[0]
                )
        wanted = len(self._columns[part.level])
        for name, columns in sources.items():
            columns[:] = self._aligned(part, columns)
            if part.level == "periods" and len(columns) == wanted - 1:
                columns.append("")  # no step leaves the last
            if len(columns) != wanted:
                advice = " Say how many periods they cover: n_periods= (--periods)." * (
                    part.level == "periods"
                )
                if part.level == "visits" and len(columns) == len(self._columns["periods"]):
                    advice = " If it has one for each period, give it with the periods."
                elif part.level == "visits" and 3 * len(columns) == 2 * wanted:
                    advice = " For two observers, put an empty column after each pair of theirs."
                cause = f"{name} has {len(columns)} column(s), but the counts have {wanted} "
                cause += f"{part.level}."
                raise data_error(part.table.source, cause + advice)
        return sources

    def _aligned(self, part: Part, columns: list[str]) -> list[str]:
        """In the counts' order, as far as the headers say what that is."""
        slots, theirs = self._columns[part.level], distinctive(columns)
        counts = [x.split(" ", 2)[2] for x in self._table.attrs["occasions"].splitlines()]
        ours = distinctive(counts) if len(counts) == len(slots) else []
        if len(set(theirs)) == len(theirs) and sorted(theirs) == sorted(ours):
            return [columns[theirs.index(x)] for x in ours]
        family = next(
            (x for n in (2, 1) for x in families(columns, n) if len(x.members) == len(columns)),
            None,
        )
        if family is None:
            return columns
        axis = family.period_axis or 0
        if not are_years(x[axis] for x in family.members) or not are_years(slots["period"]):
            return list(family.in_order(axis).members.values())
        found = {
            (key[axis], key[1 - axis] if family.between else None): x
            for key, x in family.members.items()
        }
        visits = slots["visit"] if family.between and "visit" in slots else [None] * len(slots)
        wanted = list(zip(slots["period"], visits, strict=True))
        for key in wanted[: len(wanted) - (part.level == "periods")]:
            if key not in found:
                cause = f"there is no column for {' visit '.join(map(str, filter(None, key)))}"
                raise data_error(part.table.source, f"{cause}; it has {abridged(columns)}")
        return [found.get(key, "") for key in wanted]

    def _covariate(self, part: Part, name: str, columns: list[str]) -> Any:
        table, size = part.table, len(part.table.rows)
        empty = Column(np.array([""], dtype=object), np.zeros(size, dtype=int))
        merged = Column.interleaved([table.columns.get(x, empty) for x in columns])
        categories = table.categories
        if categories and columns[0] in categories:
            categories = {
                name: list(dict.fromkeys(v for x in columns for v in categories.get(x, [])))
            }
        long = Table(
            table.source,
            table.rows.repeat(len(columns)),
            table.columns | {name: merged},
            table.usual_mark,
            categories,
        )
        return Values(long, self._options.decimal, {name: columns}).covariate(name)

    def _rows(self, source: str, keys: dict[str, Any]) -> Any:
        """For each count, the row with its keys, or -1."""
        theirs, ours = (
            pd.MultiIndex.from_arrays([pd.Index(x[key]).astype(str) for key in keys])
            for x in (keys, self._table)
        )

        def shown(index: pd.Index) -> str:
            names = [
                ", ".join(map(" ".join, zip(keys, x, strict=True))) for x in index.unique()[:5]
            ]
            return "; ".join(names) + f"; and {index.nunique() - 5} more" * (index.nunique() > 5)

        if theirs.has_duplicates:
            raise data_error(
                source, f"there are several rows for {shown(theirs[theirs.duplicated()])}"
            )
        rows = theirs.get_indexer(ours)
        if (rows < 0).all():
            raise data_error(
                source,
                f"no key matches: it has {shown(theirs[:1])}, and the counts {shown(ours[:1])}",
            )
        if len(lacking := ours[(rows < 0) & self._table["count"].notna().to_numpy()]):
            warn(source, f"there is no row for {shown(lacking)}, so those covariates are missing")
        if len(extra := theirs[~theirs.isin(ours)]):
            warn(source, f"there are no counts for {shown(extra)}, so those rows are left out")
        return rows
