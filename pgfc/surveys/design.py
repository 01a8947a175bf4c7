"""A long table and formulas, as the arrays that a model needs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pgfc.formulas.formula import Formula, Matrix
from pgfc.surveys.arrays import Arrays, Grouping, Mask, Predictor
from pgfc.surveys.grid import Grid
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.preparation import prepared
from pgfc.surveys.roles import ROLES, SD_OF, Level
from pgfc.tables.description import count_column
from pgfc.tables.errors import data_error, warn
from pgfc_runtime import DomainError
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.parts import Floats


class Design:
    """`frames` has the covariates of each formula, with a row for each entry of its predictor."""

    def __init__(self, table: pd.DataFrame, formulas: dict[str, str], model: SurveyModel) -> None:
        self.source, protocol = str(table.attrs["source"]), model.protocol
        self.formulas = {
            role: Formula(role, x, _columns(table, role, protocol.slot), self.source)
            for role, x in formulas.items()
        }
        variables = {name for x in self.formulas.values() for name in (*x.variables, *x.grouping)}
        self.data = data = prepared(table, protocol, variables)
        self.grid = grid = Grid(
            data, protocol, is_closed=model.is_closed, has_availability=model.has_availability
        )
        y = np.full(grid.shape, np.nan)
        y[grid.position] = data["count"].to_numpy()
        self._refuse_huge_count(y)

        self.frames = {role: grid.frame(role, x.variables) for role, x in self.formulas.items()}
        self.groups: Any = None  # their labels
        self._grouping = self._grouped()
        predictors = {
            role: self._placed(role, x.learn(self.frames[role]))
            for role, x in self.formulas.items()
        }
        # A site with no group has no count that is used, so any group will do.
        grouping = self._grouping and self._grouping._replace(
            of_site=self._grouping.of_site.clip(0)
        )
        self.arrays = self._without_unusable(Arrays(y, predictors, grid.needs, grouping))
        for role in self.formulas:
            self._require_full_rank(role)
        self._require_several_groups()

    @property
    def period_of(self) -> Any:
        """By site and population. A closed one has the first period of its site."""
        if self.arrays.populations > 1:
            return np.tile(self.grid.periods, (len(self.grid.sites), 1))
        firsts = np.searchsorted(self.grid.position[0], np.arange(len(self.grid.sites)))
        return self.data["period"].to_numpy()[firsts, None]

    def used_rows(self, role: str) -> Mask:
        """The rows of `frames[role]` that the likelihood depends on."""
        used, places = self.arrays.used(role), self.grid.entries(role).places
        return used.ravel() if places is None else used[places]

    def groups_of_rows(self, role: str) -> Any:
        """For each row of `frames[role]`, its group, or -1."""
        assert self._grouping is not None
        places = self.grid.entries(role).places
        return self._grouping.of_site[slice(None) if places is None else places[0]]

    def _refuse_huge_count(self, y: Floats) -> None:
        counts = np.nan_to_num(y[self.grid.position])
        if np.nansum(y, axis=(2, 3)).max() > LARGEST_ORDER:
            cause = f"the count {counts.max():,.0f} is too large: "
            cause += f"those of a site and period may add up to {LARGEST_ORDER:,}"
            i = int(counts.argmax())
            advice = "If it stands for missing, write NA."
            raise data_error(
                self.source, f"{cause}. {advice}", self.data.index[i], count_column(self.data, i)
            )

    def _grouped(self) -> Grouping | None:
        roles = [role for role, x in self.formulas.items() if x.grouping]
        for role in set(roles) - SD_OF.keys():
            raise DomainError(f"a random intercept may be in lam or p, but not in {role}")
        if len(roles) > 1:
            factors = [":".join(self.formulas[role].grouping) for role in roles]
            kind = "crossed factors" if len(set(factors)) > 1 else "two of them"
            raise DomainError(
                f"lam has a random intercept by {factors[0]}, and p one by {factors[1]}, but "
                f"{kind} are not supported. Keep one, and make the other a fixed term."
            )
        if not roles:
            return None
        of_site, self.groups = self.grid.groups(self.formulas[roles[0]].grouping, roles[0])
        return Grouping(roles[0], of_site, len(self.groups))

    def _require_several_groups(self) -> None:
        grouping = self.arrays.grouping
        if grouping and np.ptp(grouping.of_site[self.arrays.counted_sites]) == 0:
            factor = ":".join(self.formulas[grouping.role].grouping)
            cause = f"all the counts have one {factor}, so (1|{factor}) cannot be estimated"
            raise data_error(self.source, cause)

    def _placed(self, role: str, matrix: Matrix) -> Predictor:
        if self.formulas[role].grouping:
            matrix = matrix._replace(
                is_complete=matrix.is_complete & (self.groups_of_rows(role) >= 0)
            )
        places, shape = self.grid.entries(role)
        if places is None:
            return Predictor(*(part.reshape(shape + part.shape[1:]) for part in matrix))
        placed = Predictor(*(np.zeros(shape + part.shape[1:], part.dtype) for part in matrix))
        for target, part in zip(placed, matrix, strict=True):
            target[places] = part
        return placed

    def _without_unusable(self, arrays: Arrays) -> Arrays:
        y = arrays.y.copy()
        for role, formula in self.formulas.items():
            if (lost := ~np.isnan(y) & ~arrays.served(role)).any():
                frame, row = self.frames[role], self.data.index[lost[self.grid.position].argmax()]
                missing = [str(name) for name in frame if frame[name].isna().any()]
                if formula.grouping and self.groups_of_rows(role).min() < 0:
                    missing += formula.grouping
                later = " in an earlier period" if ROLES[role].level is Level.STEP else ""
                warn(
                    self.source,
                    f"{lost.sum()} observation(s) dropped because a covariate of {role} "
                    f"({', '.join(missing) or formula.text}) is missing{later}; "
                    f"the first is in row {row}",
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
        placed = {role: self._placed(role, matrix)}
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


def _columns(table: pd.DataFrame, role: str, slot: str | None) -> list[str]:
    """That a formula may name."""
    names = list(table.columns)
    if slot and ROLES[role].level is Level.VISIT and slot not in map(str.casefold, names):
        names.append(slot)
    return names
