"""The Python side of the R package.

Only lists, dicts and scalars cross. reticulate's own conversions of arrays and tables lose NA, and
its older versions cannot load NumPy 2.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import pgfc

Columns = dict[str, dict[str, Any]]


def call(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The value of a function here, with its warnings and its error for R to signal."""
    found: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found["value"] = _FUNCTIONS[name](**arguments)
        except pgfc.PgfError as error:
            found["error"] = _condition(error)
    own = (x.message for x in caught if x.category.__module__.startswith("pgfc"))
    return found | {"warnings": list(map(_condition, own))}


def _condition(raised: object) -> dict[str, str]:
    return {"class": type(raised).__name__, "message": str(raised)}


def _table(columns: Columns, rows: list[Any]) -> pd.DataFrame:
    """Each column is numbers with NaN for NA. A factor's are its codes, from 1."""

    def cells(values: list[float], levels: list[str] | None = None, logical: bool = False) -> Any:
        numbers = np.array(values, dtype=float)
        if levels is not None:
            codes = np.nan_to_num(numbers).astype(int) - 1
            return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))
        return pd.array(numbers, dtype="boolean") if logical else numbers

    table = pd.DataFrame({name: cells(**x) for name, x in (columns or {}).items()}, pd.Index(rows))
    table.attrs["source"] = "the frame"
    return table


def _lists(table: pd.DataFrame) -> dict[Any, list[Any]]:
    return {name: column.tolist() for name, column in table.items()}


def _fit(
    model: str, columns: Columns, rows: list[str], arguments: dict[str, Any], starts: list[float]
) -> dict[str, Any]:
    table = pgfc.read_counts(_table(columns, rows))
    if starts:
        with warnings.catch_warnings(action="ignore"):  # the fit will give them
            sizes = {k: len(x) for k, x in pgfc.survey_likelihood(table, **arguments).names.items()}
        if len(starts) != sum(sizes.values()):
            needs = ", ".join(f"{size} for {role}" for role, size in sizes.items())
            raise pgfc.DomainError(f"starts has {len(starts)} value(s), but needs {needs}")
        parts = np.split(np.array(starts), np.cumsum(list(sizes.values()))[:-1])
        arguments = arguments | {"start": dict(zip(sizes, parts, strict=True))}
    fit = getattr(pgfc, model)(table, **arguments, progress=False)
    return {
        "fit": fit,
        "table": _lists(fit.to_frame().reset_index()),
        "cov": fit.cov.ravel().tolist(),
        "links": fit.details["links"],
        "sites": fit.details["sites"],
        **{
            name: getattr(fit, name)
            for name in ("loglik", "aic", "degrees_of_freedom", "converged")
        },
    }


def _intervals(fit: Any, level: float, method: str) -> Any:
    return _lists(fit.to_frame(level, method)[["lower", "upper"]])


def _predict(fit: Any, parameter: str, columns: Columns, rows: list[Any], level: float) -> Any:
    return _lists(fit.predict(parameter, _table(columns, rows), level))


def _fitted(fit: Any, rows: list[str]) -> Any:
    return _lists(fit.fitted().loc[rows, ["fitted"]])


def _abundance(fit: Any, total: bool, level: float) -> Any:
    return _lists((fit.total_abundance if total else fit.abundance)(level).astype(float))


_FUNCTIONS: dict[str, Any] = {
    "fit": _fit,
    "intervals": _intervals,
    "predict": _predict,
    "fitted": _fitted,
    "abundance": _abundance,
}
