"""Where each row of a table stands, and the covariates that belong to each entry of a predictor."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.surveys.protocols import Protocol
from pgfc.surveys.roles import ROLES, Level
from pgfc.tables.bins import visit_numbers
from pgfc.tables.errors import data_error
from pgfc.tables.values import agreeing, taken


class Entries(NamedTuple):
    """Of a predictor, those that a frame has rows for: their places in an array of this shape."""

    places: Any
    shape: tuple[int, ...]


class Grid:
    """`position` has each row's site, period, visit and bin, from 0, within `shape`."""

    def __init__(
        self, data: pd.DataFrame, protocol: Protocol, *, is_closed: bool, has_availability: bool
    ) -> None:
        self._data, self._slot = data, protocol.slot
        site, labels = pd.factorize(data["site"])
        self.sites, given = labels.tolist(), data["period"].to_numpy()
        if has_availability:  # no time passes, so gaps mean nothing
            found, period = np.unique(given, return_inverse=True)
        elif is_closed:  # the one period may be another at each site
            found, period = np.array([given.min()]), np.zeros_like(given)
        else:
            found, period = np.arange(given.min(), given.max() + 1), given - given.min()
        self.periods: list[int] = found.tolist()
        # The table is sorted, so the rows of a period, and those of a visit, stand together.
        cell = site * len(self.periods) + period
        self._visit, bins = np.arange(len(data)), np.zeros_like(cell)
        if protocol.has_bins:
            self._visit, bins = visit_numbers(data), data["bin"].to_numpy() - 1
        self._firsts = np.flatnonzero(np.diff(self._visit, prepend=-1))
        self.position = site, period, self._visit - self._visit[np.searchsorted(cell, cell)], bins
        sizes = [int(index.max()) + 1 for index in self.position]
        self.shape = (*sizes[:3], protocol.bins or sizes[3])
        self.needs = protocol.needs(self.shape[3])

    def entries(self, role: str) -> Entries:
        sites = len(self.sites)
        match ROLES[role].level:
            case Level.VISIT:
                slots = self.needs.shape[1]
                visits = (x[self._firsts].repeat(slots) for x in self.position[:3])
                slot = np.tile(np.arange(slots), len(self._firsts))
                return Entries((*visits, slot), (*self.shape[:3], slots))
            case Level.SITE:
                return Entries(None, (sites,))
        return Entries(None, (sites, len(self._periods_of(role))))

    def _periods_of(self, role: str) -> list[int]:
        return self.periods[:-1] if ROLES[role].level is Level.STEP else self.periods

    def index_of(self, role: str) -> Any:
        """The labels of the rows in a role's frame."""
        if ROLES[role].level is Level.SITE:
            return pd.Index(self.sites, name="site")
        if ROLES[role].level is not Level.VISIT:
            labels = [self.sites, self._periods_of(role)]
            return pd.MultiIndex.from_product(labels, names=["site", "period"])
        rows = self._firsts.repeat(self.needs.shape[1])
        keys = self._data[["site", "period", "visit"]].iloc[rows]
        slots = {self._slot: self.entries(role).places[3] + 1} if self._slot else {}
        return pd.MultiIndex.from_frame(keys.assign(**slots))

    def frame(self, role: str, names: list[str]) -> pd.DataFrame:
        """These covariates, with a row for each of `entries`, labelled by a row of the table."""
        level, site = ROLES[role].level, self.position[0]
        if level is Level.VISIT:
            if self.needs.size == 1:
                return self._data[names]
            rows, find = self._firsts.repeat(self.needs.shape[1]), self._visit_rows
        else:
            each = int(np.prod(self.entries(role).shape[1:]))
            rows = np.searchsorted(site, np.arange(len(self.sites))).repeat(each)
            find = self._site_rows if level is Level.SITE else self._period_rows
        columns = {}
        for name in names:
            if (
                level is Level.VISIT
                and name == self._slot
                and (name == "bin" or name not in self._data)
            ):
                slots = self.entries(role).places[3] + 1
                columns[name] = (
                    slots
                    if name == "bin"
                    else pd.Categorical.from_codes(slots - 1, pd.Index(["1", "2"]))
                )
                continue
            found = find(name, role)
            columns[name] = taken(self._data[name], found)
            if level in (Level.STEP, Level.PERIOD) and self._counts_time(name):
                shift = self._data[name].iloc[0] - self._data["period"].iloc[0]
                columns[name] = np.tile(self._periods_of(role), len(self.sites)) + shift
            rows = np.where(found >= 0, found, rows)
        return pd.DataFrame(columns, index=self._data.index[rows])

    def groups(self, names: list[str], role: str) -> tuple[Any, Any]:
        """Each site's group by these factors, or -1 if that is missing; and the groups' labels."""
        need = (
            f"The random intercept of {role} needs one group for each site, since its counts share "
            "their animals. A factor that is crossed with the sites is not supported; make it a "
            "fixed term."
        )
        sites = pd.DataFrame(
            {name: taken(self._data[name], self._site_rows(name, role, need)) for name in names}
        )
        for name, column in sites.items():
            if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
                sites[name] = column.astype("Int64")
        groups = sites.groupby(names, observed=True)
        return groups.ngroup().fillna(-1).to_numpy(int), groups.size().index

    def _counts_time(self, name: str) -> bool:
        """As `year` does, which is then known in periods that have no rows."""
        column = self._data[name]
        return (
            column.dtype.kind in "iuf"
            and (column - self._data["period"]).nunique(dropna=False) == 1
        )

    def _constant(
        self, name: str, groups: Any, size: int, role: str, unit: str, need: str = ""
    ) -> Any:
        rows, conflict = agreeing(self._data[name], groups, size)
        if not conflict:
            return rows
        (earlier, later), data = conflict, self._data
        where = f"site {data['site'].iloc[later]}"
        where += "" if unit == "site" else f" in period {data['period'].iloc[later]}"
        where += f", visit {data['visit'].iloc[later]}" if unit == "visit" else ""
        here, there = data[name].iloc[later], data[name].iloc[earlier]
        cause = (
            f"{name} varies within {where} ({here} here, but {there} in row {data.index[earlier]})"
        )
        need = need or f"A covariate of {role} needs one value for each {unit}."
        raise data_error(data.attrs["source"], f"{cause}. {need}", data.index[later], name)

    def _site_rows(self, name: str, role: str, need: str = "") -> Any:
        return self._constant(name, self.position[0], len(self.sites), role, "site", need)

    def _period_rows(self, name: str, role: str) -> Any:
        """A gap is filled only if the covariate is seen to belong to the site, or to the period."""
        (site, period, *_), (sites, periods, *_) = self.position, self.shape
        rows = self._constant(
            name, site * periods + period, sites * periods, role, "site and period"
        )
        rows = rows.reshape(sites, periods)
        for groups, axis in ((site, 1), (period, 0)):
            rows = self._filled(name, rows, groups, axis)
        return rows[:, : len(self._periods_of(role))].ravel()

    def _visit_rows(self, name: str, role: str) -> Any:
        """A slot has the covariates in the row of the bin with its number."""
        if not self._slot:
            return self._constant(name, self._visit, len(self._firsts), role, "visit")
        rows, known = (
            np.full((len(self._firsts), self.shape[3]), -1),
            np.flatnonzero(self._data[name].notna()),
        )
        rows[self._visit[known], self.position[3][known]] = known
        for groups, axis in ((self._visit, 1), (self.position[3], 0)):
            rows = self._filled(name, rows, groups, axis)
        return rows[:, : self.needs.shape[1]].ravel()

    def _filled(self, name: str, rows: Any, groups: Any, axis: int) -> Any:
        """With the gaps along an axis filled, if the covariate is seen to be constant along it."""
        shared, conflict = agreeing(self._data[name], groups, rows.shape[1 - axis])
        if conflict or (rows >= 0).sum(axis=axis).max() < 2:
            return rows
        return np.where(rows >= 0, rows, np.expand_dims(shared, axis))
