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
from pgfc.surveys.design import Design
from pgfc.surveys.dynamics import Closed, dynamics_named
from pgfc.surveys.estimation import estimate, starting_values
from pgfc.surveys.mixtures import mixture_named
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.result import SurveyFit
from pgfc.surveys.roles import ROLES, Level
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
    model, table = SurveyModel(mixture_named(mixture), Closed()), read_counts(data)
    if (periods := table["period"].nunique()) > 1:
        advice = (
            "Use pcount_open, or keep one period, or give each site and period a name of its own."
        )
        raise data_error(
            table.attrs["source"], f"pcount is for one period, but there are {periods}. {advice}"
        )
    return _fitted(table, {"lam": lam, "p": p}, model, **options)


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
    model = SurveyModel(dynamics=dynamics_named(dynamics, fix), mixture=mixture_named(mixture))
    table = read_counts(data)
    if table["period"].nunique() == 1 or isinstance(model.dynamics, Closed):
        advice = "Name the column of periods, or fit a closed model (pcount)."
        raise data_error(table.attrs["source"], f"an open model needs several periods. {advice}")
    formulas = {"lam": lam, "gamma": gamma, "omega": omega, "p": p, "iota": iota}
    for name in ("gamma", "omega"):  # their default must do for dynamics that lack them
        if ROLES[name] not in model.dynamics.roles and _is_intercept(formulas[name]):
            del formulas[name]
    return _fitted(table, model.formulas(formulas), model, **options)


def _is_intercept(formula: Any) -> bool:
    return "".join(str(formula).split()) in ("~1", "1")


def fit_any(data: Data, arguments: Mapping[str, Any]) -> SurveyFit:
    """An open model if the data have several periods, and otherwise a closed one."""
    table = read_counts(data)
    of_steps = {name for name, role in ROLES.items() if role.level is Level.STEP}
    is_open = table["period"].nunique() > 1 or arguments.keys() & {*of_steps, "dynamics", "fix"}
    quietly: Callable[..., SurveyFit] = inspect.unwrap(pcount_open if is_open else pcount)
    return quietly(table, **arguments)


def _fitted(
    table: pd.DataFrame,
    formulas: dict[str, str],
    model: SurveyModel,
    start: Mapping[str, Any] | None = None,
    **options: Any,
) -> SurveyFit:
    for name in options.keys() - (estimate.__kwdefaults__ or {}).keys():
        reason = ", since the likelihood is exact" if name == "K" else ""
        raise TypeError(f"there is no argument {name!r}{reason}")
    design = Design(table, formulas)
    first = starting_values(design.arrays, model)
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
    fit = SurveyFit(estimate(design.arrays, model, first, names, **options), design, model)
    y = design.arrays.y
    fit.details = {
        "model": str(model.dynamics),
        "mixture": model.mixture.name,
        "sites": int(design.arrays.counted_sites.sum()),
        "periods": len(design.periods),
        "observations": int(np.count_nonzero(~np.isnan(y))),
        "total count": int(np.nansum(y)),
        "links": ", ".join(f"{role} {ROLES[role].link.name}" for role in first),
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
