"""The names of a survey's coefficients, and the values that a user gives for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pgfc.surveys.arrays import Coefficients
from pgfc.surveys.design import Design
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import Role
from pgfc.tables.errors import nearest
from pgfc_runtime import DomainError

Names = dict[str, list[str]]
_AS_GOOD_AS_CERTAIN = 40.0  # on the logit scale


def names_of(design: Design, model: SurveyModel) -> Names:
    names = {
        role: [f"{role}: {x}" for x in formula.names] for role, formula in design.formulas.items()
    }
    return names | {role.name: [role.name] for role in model.roles_without_formula}


def _numbers(what: str, role: str, given: Any, names: Names) -> Any:
    if np.size(given) != len(names.get(role, ())):
        sizes = ", ".join(f"{len(x)} for {name}" for name, x in names.items())
        raise DomainError(f"{what} has {np.size(given)} value(s) for {role}, but needs {sizes}")
    try:
        return np.ravel(np.array(given, dtype=float))
    except (TypeError, ValueError):
        raise DomainError(f"{what} needs numbers for {role}, not {given!r}") from None


def given_start(start: Any, names: Names) -> Coefficients:
    if not isinstance(start, Mapping | None):
        example = {role: [0.0] * len(x) for role, x in names.items()}
        raise DomainError(
            f"start must be a dict of coefficients on the link scale, such as {example}"
        )
    return {role: _numbers("start", role, x, names) for role, x in (start or {}).items()}


def held_by(fixed: Any, names: Names, model: SurveyModel) -> Coefficients:
    """With NaN for the coefficients that are estimated."""
    if not isinstance(fixed, Mapping | None):
        raise DomainError(f"fixed must be a dict, such as {{'p': 0.3}}, not {fixed!r}")
    held: Coefficients = {}
    for key, value in (fixed or {}).items():
        role = str(key).partition(":")[0]
        if key not in names and key not in names.get(role, ()):
            known = [*names, *(name for x in names.values() for name in x if ":" in name)]
            guess = nearest(str(key), known)
            hint = f"did you mean {guess!r}?" if guess else f"it has {', '.join(known)}"
            raise DomainError(f"this model has no {key!r} to fix; {hint}")
        own = held.setdefault(role, np.full(len(names[role]), np.nan))
        if key != role:
            own[names[role].index(key)] = _numbers("fixed", key, value, {key: [key]})[0]
        elif np.ndim(value):
            own[:] = _numbers("fixed", role, value, names)
        else:
            number = _numbers("fixed", role, value, {role: [role]})[0]
            own[:] = _on_link(model.roles[role], number, names[role])
        if np.isinf(own).any():
            raise DomainError(f"{key} cannot be fixed at {value}")
    return held


def _on_link(parameter: Role, value: float, names: list[str]) -> float:
    role, link = parameter.name, parameter.link
    if names not in ([role], [f"{role}: (Intercept)"]):
        raise DomainError(
            f"{role} has covariates, so it cannot be fixed at one value. Fix its coefficients by "
            f"name on the link scale, as in {{{names[0] if names else role!r}: 0.0}}."
        )
    if np.isnan(eta := link.of(value)):
        raise DomainError(f"{role} cannot be fixed at {value}, which is outside its range")
    return float(np.clip(eta, -_AS_GOOD_AS_CERTAIN, _AS_GOOD_AS_CERTAIN) if link.highest else eta)
