"""`pcount`, `pcount_open`, `fit_models` and `survey_likelihood`."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pgfc.fitting.fit import announced
from pgfc.parallel import map_tasks
from pgfc.surveys.arrays import Coefficients
from pgfc.surveys.coefficients import given_start, held_by, names_of
from pgfc.surveys.design import Design
from pgfc.surveys.dynamics import Closed, dynamics_named
from pgfc.surveys.estimation import estimate, starting_values
from pgfc.surveys.likelihood import SurveyLikelihood
from pgfc.surveys.mixtures import mixture_named
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.protocols import Protocol, RepeatedCounts
from pgfc.surveys.report import details_of, warnings_of
from pgfc.surveys.result import SurveyFit
from pgfc.surveys.roles import ROLES, Level
from pgfc.tables.errors import data_error
from pgfc.tables.reading import Data, read_counts
from pgfc_runtime import DomainError

_WHY_NO_ARGUMENT = {
    "K": ", since the likelihood is exact",
    "phi": " for an open population; availability is for a closed one (pcount)",
}


class Job(NamedTuple):
    """A fit that has been checked, and has said all that it has to say of the data."""

    design: Design
    model: SurveyModel
    start: Coefficients
    held: Coefficients
    options: dict[str, Any]


def pcount(
    data: Data,
    lam: str = "~1",
    p: str = "~1",
    mixture: str = "P",
    phi: str | None = None,
    protocol: Protocol | None = None,
    **options: Any,
) -> SurveyFit:
    """Fit the N-mixture model of a closed population, with no bound on its size.

    With a formula for `phi`, only that share of it is present in each period. `protocol` is a
    `Removal`, a `DoubleObserver` or a `Distance`; without one, the visits are repeated counts.

    The options are `start` (coefficients, as in `params`) and `fixed`; `starts`, `seed`,
    `max_iterations`, `executor` and `progress` as for `pgfc.fit`; `threads`; and a Dask `client`
    to shard over.
    """
    return announced(run(_closed(read_counts(data), lam, p, mixture, phi, protocol, **options)))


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
    protocol: Protocol | None = None,
    **options: Any,
) -> SurveyFit:
    """Fit the Dail-Madsen model of an open population. The options are those of `pcount`."""
    arguments = lam, gamma, omega, p, iota, dynamics, mixture, fix, protocol
    return announced(run(_open(read_counts(data), *arguments, **options)))


def _in_one_period_each(table: pd.DataFrame) -> pd.DataFrame | None:
    """Each site's rows in the period of its counts. None if some site has counts in several."""
    if table["period"].nunique() == 1:
        return table
    periods = table["period"].where(table["count"].notna()).groupby(table["site"].to_numpy())
    if (periods.nunique() > 1).any():
        return None
    firsts = table["period"].groupby(table["site"].to_numpy()).transform("first").to_numpy()
    own = periods.transform("first").to_numpy()
    return table.iloc[np.flatnonzero(table["period"] == np.where(np.isnan(own), firsts, own))]


def _checked(protocol: Any) -> Protocol:
    if not isinstance(protocol, Protocol | None):
        choices = "pgfc.Removal(), pgfc.DoubleObserver() or pgfc.Distance(breaks)"
        raise DomainError(f"protocol must be {choices}, not {protocol!r}")
    return protocol or RepeatedCounts()


def _closed(
    table: pd.DataFrame,
    lam: str,
    p: str,
    mixture: str,
    phi: str | None,
    protocol: Any,
    **options: Any,
) -> Job:
    model = SurveyModel(mixture_named(mixture), Closed(), _checked(protocol), phi is not None)
    formulas, rows = model.formulas({"lam": lam, "phi": phi, "p": p}), _in_one_period_each(table)
    if model.has_availability:
        job = _job(table, formulas, model, **options)
        if rows is not None and not job.held.keys() & {"lam", "phi"}:
            raise data_error(
                table.attrs["source"],
                "availability needs counts of a site in several periods. If other animals may be "
                "present at each visit, read the visits as periods, with period= (--period).",
            )
        return job
    if rows is None:
        raise data_error(
            table.attrs["source"],
            f"pcount is for one period, but there are {table['period'].nunique()}. Use "
            "pcount_open, or keep one period, or take each site and period as a site of its own: "
            "read_counts(table, site=['site', 'period']). If the population is closed but not "
            "always present, give phi='~1'.",
        )
    return _job(rows, formulas, model, **options)


def _open(
    table: pd.DataFrame,
    lam: str,
    gamma: str,
    omega: str,
    p: str,
    iota: str | None,
    dynamics: str,
    mixture: str,
    fix: str | None,
    protocol: Any,
    **options: Any,
) -> Job:
    steps = dynamics_named(dynamics, fix)
    model = SurveyModel(mixture_named(mixture), steps, _checked(protocol))
    if table["period"].nunique() == 1 or model.is_closed:
        advice = "Name the column of periods, or fit a closed model (pcount)."
        raise data_error(table.attrs["source"], f"an open model needs several periods. {advice}")
    formulas = {"lam": lam, "gamma": gamma, "omega": omega, "p": p, "iota": iota}
    return _job(table, model.formulas(formulas), model, **options)


def job_for(table: pd.DataFrame, arguments: Mapping[str, Any]) -> Job:
    """An open model if some site has counts in several periods and there is no phi; else closed."""
    of_steps = {name for name, role in ROLES.items() if role.level is Level.STEP}
    arguments = {name: x for name, x in arguments.items() if name != "phi" or x is not None}
    is_open = arguments.keys() & {*of_steps, "dynamics", "fix"} or (
        "phi" not in arguments and _in_one_period_each(table) is None
    )
    if is_open and "phi" in arguments:
        raise DomainError("phi is for a closed population, so it goes with no dynamics")
    bound = inspect.signature(pcount_open if is_open else pcount).bind(table, **arguments)
    bound.apply_defaults()
    return _open(*bound.args, **bound.kwargs) if is_open else _closed(*bound.args, **bound.kwargs)


def _job(
    table: pd.DataFrame,
    formulas: dict[str, str],
    model: SurveyModel,
    start: Any = None,
    fixed: Any = None,
    **options: Any,
) -> Job:
    for name in options.keys() - (estimate.__kwdefaults__ or {}).keys():
        raise TypeError(f"there is no argument {name!r}{_WHY_NO_ARGUMENT.get(name, '')}")
    design = Design(table, formulas, model)
    if grouping := design.arrays.grouping:
        model = replace(model, random=grouping.role)
    names = names_of(design, model)
    held = held_by(fixed, names, model)
    if sum(map(len, names.values())) == sum(np.isfinite(x).sum() for x in held.values()):
        raise DomainError("these formulas leave nothing to estimate")
    first = starting_values(design.arrays, model, held) | given_start(start, names)
    return Job(design, model, first, held, options)


def run(job: Job) -> SurveyFit:
    """Leaves the fit's warnings to the caller, since this may be in a worker."""
    design, model, start, held, options = job
    by_role = names_of(design, model)
    names = [name for own in by_role.values() for name in own]
    fit = SurveyFit(
        estimate(design.arrays, model, start, held, names, **options),
        design,
        model,
        held,
        options.get("threads"),
    )
    fit.fixed = {
        name: value
        for role, values in held.items()
        for name, value in zip(by_role[role], values.tolist(), strict=True)
        if value == value
    }
    fit.details, fit.warnings = details_of(fit), warnings_of(fit)
    return fit


def _run_task(nothing: None, job: Job) -> SurveyFit:
    return run(job)


def fit_models(
    data: Data, models: Mapping[str, Mapping[str, Any]], executor: Any = None
) -> dict[str, SurveyFit]:
    """Fit several models, each given as the arguments of `pcount` or `pcount_open`, by name."""
    extra = {} if executor is None else {"threads": 1, "progress": False}
    table = read_counts(data)
    jobs = [job_for(table, extra | dict(arguments)) for arguments in models.values()]
    fits = map_tasks(_run_task, None, jobs, executor, "fitting models")
    return {name: announced(fit, f"{name}: ") for name, fit in zip(models, fits, strict=True)}


def survey_likelihood(data: Data, *, threads: int | None = None, **model: Any) -> SurveyLikelihood:
    """The likelihood that `pcount` or `pcount_open` would maximise with these arguments.

    It is that of an open model if some site has counts in several periods and there is no `phi`.
    """
    for name in model.keys() & {"start", "fixed", *(estimate.__kwdefaults__ or {})}:
        raise TypeError(f"there is no argument {name!r}, since nothing is fitted")
    job = job_for(read_counts(data), model)
    return SurveyLikelihood(job.design, job.model, job.start, threads)
