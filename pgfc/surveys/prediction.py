"""A fitted parameter on the link scale, for the survey's own rows or for new ones."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.checks import checked
from pgfc.formulas.formula import Formula
from pgfc.surveys.arrays import Coefficients
from pgfc.surveys.design import Design
from pgfc.surveys.distance import Distance
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.quadrature import Posterior
from pgfc.surveys.roles import PSI
from pgfc.tables.cells import label, plain_cell, trimmed
from pgfc.tables.errors import data_error
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

OF_LAM = ("abundance", "density")


class Prediction(NamedTuple):
    given: pd.DataFrame  # the covariates
    eta: Floats
    slopes: Floats  # with a column for each coefficient
    variance: Any = 0.0  # that would be left if the coefficients were known


def predicted(
    design: Design,
    model: SurveyModel,
    coefficients: Coefficients,
    posterior: Posterior | None,
    parameter: str,
    newdata: Any,
    area: float | None,
) -> Prediction:
    role = "lam" if parameter in OF_LAM else parameter
    if role not in coefficients:
        raise DomainError(f"this model has no {parameter!r}; it has {', '.join(coefficients)}")
    if area is not None and parameter != "density":
        raise DomainError(f"area is for predicting 'density', not {parameter!r}")
    owners = np.repeat(list(coefficients), [len(x) for x in coefficients.values()])
    new = None if newdata is None else _as_frame(newdata)
    if (formula := design.formulas.get(role)) is None:
        return Prediction(
            pd.DataFrame(index=range(1)), coefficients[role], 1.0 * (owners == role)[None]
        )
    shift = 0.0
    if parameter == "density":
        shift, formula = -math.log(_area(model, formula, area)), formula.without_offsets()
    if new is None:
        rows, offset, is_known = formula.matrix(design.frames[role])
        given = design.frames[role].set_axis(design.grid.index_of(role))
    else:
        (rows, offset, is_known), given = formula.matrix(formula.columns_of(new), "newdata"), new

    slopes, variance = np.zeros((len(rows), len(owners))), np.zeros(len(rows))
    slopes[:, owners == role] = rows
    eta = np.where(is_known, rows @ coefficients[role] + offset + shift, np.nan)
    if parameter in OF_LAM and "psi" in coefficients:
        eta -= np.logaddexp(0, coefficients["psi"])
        slopes[:, owners == "psi"] = -PSI.link.inverse(coefficients["psi"])
    if posterior and formula.grouping:
        groups = design.groups_of_rows(role) if new is None else _groups_in(new, formula, design)
        has, own = groups >= 0, groups[groups >= 0]
        eta[has] += posterior.mean[own]
        slopes[has] += posterior.slopes_of_mean[own]
        variance[has] = posterior.variance[own]
    return Prediction(given, eta, slopes, variance)


def _area(model: SurveyModel, formula: Formula, given: float | None) -> float:
    """That one unit of the offset covers, or a site if there is none."""
    protocol = model.protocol
    if given is not None:
        if np.ndim(area := checked("area", given, "size")):
            raise DomainError("area must be one number. Areas that differ belong in lam's offset.")
        return float(area)
    if not (formula.offsets or (isinstance(protocol, Distance) and protocol.survey == "point")):
        effort = "length" if isinstance(protocol, Distance) else "area"
        raise DomainError(
            f"a density needs each site's {effort}. Put offset(log({effort})) in the formula for "
            "lam, or if all sites are alike, give their area=."
        )
    return protocol.area if isinstance(protocol, Distance) else 1.0


def _groups_in(newdata: pd.DataFrame, formula: Formula, design: Design) -> Any:
    """Each row's group, or -1 if it names none."""
    columns = formula.grouping_in(newdata)
    if columns is None:
        return np.full(len(newdata), -1)
    places = {key: i for i, key in enumerate(_as_read(design.groups.to_frame()))}
    keys = _as_read(columns)
    groups = np.array([places.get(key, -1) for key in keys], dtype=int)
    for i in np.flatnonzero((groups < 0) & columns.notna().all(axis=1)).tolist():
        cause = (
            f"the fit has no group {':'.join(keys[i])!r}. For a typical group, leave it missing."
        )
        raise data_error("newdata", cause, newdata.index[i], formula.grouping[0])
    return groups


def _as_read(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    rows = frame.itertuples(index=False)
    return [tuple(label(trimmed(plain_cell(cell))) for cell in row) for row in rows]


def _as_frame(newdata: Any) -> pd.DataFrame:
    is_one_row = isinstance(newdata, dict) and not any(map(np.ndim, newdata.values()))
    try:
        return pd.DataFrame([newdata] if is_one_row else newdata)
    except (TypeError, ValueError) as error:
        raise DomainError(f"newdata must be a DataFrame, or a dict of columns: {error}") from None
