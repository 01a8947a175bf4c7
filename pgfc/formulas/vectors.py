"""R's values, and its coercions between them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pgfc.formulas.syntax import FormulaError
from pgfc_runtime.parts import Floats

TRUTHS = {
    **dict.fromkeys(("TRUE", "T", "True", "true"), 1.0),
    **dict.fromkeys(("FALSE", "F", "False", "false"), 0.0),
}


class NotNumbersError(FormulaError):
    """Text stands where numbers must."""

    def __init__(self, column: str | None) -> None:
        super().__init__(f"{column or 'this'} is text or a factor, where numbers are needed")
        self.column = column


@dataclass(frozen=True)
class Vector:
    """`kind` is "number" or "logical", with floats; "text", with a Categorical; or "matrix".

    Text and factors are one kind, as unmarked makes them. A matrix has a dict of columns.
    """

    kind: str
    values: Any
    column: str | None = None  # that it is, untouched
    is_ordered: bool = False
    contrasts: Any = None

    def __len__(self) -> int:
        return len(next(iter(self.values.values())) if self.kind == "matrix" else self.values)

    @property
    def levels(self) -> list[str]:
        return list(self.values.categories)

    @property
    def is_missing(self) -> Any:
        return (
            np.isnan(sum(self.values.values())) if self.kind == "matrix" else pd.isna(self.values)
        )

    @property
    def is_logical(self) -> bool:
        """R reads a column of TRUE and FALSE as logical."""
        is_column = self.kind == "text" and self.column is not None
        return self.kind == "logical" or (is_column and TRUTHS.keys() >= set(self.levels))

    @property
    def numbers(self) -> Floats:
        if self.kind == "matrix":
            raise FormulaError("a basis such as poly(x, 2) can only be a term by itself")
        if self.kind != "text":
            return np.asarray(self.values)
        if not self.is_logical:
            raise NotNumbersError(self.column)
        return self.by_level([TRUTHS[x] for x in self.levels])

    @property
    def truth(self) -> Floats:
        return np.abs(np.sign(self.numbers))

    @property
    def texts(self) -> Any:
        """An array of objects, with None for NA."""
        if self.kind == "text":
            return np.array([*self.levels, None], dtype=object)[self.values.codes]
        codes, unique = pd.factorize(self.numbers)
        is_logical = self.kind == "logical"
        shown = [str(bool(x)).upper() if is_logical else as_text(x) for x in unique.tolist()]
        return np.array([*shown, None], dtype=object)[codes]

    @property
    def scalar(self) -> Any:
        """For an option, such as `degree`."""
        if len(self) != 1 or self.is_missing[0]:
            raise FormulaError("an option here must be one value")
        return self.texts[0] if self.kind == "text" else float(self.numbers[0])

    def by_level(self, numbers: Any) -> Floats:
        return np.asarray(np.append(np.asarray(numbers, float), math.nan)[self.values.codes])

    def with_levels(self, levels: list[str]) -> "Vector":
        """As a factor. Other values become NA."""
        if self.kind == "text" and self.levels == levels:
            return self
        codes = pd.Index(levels, dtype=object).get_indexer(self.texts)
        return replace(self, kind="text", values=_categorical(codes, levels))

    def levels_in_use(self, rows: Any = slice(None)) -> list[str]:
        if self.kind == "text":
            return [self.levels[i] for i in np.unique(self.values.codes[rows]) if i >= 0]
        unique = np.unique(self.numbers[rows])
        return list(dict.fromkeys(Vector(self.kind, unique[~np.isnan(unique)]).texts))


def as_text(number: float) -> str:
    return f"{number + 0:.15g}"


def alphabetical(text: str) -> tuple[str, str]:
    return text.casefold(), text


def _categorical(codes: Any, levels: list[str]) -> Any:
    return pd.Categorical.from_codes(codes, categories=pd.Index(levels, dtype=object))


def number(values: Any) -> Vector:
    return Vector("number", np.atleast_1d(np.asarray(values, dtype=float)))


def logical(holds: Any, is_missing: Any = False) -> Vector:
    return Vector("logical", np.atleast_1d(np.where(is_missing, math.nan, holds)))


def factor_of(codes: Any, levels: list[str]) -> Vector:
    return Vector("text", _categorical(codes, levels))


def text(values: Any) -> Vector:
    codes, unique = pd.factorize(np.asarray(values, dtype=object))
    found = factor_of(codes, list(unique))
    return found.with_levels(sorted(unique, key=alphabetical))
