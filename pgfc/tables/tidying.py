"""Checks a table's keys and counts, and puts its rows in order."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables import numerals
from pgfc.tables.animals import distance_column, distances_in, doubt_group_sizes, require_sites
from pgfc.tables.bins import bin_labels, stem_of_bins
from pgfc.tables.cells import Column, label
from pgfc.tables.doubts import doubt_counts, doubt_covariate, doubt_last_row, doubt_periods
from pgfc.tables.errors import data_error
from pgfc.tables.layout import Names, Table
from pgfc.tables.lengthening import lengthened
from pgfc.tables.numbering import families
from pgfc.tables.periods import MOST_PERIODS, period_numbers
from pgfc.tables.repeats import Repeats
from pgfc.tables.values import Origins, Values, column_for, spread
from pgfc.tables.wide import Wide, wide_layout

KEYS = ("site", "period", "visit", "count")


@dataclass(frozen=True)
class Options:
    site: Names = None
    period: str | None = None
    visit: str | None = None
    count: Names = None
    periods: int | None = None
    decimal: str | None = None
    bin: str | None = None
    distance: str | None = None


def natural_ranks(labels: Any) -> Any:
    """Sorts "plot 2" before "plot 10"."""
    if labels.dtype != object:
        return np.argsort(np.argsort(labels))
    names = labels.tolist()
    start = len(os.path.commonprefix(names).rstrip("0123456789"))  # noqa: RUF071
    ends = [name[start:] for name in names]
    if "".join(ends).isdecimal() and all(ends):  # the usual case, and far quicker
        numbers = list(map(int, ends))
        if len(set(numbers)) == len(numbers):
            return np.argsort(np.argsort(numbers))
    parts = re.split(r"([0-9]+)", "\n".join(names).casefold())
    width = max(map(len, parts[1::2]), default=0)
    parts[1::2] = ["\1" + x.zfill(width) for x in parts[1::2]]
    keys = list(map("\0".join, zip("".join(parts).split("\n"), names, strict=True)))
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


def listed(table: Table, names: Names) -> Names:
    """Text with commas is a list, unless it is a column's name."""
    if isinstance(names, str) and "," in names and names not in table.columns:
        return [name.strip() for name in names.split(",")]
    return names


def site_columns(table: Table, site: Names) -> list[str]:
    site = listed(table, site)
    names = [site] if isinstance(site, str | None) else site
    return list(filter(None, (column_for(table, "site", name) for name in names)))


def site_labels(values: Values, names: list[str]) -> Column:
    values.labelled.update(names)
    parts = [values.labels(name, "site") for name in names]
    if len(parts) == 1:
        return parts[0]
    codes, rows = pd.factorize(pd.MultiIndex.from_arrays([x.codes for x in parts]))
    labels = ["/".join(str(x.cells[i]) for x, i in zip(parts, row, strict=True)) for row in rows]
    if len(set(labels)) < len(labels):
        raise data_error(values.table.source, "two sites have the same name once / joins its parts")
    return Column(np.array(labels, dtype=object), codes)


def row_labels(table: Table) -> Column | None:
    """R's row names; or the first column, if it is text and all different."""
    if "Unnamed: 0" in table.columns:
        return table.columns.pop("Unnamed: 0")
    first = next(iter(table.columns.values()))
    is_text = not any(
        numerals.looks_numeric(x) or numerals.is_missing(x, True) for x in first.cells.tolist()
    )
    return first if is_text and len(first.cells) == len(first.codes) else None


class Tidier:
    def __init__(self, table: Table, options: Options) -> None:
        self._sites = site_columns(table, options.site)
        self.has_sites = bool(self._sites)  # as against numbers that are made up for them
        self._period = column_for(table, "period", options.period)
        self._visit = column_for(table, "visit", options.visit)
        self.origins, count = Origins(), listed(table, options.count)
        if count and not isinstance(count, str) and len(count) == 1:
            count = count[0]
        self.distance = distance_column(table, options.distance, count)
        self._wide = None if self.distance else wide_layout(table, count, options.periods)
        has_counts = self._wide or count or self.distance or column_for(table, "count", None)
        if stem := None if has_counts else stem_of_bins(table):
            self._wide = wide_layout(table, stem, options.periods)
        if self._wide:
            table = self._from_wide(table, self._wide, options.period)
        elif self.distance and not (count or column_for(table, "count", None)):
            self._count = "count"
            seen = distances_in(Values(table, options.decimal), self.distance)
            table.columns["count"] = Column(1 - np.isnan(seen.cells), seen.codes)
            self.origins["count"] = [self.distance]
        else:
            self._count = str(
                column_for(table, "count", str(count or "count"), _count_advice(table))
            )
        if options.periods is not None and not self._wide:
            raise data_error(
                table.source, "periods is for wide tables, but this has a count column"
            )
        self._table, self._values = table, Values(table, options.decimal, self.origins)
        self.bin = self._bin_column("visit" if stem else options.bin)
        self._has_named_bins = bool(options.bin or stem)
        # Other tables are matched to the visits, so the caller makes that change last.
        self.visits_are_bins = self.bin is not None and self.bin == self._visit

    def _bin_column(self, given: str | None) -> str | None:
        if given:
            return column_for(self._table, "bin", given)
        taken = (*self._sites, self._period, self._visit, self._count)
        found = [x for x in self._table.columns if x.casefold() == "bin" and x not in taken]
        return found[0] if found and not self.distance else None

    def _from_wide(self, table: Table, wide: Wide, given_period: str | None) -> Table:
        has_periods = wide.occasions[0][0] is not None
        if has_periods and given_period:
            raise data_error(
                table.source, "the count columns have periods of their own", None, given_period
            )
        if not self._sites:
            if self._period and not has_periods:
                cause = "there is no site column to link the periods. Name it with site= (--site)."
                raise data_error(table.source, cause, None, self._period)
            Values(table, None).refuse_summary_row(next(iter(table.columns)))
            labels, self._sites = row_labels(table), ["site"]
            table.columns["site"] = labels or Column.of(np.arange(1, len(table.rows) + 1))
            self.has_sites = labels is not None
        table, self.origins = lengthened(table, wide)
        self._visit, self._count = "visit", "count"
        self._period = "period" if has_periods else self._period
        if has_periods:
            self.origins["period"] = wide.counts
        return table

    @property
    def _columns(self) -> dict[str, str | None]:
        """Where each key is, and the site's first part."""
        own = next(iter(self._sites), None), self._period, self._visit, self._count
        return dict(zip(KEYS, own, strict=True)) | {"bin": self.bin, "distance": self.distance}

    @property
    def site_column(self) -> str | None:
        return self._sites[0] if len(self._sites) == 1 else None

    @property
    def count_columns(self) -> list[str]:
        return self._wide.counts if self._wide else self.origins.get("count", [self._count])

    @property
    def occasions(self) -> list[str]:
        """The period, the visit and the name of each count column in a wide table."""
        pairs = zip(self._wide.occasions, self._wide.counts, strict=True) if self._wide else ()
        return [f"{period} {visit} {name}" for (period, visit), name in pairs]

    def frame(self, *, has_been_read: bool = False) -> pd.DataFrame:
        table, values = self._table, self._values
        ones = Column(np.array([1]), np.zeros(len(table.rows), dtype=int))
        values.labelled.update(self._sites)
        counts = self._counts()
        periods = period_numbers(values, self._period) if self._period else ones.codes + 1
        sites = site_labels(values, self._sites) if self._sites else ones
        visits = values.labels(self._visit, "visit") if self._visit else ones
        occasion = natural_ranks(sites.cells)[sites.codes] * MOST_PERIODS + periods - periods.min()
        key = occasion * len(visits.cells) + natural_ranks(visits.cells)[visits.codes]
        if bins := self._bins(key):
            key = key * len(bins.cells) + natural_ranks(bins.cells)[bins.codes]
        order = np.argsort(key, kind="stable")
        if not self.distance and len(repeats := np.flatnonzero(np.diff(key[order]) == 0)):
            at = repeats[order[repeats + 1].argmin()]
            i, each = order[at + 1], {"site": sites.at, "period": periods.item, "visit": visits.at}
            labels = {
                name: of(i) for name, of in (each | ({"bin": bins.at} if bins else {})).items()
            }
            Repeats(values, key, self._columns, self._sites, bool(self._wide)).explain(
                i, order[at], labels
            )
            numbers = np.arange(len(key)) - np.searchsorted(key[order], key[order])
            visits = Column.of(numbers[np.argsort(order)] + 1)
            order = order[np.lexsort([numbers, occasion[order]])]
        if not has_been_read:
            doubt_counts(values, self._count, counts)
            doubt_periods(values, self._period or "", periods)
            doubt_last_row(values, self._count, counts, len(self.count_columns))
            for name in table.columns:
                if name not in (*self._sites, *self._columns.values()):
                    doubt_covariate(values, name)
            if self.distance and not self._sites:
                require_sites(table)
            if self.distance and self.count_columns == [self.distance]:
                doubt_group_sizes(table, self.distance)

        count_codes = table.columns[self._count].codes[order]
        own = spread(sites, order), periods[order], spread(visits, order), counts[count_codes]
        *keys, last = zip(KEYS, own, strict=True)
        if bins:
            keys.append(("bin", spread(bins, order)))
        if self.distance:
            keys.append(("distance", spread(distances_in(values, self.distance), order)))
        columns = dict([*keys, last]) | self._covariates(order)
        rows = pd.Index(table.rows[order], tupleize_cols=False).to_flat_index().rename("row")
        return pd.DataFrame(columns, index=rows, copy=False)

    def _bins(self, visits: Any) -> Column | None:
        """A column that is merely called bin is a covariate, unless it divides some visit."""
        if self.bin is None or self.visits_are_bins:
            return None
        bins = bin_labels(self._values, self.bin)
        divided = len(pd.unique(visits * len(bins.cells) + bins.codes))
        if self._has_named_bins or divided > len(pd.unique(visits)):
            return bins
        self.bin = None
        return None

    def _covariates(self, order: Any) -> dict[str, Any]:
        sources: dict[str, Any] = {key: [x] for key, x in self._columns.items() if x or key in KEYS}
        sources["site"] = self._sites
        columns = {}
        for name in self._table.columns:
            if name == "site" and len(self._sites) > 1:
                columns["site_name"] = self._values.covariate(name, order)
            elif name in sources and name not in sources[name]:
                cause = (
                    f"the {name} is in {' and '.join(map(repr, sources[name]))}, so rename this one"
                )
                raise data_error(self._table.source, cause, None, name)
            elif not any([name] == x for x in sources.values()) or name.casefold() not in sources:
                columns[name] = self._values.covariate(name, order)
        return columns

    def _counts(self) -> Any:
        column, counts = self._table.columns[self._count], self._values.numbers(self._count, True)
        is_count = np.isnan(counts) | (
            (counts >= 0) & (counts == np.floor(counts)) & (counts < np.inf)
        )
        if not is_count.all():
            i = int(is_count[column.codes].argmin())
            problem = "negative" if counts[column.codes[i]] < 0 else "not a whole number"
            raise self._values.fault(
                i, self._count, f"the count {label(column.at(i))} is {problem}"
            )
        return counts


def _count_advice(table: Table) -> str:
    found = (x for n in (2, 1) for x in families(table.columns, n) if len(x.members) > 1)
    stems = [
        x for x in found if x.stem[:1].isalpha() and x.before and not re.search(r"\d{4}", x.stem)
    ]
    example = (
        f", as in count={stems[0].stem!r} for {', '.join(stems[0].members.values())}"
        if stems
        else ""
    )
    return f" Name the counts with count= (--count){example or ', or list them'}."
