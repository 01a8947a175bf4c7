"""`pcount`, `pcount_open`, and comparisons of their fits."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from pgfc.fitting.fit import announced
from pgfc.fitting.result import Fit
from pgfc.parallel import map_tasks
from pgfc.surveys.design import STEP_ROLES, Design
from pgfc.surveys.estimation import estimate, starting_values
from pgfc.surveys.models import DYNAMICS, LINKS, Structure, structure_of
from pgfc.surveys.result import SurveyFit
from pgfc.tables.errors import data_error
from pgfc.tables.reading import read_counts
from pgfc_runtime import DomainError

Data = pd.DataFrame | str | os.PathLike[str]
P = ParamSpec("P")


def _announcing(fit: Callable[P, SurveyFit]) -> Callable[P, SurveyFit]:
    """Issues the fit's warnings. `fit_any` goes without, since it may run in a worker."""

    @functools.wraps(fit)
    def announcing(*args: P.args, **kwargs: P.kwargs) -> SurveyFit:
        return announced(fit(*args, **kwargs))

    return announcing


@_announcing
def pcount(
    data: Data, lam: str = "~1", p: str = "~1", mixture: str = "P", **options: Any
) -> SurveyFit:
    """Fit the N-mixture model of a closed population, with no bound on its size.

    The options are `start` (coefficients, as in `params`), `starts`, `seed`, `max_iterations`,
    `executor` and `progress` as for `pgfc.fit`; `threads`; and a Dask `client` to shard over.
    """
    structure, table = structure_of("closed", mixture, None), read_counts(data)
    if (periods := table["period"].nunique()) > 1:
        advice = (
            "Use pcount_open, or keep one period, or give each site and period a name of its own."
        )
        raise data_error(
            table.attrs["source"], f"pcount is for one period, but there are {periods}. {advice}"
        )
    return _fitted(table, {"lam": lam, "p": p}, structure, **options)


@_announcing
def pcount_open(
    data: Data,
    lam: str = "~1",
    gamma: str = "~1",
    omega: str = "~1",
    p: str = "~1",
    iota: str | None = None,
    dynamics: str = "constant",
    mixture: str = "P",
    fix: str | None = None,
    **options: Any,
) -> SurveyFit:
    """Fit the Dail-Madsen model of an open population. The options are those of `pcount`."""
    structure, table = structure_of(dynamics, mixture, fix), read_counts(data)
    if table["period"].nunique() == 1 or dynamics == "closed":
        advice = "Name the column of periods, or fit a closed model (pcount)."
        raise data_error(table.attrs["source"], f"an open model needs several periods. {advice}")
    formulas = {"lam": lam, "gamma": gamma, "omega": omega, "p": p} | (
        {} if iota is None else {"iota": iota}
    )
    for role in formulas.keys() & STEP_ROLES:
        if role == fix or role not in DYNAMICS[dynamics]:
            text = formulas.pop(role)
            if role == "iota" or (
                text is not None and "".join(str(text).split()) not in ("~1", "1")
            ):
                reason = "is fixed" if role == fix else f"has no part in {dynamics} dynamics"
                raise DomainError(f"{role} {reason}, so it cannot have the formula {text!r}")
    return _fitted(table, formulas, structure, **options)


def fit_any(data: Data, arguments: Mapping[str, Any]) -> SurveyFit:
    """An open model if the data have several periods, and otherwise a closed one."""
    table = read_counts(data)
    is_open = table["period"].nunique() > 1 or arguments.keys() & {*STEP_ROLES, "dynamics", "fix"}
    quietly: Callable[..., SurveyFit] = inspect.unwrap(pcount_open if is_open else pcount)
    return quietly(table, **arguments)


def _fitted(
    table: pd.DataFrame,
    formulas: dict[str, str],
    structure: Structure,
    start: Mapping[str, Any] | None = None,
    **options: Any,
) -> SurveyFit:
    for name in options.keys() - (estimate.__kwdefaults__ or {}).keys():
        reason = ", since the likelihood is exact" if name == "K" else ""
        raise TypeError(f"there is no argument {name!r}{reason}")
    design = Design(table, formulas)
    first = starting_values(design.arrays, structure)
    for role, given in (start or {}).items():
        if np.size(given) != len(first.get(role, ())):
            sizes = ", ".join(f"{len(x)} for {name}" for name, x in first.items())
            raise DomainError(f"start has {np.size(given)} value(s) for {role}, but needs {sizes}")
        first[role] = np.ravel(given).astype(float)
    terms = {role: formula.names for role, formula in design.formulas.items()}
    names = [
        f"{role}: {term}" if role in terms else role
        for role in first
        for term in terms.get(role, [""])
    ]
    if not names:
        raise DomainError("these formulas leave nothing to estimate")
    fit = SurveyFit(estimate(design.arrays, structure, first, names, **options), design, structure)
    y = design.arrays.y
    fit.details = {
        "model": "closed"
        if structure.dynamics == "closed"
        else f"open, {structure.dynamics} dynamics"
        + (f", {structure.fix} fixed" if structure.fix else ""),
        "mixture": structure.mixture,
        "sites": int(design.arrays.used("lam").sum()),
        "periods": len(design.periods),
        "observations": int(np.count_nonzero(~np.isnan(y))),
        "total count": int(np.nansum(y)),
        "links": ", ".join(f"{role} {LINKS[role]}" for role in first),
        "formulas": formulas,
        "terms": terms,
    }
    return fit


def fit_models(
    data: Data, models: Mapping[str, Mapping[str, Any]], executor: Any = None
) -> dict[str, SurveyFit]:
    """Fit several models, each given as the arguments of `pcount` or `pcount_open`, by name."""
    extra = {} if executor is None else {"threads": 1, "progress": False}
    fits = map_tasks(
        fit_any, read_counts(data), [extra | dict(x) for x in models.values()], executor
    )
    return {name: announced(fit, f"{name}: ") for name, fit in zip(models, fits, strict=True)}


def aic_table(fits: Mapping[str, Fit] | Iterable[Fit]) -> pd.DataFrame:
    """Fits to the same counts, best first, with their Akaike weights."""
    named = fits if isinstance(fits, Mapping) else {f"model {i}": x for i, x in enumerate(fits, 1)}
    if not named:
        raise DomainError("there are no fits to compare")
    data = {
        name: (x.details.get("observations"), x.details.get("total count"))
        for name, x in named.items()
    }
    if len(set(data.values())) > 1:
        listed = ", ".join(f"{name} has {n} (total {total})" for name, (n, total) in data.items())
        raise DomainError(f"AIC compares fits to the same observations, but {listed}")
    rows = [(x.degrees_of_freedom, x.loglik, x.aic, x.converged) for x in named.values()]
    table = pd.DataFrame(
        rows, pd.Index(list(named), name="model"), ["parameters", "loglik", "aic", "converged"]
    )
    table.insert(3, "delta", table["aic"] - table["aic"].min())
    table.insert(4, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    return table.sort_values("aic", kind="stable")
