"""Formulas as R users type them, evaluated by formulaic."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.tables.errors import DataError, data_error, no_column, warn_of_case
from pgfc.tables.numerals import looks_numeric
from pgfc.tables.tidying import plain_cell
from pgfc_runtime.parts import Floats

_R_WORDS = {
    "as.factor": "factor",
    "as.numeric": "as_numeric",
    "TRUE": "True",
    "FALSE": "False",
    "T": "True",
    "F": "False",
}
_OTHER_WORDS = r"""`[^`]*`|"[^"]*"|'[^']*'|\d[\d.]*(?:[eE][-+]?\d+)?|[^\W\d][\w.]*"""
_PLACEHOLDER = re.compile(r"\bx(\d+)_\b")


class Matrix(NamedTuple):
    values: Floats
    offset: Floats
    is_complete: Any  # for each row, whether all its covariates are known


def _are_alike(name: str, other: str) -> bool:
    """R reads the header "wind speed" as wind.speed."""
    return re.sub(r"\W", ".", name).casefold() == re.sub(r"\W", ".", other).casefold()


class Formula:
    """`variables` are the columns that it reads. After `learn`, `matrix` keeps that coding."""

    def __init__(self, role: str, text: str, columns: list[str], source: str) -> None:
        self.role, self.text, self._source = role, text, source
        self.variables: list[str] = []
        self.names = ["(Intercept)"]
        self._levels: dict[str, list[Any]] = {}
        self._frame: pd.DataFrame | None = None
        self._spec: Any = None
        before, _, right = str(text).rpartition("~")
        if before.strip() or not right.strip() or not isinstance(text, str):
            raise self._fault("write it with nothing before the ~, as in '~forest' or '~1'")
        if "|" in re.sub(r"\w\([^()]*\)|`[^`]*`", "", right):
            raise self._fault("random effects are not supported")
        self._python = self._translated(right, columns)
        self.is_intercept = self._python.strip() == "1"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spec": None}  # it holds functions, and `_frame` gives it again

    def _fault(self, cause: str) -> DataError:
        return DataError(f"the formula for {self.role}, {self.text!r}: {cause}")

    def _translated(self, text: str, columns: list[str]) -> str:
        """Columns become x0_, x1_ and so on, and ^ within a call becomes **."""
        names = [
            re.escape(x) for x in sorted(columns, key=len, reverse=True) if re.match(r"[^\W\d]", x)
        ]
        pattern = rf"(?P<column>(?:{'|'.join(names)})(?![\w.]))|{_OTHER_WORDS}|."
        pieces: list[str] = []
        in_call: list[bool] = []
        for match in re.finditer(pattern, text):
            word, rest = match[0], text[match.end() :].lstrip()
            is_name = bool(match["column"] or re.match(r"[^\W\d]|`", word))
            if is_name and not rest.startswith("(") and not re.match("=[^=]", rest):
                word = self._name(word.strip("`"), columns)
            elif word == "(":
                in_call.append(any(in_call) or bool(re.search(r"\w\s*$", "".join(pieces))))
            elif word == ")" and in_call:
                in_call.pop()
            pieces.append("**" if word == "^" and any(in_call) else _R_WORDS.get(word, word))
        return "".join(pieces)

    def _name(self, word: str, columns: list[str]) -> str:
        if word not in columns:
            if word in ("TRUE", "FALSE", "True", "False", "T", "F", "pi"):
                return word
            alike = [x for x in columns if _are_alike(word, x)]
            if len(alike) != 1:
                raise no_column(
                    self._source, word, columns, f" It is in the formula for {self.role}."
                )
            word = alike[0]
        self.variables += [word] * (word not in self.variables)
        return f"x{self.variables.index(word)}_"

    def _shown(self, text: str) -> str:
        text = text.replace("as_numeric(", "as.numeric(").replace(" ** ", "^")
        return _PLACEHOLDER.sub(lambda match: self.variables[int(match[1])], text)

    def is_factor(self, variable: str) -> bool:
        placeholder = f"x{self.variables.index(variable)}_"
        return variable in self._levels or bool(
            re.search(rf"\b(C|factor)\(\s*{placeholder}\s*[,)]", self._python)
        )

    def levels(self, factor: str) -> list[Any]:
        assert self._frame is not None
        return self._levels.get(factor) or sorted(self._frame[factor].dropna().unique().tolist())

    def learn(self, frame: pd.DataFrame) -> Matrix:
        """Take the levels of factors, and the state of scale, from a frame of `variables`."""
        self._levels, self._spec, self._frame = {}, None, frame
        for name in self.variables:
            column = frame[name]
            if column.dtype.kind in "iuf":
                continue
            present = set(column.dropna().tolist())
            if isinstance(column.dtype, pd.CategoricalDtype):
                self._levels[name] = [x for x in column.cat.categories if x in present]
            else:
                if not self.is_factor(name):
                    self._require_words(column, name)
                self._levels[name] = sorted(present, key=lambda x: (str(x).casefold(), str(x)))
                warn_of_case(self._source, map(str, present), f"levels of {name}")
        return self.matrix(frame)

    def columns_of(self, newdata: Any) -> pd.DataFrame:
        """The variables in a DataFrame or a dict, as `read_counts` would have them."""
        is_one_row = isinstance(newdata, dict) and not any(map(np.ndim, newdata.values()))
        given = pd.DataFrame([newdata] if is_one_row else newdata).rename(columns=str)
        frame = pd.DataFrame(index=given.index)
        for name in self.variables:
            alike = [name] if name in given else [x for x in given.columns if _are_alike(name, x)]
            if len(alike) != 1:
                raise no_column("newdata", name, given.columns)
            column = given[alike[0]]
            frame[name] = (
                column.map(plain_cell, na_action="ignore") if name in self._levels else column
            )
        return frame

    def _require_words(self, column: "pd.Series[Any]", name: str) -> None:
        """A column of numbers with a slip in it must not turn into a factor unnoticed."""
        known = column.dropna()
        is_number = np.array([looks_numeric(x) for x in known], dtype=bool)
        # Such as 12%, <5, (0.3), 4 km or a date.
        if 2 * sum(bool(re.match(r"\W{0,2}\d", str(x))) for x in known) >= len(known) > 0:
            i = int(is_number.argmin())
            cause = f"{known.iloc[i]!r} is text, in a column that looks like numbers"
            advice = f"Correct it, or write factor({name}) if these are categories."
            raise data_error(self._source, f"{cause}. {advice}", known.index[i], name)

    def matrix(self, frame: pd.DataFrame, source: str | None = None) -> Matrix:
        """`source` is what messages call the frame, if it is not the survey."""
        source = source or self._source
        is_complete: Any = ~frame.isna().to_numpy(dtype=bool).any(axis=1)
        if self.is_intercept:
            return Matrix(np.ones((len(frame), 1)), np.zeros(len(frame)), is_complete)
        if self._spec is None and self._frame is not None:
            learnt = self._evaluated(self._frame, source)
            self._spec = learnt.model_spec
            result = learnt if frame is self._frame else self._evaluated(frame, source)
        else:
            result = self._evaluated(frame, source)
        names, values = list(self._spec.column_names), np.asarray(result, dtype=float)
        is_offset = np.array([name.startswith("offset(") for name in names], dtype=bool)
        if any("offset(" in name and ":" in name for name in names):
            raise self._fault("an offset cannot be part of an interaction")
        shown = ["(Intercept)" if name == "Intercept" else self._shown(name) for name in names]
        for i, j in np.argwhere(~np.isfinite(values) & is_complete[:, None]).tolist():
            cause = f"{shown[j]} is {values[i, j]} here, in the formula for {self.role}"
            raise data_error(
                source,
                cause,
                frame.index[i],
                next((x for x in self.variables if x in shown[j]), None),
            )
        self.names = [name for name, skip in zip(shown, is_offset, strict=True) if not skip]
        values = np.where(is_complete[:, None], values, 0)
        return Matrix(values[:, ~is_offset], values[:, is_offset].sum(axis=1), is_complete)

    def _evaluated(self, frame: pd.DataFrame, source: str) -> Any:
        from formulaic import ModelSpec
        from formulaic.errors import FormulaicError

        from pgfc.formulas.r_functions import FUNCTIONS

        data = pd.DataFrame(
            {f"x{i}_": self._coded(frame, x, source) for i, x in enumerate(self.variables)},
            index=range(len(frame)),
        )
        try:
            spec = self._spec or ModelSpec(formula=self._python, na_action="ignore", output="numpy")
            with np.errstate(all="ignore"):
                return spec.get_model_matrix(data, context=FUNCTIONS)
        except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
            raise self._fault(self._shown(str(error).split("\n")[0])) from None

    def _coded(self, frame: pd.DataFrame, name: str, source: str) -> Any:
        column = frame[name]
        if self.is_factor(name):
            for row, level in column[~column.isin(self.levels(name)) & column.notna()].items():
                raise data_error(source, f"the fit has no level {level!r}", row, name)
        if name in self._levels:
            return pd.Categorical(column.tolist(), self._levels[name])
        if column.dtype.kind not in "iuf" and column.notna().any():
            raise data_error(source, "the fit has numbers here, but this is text", None, name)
        return column.to_numpy(dtype=float, na_value=np.nan)
