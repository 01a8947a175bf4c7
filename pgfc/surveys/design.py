"""A long table and formulas, as the arrays that a model needs."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgfc.formulas.formula import Formula, Matrix
from pgfc.hmm.recurrence import Observations
from pgfc.surveys.roles import ROLES, Level
from pgfc.tables.description import count_column
from pgfc.tables.errors import DataError, data_error, warn
from pgfc.tables.values import taken
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.parts import Floats

Mask = NDArray[np.bool_]
Coefficients = dict[str, Floats]
_BLOCK = 4096


def _level(role: str) -> Level:
    return ROLES[role].level


class Summary(NamedTuple):
    """A few rows with the same products of columns as a predictor's have on average."""

    matrix: Floats
    offset: Floats
    ones: Floats


class Predictor(NamedTuple):
    """A linear predictor by site; by site and step; or by site, period and visit."""

    matrix: Floats  # with the coefficients on a last axis
    offset: Floats
    is_known: Mask

    def at(self, coefficients: Floats) -> Floats:
        flat = self.matrix.reshape(self.offset.size, len(coefficients)) @ coefficients
        flat += self.offset.ravel()
        return flat.reshape(self.offset.shape)

    def pulled_back(self, gradient: Floats) -> Floats:
        """A gradient by its entries, as one by the coefficients."""
        return np.ravel(gradient) @ self.matrix.reshape(self.offset.size, self.matrix.shape[-1])

    def summary(self, used: Mask) -> Summary:
        """By a QR factorisation, in blocks that stay in the cache."""
        rows, size = np.flatnonzero(used), self.matrix.shape[-1]
        matrix, offset = self.matrix.reshape(used.size, size), self.offset.ravel()
        triangle: Any = np.zeros((0, size + 2))
        for block in np.array_split(rows, len(rows) // max(_BLOCK, 8 * size) + 1):
            more = np.column_stack([matrix.take(block, axis=0), offset[block], np.ones(len(block))])
            triangle = (
                np.linalg.qr(np.vstack([triangle, more]), mode="r") if len(block) else triangle
            )
        triangle /= np.sqrt(max(len(rows), 1))
        return Summary(triangle[:, :size], triangle[:, size], triangle[:, size + 1])

    def of_sites(self, sites: Any) -> "Predictor":
        return Predictor(*(np.asarray(part[sites], order="C") for part in self))

    @property
    def differs_by_site(self) -> bool:
        return not all((part == part[0]).all() for part in (self.matrix, self.offset))


def linear_predictors(
    predictors: dict[str, Predictor], coefficients: Coefficients
) -> dict[str, Any]:
    """A role with no formula has one number for the whole survey."""
    return {
        role: predictors[role].at(x) if role in predictors else float(x[0])
        for role, x in coefficients.items()
    }


@dataclass(frozen=True)
class Arrays:
    """All that a fit needs. `y` is by site, period and visit, and NaN where nothing is used."""

    y: Floats
    predictors: dict[str, Predictor]
    _summaries: dict[str, Summary] = field(default_factory=dict, init=False, repr=False)

    def counts(self, site: int, periods: int) -> Observations:
        return [
            [None if x != x else int(x) for x in row] for row in self.y[site, :periods].tolist()
        ]

    def summary(self, role: str) -> Summary:
        if role not in self._summaries:
            self._summaries[role] = self.predictors[role].summary(self.used(role))
        return self._summaries[role]

    def of_sites(self, sites: Any) -> "Arrays":
        return Arrays(
            self.y[sites], {role: x.of_sites(sites) for role, x in self.predictors.items()}
        )

    def distinct_sites(self) -> tuple[Any, Any]:
        """One site of each kind, and for every site the place among those of its like."""
        parts = [self.y, *(part for x in self.predictors.values() for part in x)]
        rows = np.hstack([x.reshape(len(self.y), -1) for x in parts])
        twins = pd.factorize(np.array([row.tobytes() for row in rows], dtype=object))[0]
        return np.unique(twins, return_index=True)[1], twins

    @property
    def counted_sites(self) -> Mask:
        return self._is_or_will_be_counted[:, 0]

    def used(self, role: str) -> Mask:
        """The entries of a predictor that the likelihood depends on."""
        if _level(role) is Level.VISIT:
            return ~np.isnan(self.y)
        return self._is_or_will_be_counted[:, 0 if _level(role) is Level.SITE else slice(1, None)]

    @functools.cached_property
    def _is_or_will_be_counted(self) -> Mask:
        """By site and period."""
        counted = ~np.isnan(self.y).all(axis=2)
        return np.flip(np.logical_or.accumulate(np.flip(counted, 1), axis=1), 1)

    def reach(self) -> NDArray[np.int64]:
        """For each site, through how many periods its covariates carry the model."""
        known = np.ones(self.y.shape[:2], dtype=bool)
        for role, predictor in self.predictors.items():
            if _level(role) is Level.SITE:
                known[:, 0] &= predictor.is_known
            elif _level(role) is Level.STEP:
                known[:, 1:] &= predictor.is_known
        return np.asarray(np.logical_and.accumulate(known, axis=1).sum(axis=1))

    def linear_predictors(self, coefficients: Coefficients) -> dict[str, Any]:
        """With the sites on the first axis, for each role that has a formula."""
        return linear_predictors(self.predictors, coefficients)

    def sites_last(self, coefficients: Coefficients) -> dict[str, Any]:
        """The same with the sites on the last axis, as a model's samplers take them."""
        eta = self.linear_predictors(coefficients)
        return {role: np.moveaxis(x, 0, -1) if np.ndim(x) else x for role, x in eta.items()}


class Design:
    """`frames` has the covariates of each formula, with a row for each entry of its predictor."""

    def __init__(self, data: pd.DataFrame, formulas: dict[str, str], is_closed: bool) -> None:
        """A closed design has one time step, which may be in another period at each site."""
        self.data, self.source = data, str(data.attrs["source"])
        self.formulas = {
            role: Formula(role, x, list(data.columns), self.source) for role, x in formulas.items()
        }
        site, labels = pd.factorize(data["site"])
        self.sites = labels.tolist()
        given = data["period"].to_numpy()
        self.periods = list(range(given.min(), (given.min() if is_closed else given.max()) + 1))
        period = np.zeros_like(given) if is_closed else given - self.periods[0]
        firsts = (given - period)[np.searchsorted(site, np.arange(len(labels)))]
        self.period_of = firsts[:, None] + np.arange(len(self.periods))  # by site and step
        # The table is sorted, so the visits of a site and period stand together.
        cell = site * len(self.periods) + period
        self.position = site, period, np.arange(len(data)) - np.searchsorted(cell, cell)
        y = np.full([int(index.max()) + 1 for index in self.position], np.nan)
        y[self.position] = data["count"].to_numpy()
        self._refuse_huge_count(y)

        self.frames = {role: self._frame(formula) for role, formula in self.formulas.items()}
        predictors = {
            role: self._placed(role, x.learn(self.frames[role]), y.shape)
            for role, x in self.formulas.items()
        }
        self.arrays = self._without_unusable(Arrays(y, predictors))
        for role in self.formulas:
            self._require_full_rank(role)

    def _refuse_huge_count(self, y: Floats) -> None:
        counts = np.nan_to_num(y[self.position])
        if np.nansum(y, axis=2).max() > LARGEST_ORDER:
            cause = f"the count {counts.max():,.0f} is too large: "
            cause += f"those of a site and period may add up to {LARGEST_ORDER:,}"
            i = int(counts.argmax())
            advice = "If it stands for missing, write NA."
            raise data_error(
                self.source, f"{cause}. {advice}", self.data.index[i], count_column(self.data, i)
            )

    def used_rows(self, role: str) -> Mask:
        """The rows of `frames[role]` that the likelihood depends on."""
        used = self.arrays.used(role)
        return used[self.position] if _level(role) is Level.VISIT else used.ravel()

    def index_of(self, role: str) -> Any:
        """The labels of the rows in `frames[role]`."""
        if _level(role) is Level.VISIT:
            return pd.MultiIndex.from_frame(self.data[["site", "period", "visit"]])
        if _level(role) is Level.SITE:
            return pd.Index(self.sites, name="site")
        return pd.MultiIndex.from_product([self.sites, self.periods[:-1]], names=["site", "period"])

    def _frame(self, formula: Formula) -> pd.DataFrame:
        if _level(formula.role) is Level.VISIT:
            return self.data[formula.variables]
        sites, periods = len(self.sites), len(self.periods)
        steps = 1 if _level(formula.role) is Level.SITE else periods - 1
        columns: dict[str, Any] = {}
        rows = np.repeat(np.searchsorted(self.position[0], np.arange(sites)), steps)
        for name in formula.variables:
            found = (
                self._site_rows(name, formula.role)
                if _level(formula.role) is Level.SITE
                else self._step_rows(name, formula.role)
            )
            columns[name] = taken(self.data[name], found)
            if _level(formula.role) is not Level.SITE and self._counts_time(name):
                shift = self.data[name].iloc[0] - self.data["period"].iloc[0]
                columns[name] = np.tile(self.periods[:-1], sites) + shift
            rows = np.where(found >= 0, found, rows)
        return pd.DataFrame(columns, index=self.data.index[rows])

    def _counts_time(self, name: str) -> bool:
        """As `year` does, which is then known in periods that have no rows."""
        column = self.data[name]
        return (
            column.dtype.kind in "iuf" and (column - self.data["period"]).nunique(dropna=False) == 1
        )

    def _agreeing(self, name: str, groups: Any, size: int) -> tuple[Any, tuple[int, int] | None]:
        """For each group the first row with a value, or -1; and two rows of a group that differ."""
        codes = pd.factorize(self.data[name])[0]
        rows, first = np.flatnonzero(codes >= 0), np.full(size, -1)
        present, positions = np.unique(groups[rows], return_index=True)
        first[present] = rows[positions]
        differing = rows[codes[rows] != codes[first[groups[rows]]]]
        return first, (first[groups[differing[0]]], differing[0]) if len(differing) else None

    def _varies(self, name: str, role: str, rows: tuple[int, int]) -> DataError:
        (earlier, later), data = rows, self.data
        unit = _level(role).value
        where = f"site {data['site'].iloc[later]}" + (
            "" if _level(role) is Level.SITE else f" in period {data['period'].iloc[later]}"
        )
        here, there = data[name].iloc[later], data[name].iloc[earlier]
        cause = (
            f"{name} varies within {where} ({here} here, but {there} in row "
            f"{data.index[earlier]}). A covariate of {role} needs one value for each {unit}."
        )
        return data_error(self.source, cause, data.index[later], name)

    def _site_rows(self, name: str, role: str) -> Any:
        rows, conflict = self._agreeing(name, self.position[0], len(self.sites))
        if conflict:
            raise self._varies(name, role, conflict)
        return rows

    def _step_rows(self, name: str, role: str) -> Any:
        """A gap is filled only if the covariate is seen to belong to the site, or to the period."""
        (site, period, _), sites, periods = self.position, len(self.sites), len(self.periods)
        rows, conflict = self._agreeing(name, site * periods + period, sites * periods)
        if conflict:
            raise self._varies(name, role, conflict)
        rows = rows.reshape(sites, periods)
        for groups, axis in ((site, 1), (period, 0)):
            shared, conflict = self._agreeing(name, groups, rows.shape[1 - axis])
            if not conflict and (rows >= 0).sum(axis=axis).max() > 1:
                rows = np.where(rows >= 0, rows, np.expand_dims(shared, axis))
        return rows[:, :-1].ravel()

    def _placed(self, role: str, matrix: Matrix, shape: tuple[int, ...]) -> Predictor:
        if _level(role) is not Level.VISIT:
            axes = shape[:1] if _level(role) is Level.SITE else (shape[0], shape[1] - 1)
            return Predictor(*(part.reshape(axes + part.shape[1:]) for part in matrix))
        placed = Predictor(*(np.zeros(shape + part.shape[1:], part.dtype) for part in matrix))
        for target, part in zip(placed, matrix, strict=True):
            target[self.position] = part
        return placed

    def _without_unusable(self, arrays: Arrays) -> Arrays:
        y = arrays.y.copy()
        for role, predictor in arrays.predictors.items():
            known = predictor.is_known
            if _level(role) is Level.STEP:  # a step that is unknown cuts off all that follows it
                known = np.logical_and.accumulate(np.insert(known, 0, True, axis=1), axis=1)
            lost = ~np.isnan(y) & ~known.reshape(known.shape + (1,) * (3 - known.ndim))
            if lost.any():
                frame, row = self.frames[role], self.data.index[lost[self.position].argmax()]
                missing = ", ".join(str(name) for name in frame if frame[name].isna().any())
                missing = missing or self.formulas[role].text
                later = " in an earlier period" if _level(role) is Level.STEP else ""
                warn(
                    self.source,
                    f"{lost.sum()} observation(s) dropped because a covariate of {role} "
                    f"({missing}) is missing{later}; the first is in row {row}",
                )
                y[lost] = np.nan
        if np.isnan(y).all():
            raise data_error(self.source, "there are no counts to fit")
        return replace(arrays, y=y)

    def _require_full_rank(self, role: str) -> None:
        formula, used = self.formulas[role], self.arrays.used(role)
        if not used.any():
            raise data_error(
                self.source,
                f"no site has a count after the first period, so {role} cannot be estimated",
            )
        if self._redundant(role) is None:
            return
        # A level of a factor may occur only in rows that have no count.
        matrix = formula.learn(self.frames[role], self.used_rows(role))
        placed = {role: self._placed(role, matrix, self.arrays.y.shape)}
        self.arrays = replace(self.arrays, predictors=self.arrays.predictors | placed)
        if (column := self._redundant(role)) is not None:
            raise data_error(
                self.source,
                f"in the formula for {role}, {formula.names[column]} is constant or follows from "
                "the terms before it, so it cannot be estimated. Leave it out.",
            )

    def _redundant(self, role: str) -> int | None:
        matrix = self.arrays.summary(role).matrix
        sizes = np.abs(np.diagonal(matrix))
        is_new = np.pad(sizes, (0, matrix.shape[1] - len(sizes))) > 1e-11 * np.linalg.norm(
            matrix, axis=0
        )
        return None if is_new.all() else int(is_new.argmin())
