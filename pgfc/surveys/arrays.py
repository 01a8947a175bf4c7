"""A survey's counts and linear predictors, as arrays with the sites on their first axis."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgfc.hmm.recurrence import Observations
from pgfc.surveys.roles import ROLES, SD_OF, Level
from pgfc_runtime.parts import Floats

Mask = NDArray[np.bool_]
Coefficients = dict[str, Floats]
BySite = dict[str, Floats]  # linear predictors
_BLOCK = 4096


class Summary(NamedTuple):
    """A few rows with the same products of columns as a predictor's have on average."""

    matrix: Floats
    offset: Floats
    ones: Floats


class Predictor(NamedTuple):
    """By site; by site and step or period; or by site, period, visit and slot."""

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

    def pulled_back_by_site(self, gradient: Floats) -> Floats:
        """The same for each site apart."""
        entries = gradient.reshape(len(self.offset), -1)
        return np.asarray(
            np.einsum(
                "ij,ijk->ik", entries, self.matrix.reshape(*entries.shape, self.matrix.shape[-1])
            )
        )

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


class Grouping(NamedTuple):
    """The groups of sites that share a random intercept in the predictor of `role`."""

    role: str
    of_site: NDArray[np.intp]
    size: int

    @property
    def sd(self) -> str:
        return SD_OF[self.role].name

    def sums(self, by_site: Floats) -> Floats:
        """Of each column."""
        return np.column_stack([np.bincount(self.of_site, x, self.size) for x in by_site.T])

    def shifted(self, predictor: Floats, effects: Floats) -> Floats:
        return predictor + effects[self.of_site].reshape(-1, *[1] * (predictor.ndim - 1))


def linear_predictors(
    predictors: dict[str, Predictor], coefficients: Coefficients
) -> dict[str, Any]:
    """A role with no formula has one number for the whole survey."""
    return {
        role: predictors[role].at(x) if role in predictors else float(x[0])
        for role, x in coefficients.items()
    }


def totals_of(y: Floats) -> Floats:
    """Over the bins. NaN for a visit with no count in any."""
    if y.shape[-1] == 1:
        return y[..., 0]
    return np.where(np.isnan(y).all(axis=-1), np.nan, np.nansum(y, axis=-1))


@dataclass(frozen=True)
class Arrays:
    """All that a fit needs. `y` is by site, period, visit and bin; NaN where nothing is used."""

    y: Floats
    predictors: dict[str, Predictor]
    needs: Mask  # by bin and slot, whether the count depends on that entry of p
    grouping: Grouping | None = None
    _summaries: dict[str, Summary] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def totals(self) -> Floats:
        return totals_of(self.y)

    @property
    def populations(self) -> int:
        """How many a site has. Under availability, one lasts through all the periods."""
        return 1 if "phi" in self.predictors else int(self.y.shape[1])

    def counts(self, site: int) -> Observations:
        return [[None if x != x else int(x) for x in row] for row in self.totals[site].tolist()]

    def highest(self) -> Floats:
        """By site and population, the most that one visit saw. NaN if there was none."""
        return np.asarray(np.fmax.reduce(self.totals.reshape(len(self.y), self.populations, -1), 2))

    def summary(self, role: str) -> Summary:
        if role not in self._summaries:
            self._summaries[role] = self.predictors[role].summary(self.used(role))
        return self._summaries[role]

    def of_sites(self, sites: Any) -> "Arrays":
        grouping = self.grouping
        return Arrays(
            self.y[sites],
            {role: x.of_sites(sites) for role, x in self.predictors.items()},
            self.needs,
            grouping and grouping._replace(of_site=grouping.of_site[sites]),
        )

    def given(self, effects: Floats) -> "Arrays":
        """With these values of the random intercept as offsets, and so with no groups."""
        assert self.grouping is not None
        predictor = self.predictors[role := self.grouping.role]
        shifted = predictor._replace(offset=self.grouping.shifted(predictor.offset, effects))
        return replace(self, predictors=self.predictors | {role: shifted}, grouping=None)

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
        match ROLES[role].level:
            case Level.VISIT:
                return ~np.isnan(self.y) if self.needs.size == 1 else ~np.isnan(self.y) @ self.needs
            case Level.PERIOD:
                return np.asarray(~np.isnan(self.totals).all(axis=2))
            case Level.STEP:
                return self._is_or_will_be_counted[:, 1:]
        return self.counted_sites

    def served(self, role: str) -> Mask:
        """The counts for which a predictor has all that they need. It broadcasts to `y`."""
        known = self.predictors[role].is_known
        if ROLES[role].level is Level.VISIT:
            return known if self.needs.size == 1 else ~(~known @ self.needs.T)
        if ROLES[role].level is Level.STEP:  # a step that is unknown cuts off all that follows it
            known = np.logical_and.accumulate(np.insert(known, 0, True, axis=1), axis=1)
        return known.reshape(known.shape + (1,) * (self.y.ndim - known.ndim))

    @functools.cached_property
    def _is_or_will_be_counted(self) -> Mask:
        """By site and period."""
        counted = ~np.isnan(self.totals).all(axis=2)
        return np.flip(np.logical_or.accumulate(np.flip(counted, 1), axis=1), 1)

    def reach(self) -> NDArray[np.int64]:
        """For each site, through how many of its populations its covariates carry the model."""
        known = np.ones((len(self.y), self.populations), dtype=bool)
        for role in self.predictors:
            if ROLES[role].level in (Level.SITE, Level.STEP):
                known &= self.served(role)[:, :, 0, 0]
        return np.asarray(known.sum(axis=1))

    def linear_predictors(self, coefficients: Coefficients) -> dict[str, Any]:
        """With the sites on the first axis, for each role that has a formula."""
        return linear_predictors(self.predictors, coefficients)

    def by_site(self, coefficients: Coefficients) -> BySite:
        """The same, with a value for each site in every role, so that each has its own gradient."""
        eta = self.linear_predictors(coefficients)
        return {role: x if np.ndim(x) else np.full(len(self.y), x) for role, x in eta.items()}

    def pulled_back(self, gradient: BySite) -> Coefficients:
        """From a gradient by `by_site`, to one by the coefficients."""
        return {
            role: self.predictors[role].pulled_back(x)
            if role in self.predictors
            else x.sum(keepdims=True)
            for role, x in gradient.items()
        }

    def pulled_back_by_site(self, gradient: dict[str, Any], roles: Iterable[str]) -> Floats:
        """From a gradient by `by_site`, to a row for each site with these roles' coefficients."""
        return np.column_stack(
            [
                self.predictors[x].pulled_back_by_site(gradient[x])
                if x in self.predictors
                else gradient[x]
                for x in roles
            ]
        )
