"""A formula with the coding that it has learnt from a survey."""

import contextlib
import copy
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.formulas.columns import are_alike, require_words, vector_of
from pgfc.formulas.evaluation import Memory, evaluate, is_by_row, require_supported
from pgfc.formulas.factors import NewLevelError, with_known_levels
from pgfc.formulas.parsing import parse
from pgfc.formulas.syntax import Call, Constant, FormulaError, Name, Node, names_in, within
from pgfc.formulas.terms import Terms
from pgfc.formulas.vectors import NotNumbersError, Vector
from pgfc.tables.cells import label
from pgfc.tables.errors import DataError, data_error, no_column, warn_of_case
from pgfc_runtime.parts import Floats

_MAKE_FACTORS = ("factor", "ordered", "as.ordered", "C", "interaction")
# These give NA on purpose. From any other function, it is a mistake such as log(-1).
_MAKE_MISSING = ("cut", "factor", "ordered", "C", "as.numeric", "as.integer", "as.logical")
_MOST_COEFFICIENTS, _FEW_LEVELS = 2000, 30


class Matrix(NamedTuple):
    values: Floats
    offset: Floats
    is_complete: Any  # for each row, whether all its terms are known


class Formula:
    """After `learn`, `matrix` keeps that coding.

    `variables` are the columns that its matrix reads, and `grouping` those of a random intercept.
    """

    def __init__(self, role: str, text: str, columns: list[str], source: str) -> None:
        self.role, self.text, self._source = role, text, source
        self.names = ["(Intercept)"]
        self._frame = pd.DataFrame()
        self._memory: Memory = {}
        self._column_levels: dict[str, list[str]] = {}
        self._term_levels: dict[Node, list[str]] = {}

        def column_named(word: str) -> str:
            alike = [word] if word in columns else [x for x in columns if are_alike(word, x)]
            if len(alike) != 1:
                raise no_column(source, word, columns, f" It is in the formula for {role}.")
            return alike[0]

        with self._explaining(self._frame, source):
            if not isinstance(text, str):
                raise FormulaError("write it as text, such as '~forest' or '~1'")
            tree = parse(text, columns, column_named)
            self._terms, self._named = Terms(tree), names_in(tree)
            self._parts = [*self._terms.variables, *self._terms.offsets]
            for part in self._parts:
                require_supported(part)
        self.grouping, self.offsets = self._terms.grouping, list(map(str, self._terms.offsets))

    @property
    def variables(self) -> list[str]:
        read = {name for part in self._parts for name in names_in(part)}
        return [name for name in self._named if name in read]

    def without_offsets(self) -> "Formula":
        other = copy.copy(self)
        other._terms, other._parts = copy.copy(self._terms), self._terms.variables
        other._terms.offsets, other.offsets = [], []
        return other

    @contextlib.contextmanager
    def _explaining(self, frame: pd.DataFrame, source: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except DataError:
            raise
        except NewLevelError as error:
            raise data_error(source, str(error), frame.index[error.row], error.column) from None
        except (FormulaError, RecursionError, TypeError, ValueError) as error:
            if isinstance(error, NotNumbersError) and error.column:
                require_words(frame[error.column], source)
            raise DataError(f"the formula for {self.role}, {self.text!r}: {error}") from None

    def is_factor(self, variable: str) -> bool:
        return variable in self._column_levels or self._is_made_factor(variable)

    def _is_made_factor(self, variable: str) -> bool:
        calls = (x for part in self._parts for x in within(part) if isinstance(x, Call))
        return any(x.function in _MAKE_FACTORS and Name(variable) in x.arguments for x in calls)

    def levels(self, factor: str, rows: Any) -> list[Any]:
        """The values that it has in these rows of the survey."""
        present = set(self._frame[factor][rows].dropna().tolist())
        if order := self._column_levels.get(factor):
            return sorted(present, key=lambda x: order.index(label(x)))
        return sorted(present)

    def learn(self, frame: pd.DataFrame, used: Any = slice(None)) -> Matrix:
        """Takes levels, centres and knots from a frame of `variables`.

        A factor has a coefficient only for the levels in the rows that are `used`.
        """
        self._frame, self._memory, self._term_levels = frame, {}, {}
        columns = {name: vector_of(frame[name]) for name in self.variables}
        is_first = not self._column_levels
        self._column_levels = {name: x.levels for name, x in columns.items() if x.kind == "text"}
        for name, levels in self._column_levels.items() if is_first else ():
            warn_of_case(self._source, levels, f"levels of {name}")
        with self._explaining(frame, self._source):
            for node in self._terms.variables:
                x = evaluate(node, columns, self._memory)
                if x.kind == "logical":
                    self._term_levels[node] = ["FALSE", "TRUE"]
                elif x.kind == "text":
                    self._require_factor(node, x)
                    self._term_levels[node] = x.levels_in_use(used)
        return self.matrix(frame)

    def _require_factor(self, node: Node, x: Vector) -> None:
        if not isinstance(node, Name) or isinstance(
            self._frame[node.name].dtype, pd.CategoricalDtype
        ):
            return
        require_words(self._frame[node.name], self._source)
        if len(x.levels) > max(_FEW_LEVELS, len(x) / 2) and node.name != "site":
            raise data_error(
                self._source,
                f"this text has {len(x.levels):,} different values in {len(x):,} rows, and each "
                f"would get a coefficient of {self.role}. Write factor({node}) if that is meant.",
                column=node.name,
            )

    def columns_of(self, newdata: pd.DataFrame) -> pd.DataFrame:
        return _columns_in(newdata, self.variables)

    def grouping_in(self, newdata: pd.DataFrame) -> pd.DataFrame | None:
        """None if it has none of those columns."""
        has_some = any(are_alike(name, str(x)) for name in self.grouping for x in newdata.columns)
        return _columns_in(newdata, self.grouping) if has_some else None

    def matrix(self, frame: pd.DataFrame, source: str | None = None) -> Matrix:
        """`source` is what messages call the frame, if it is not the survey."""
        is_new, source = source is not None, source or self._source
        with self._explaining(frame, source):
            columns = {name: self._column(frame[name], source) for name in self.variables}
            parts = {node: evaluate(node, columns, self._memory) for node in self._parts}
            for node, x in parts.items():
                if not is_by_row(node) and (len(x) > 1 or node not in self._terms.offsets):
                    raise FormulaError(f"{node} has no value for each row")
                self._require_finite(node, x, frame, source)
            for node, levels in self._term_levels.items():
                x = replace(parts[node], column=next(iter(names_in(node))))
                parts[node] = with_known_levels(x, levels) if is_new else x.with_levels(levels)
            is_complete = np.ones(len(frame), dtype=bool)
            for x in parts.values():
                is_complete &= ~x.is_missing
            offset = sum((parts[x].numbers for x in self._terms.offsets), np.zeros(len(frame)))
            values = self._coded([parts[node] for node in self._terms.variables], len(frame))
        return Matrix(
            np.where(is_complete[:, None], values, 0), np.where(is_complete, offset, 0), is_complete
        )

    def _column(self, column: "pd.Series[Any]", source: str) -> Vector:
        name = str(column.name)
        x = vector_of(column, levels := self._column_levels.get(name))
        if levels is not None:  # a new level is a fault only if a term is left with it
            return x.with_levels(list(dict.fromkeys([*levels, *x.levels])))
        if x.kind == "text":
            raise data_error(source, "the fit has numbers here, but this is text", None, name)
        return x

    def _require_finite(self, node: Node, x: Vector, frame: pd.DataFrame, source: str) -> None:
        if x.kind != "number" or np.isfinite(x.numbers).all():
            return
        names, values = names_in(node), np.broadcast_to(x.numbers, len(frame))
        may_be_missing = any(
            (isinstance(part, Call) and part.function in _MAKE_MISSING)
            or (isinstance(part, Constant) and part.value is None)
            for part in within(node)
        )
        is_known = ~np.any([pd.isna(frame[name].array) for name in names], axis=0)
        for i in np.flatnonzero(
            np.isinf(values) | (np.isnan(values) & is_known & (not may_be_missing))
        ):
            cause = f"{node} is {values[i]} here, in the formula for {self.role}"
            raise data_error(source, cause, frame.index[int(i)], next(iter(names), None))

    def _coded(self, variables: list[Vector], rows: int) -> Floats:
        if not variables:
            self.names = ["(Intercept)"] * int(self._terms.text)
            return np.ones((rows, len(self.names)))
        from pgfc.formulas.coding import model_matrix, widths

        nodes = self._terms.variables
        for node, x in zip(nodes, variables, strict=True):
            if x.kind == "text" and len(x.levels) < 2:
                raise FormulaError(f"{node} has fewer than two levels, so it cannot be estimated")
        if (total := widths(self._terms.text, variables)) > _MOST_COEFFICIENTS:
            widest = max(
                self._term_levels, key=lambda x: len(self._term_levels[x]), default=nodes[0]
            )
            raise FormulaError(f"it has about {total:,} coefficients, most of them for {widest}")
        values, names = model_matrix(self._terms.text, variables)

        def shown(match: re.Match[str]) -> str:
            node = nodes[int(match[1])]
            is_test = isinstance(node, Call) and self._term_levels.get(node) == ["FALSE", "TRUE"]
            is_plain = (
                is_test and match[2] == "[T.TRUE]" and not str(node).startswith(_MAKE_FACTORS)
            )
            return str(node) if is_plain else f"{node}{match[2] or ''}"

        pattern = r"(?:C\()?\bx(\d+)_(?:, k\d+_\))?(\[T\.TRUE\])?"
        self.names = [
            re.sub(pattern, shown, x) if x != "Intercept" else "(Intercept)" for x in names
        ]
        return values


def _columns_in(newdata: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    given, frame = newdata.rename(columns=str), pd.DataFrame(index=newdata.index)
    for name in names:
        alike = [name] if name in given else [x for x in given.columns if are_alike(name, x)]
        if len(alike) != 1:
            raise no_column("newdata", name, given.columns)
        frame[name] = given[alike[0]].array
    return frame
