"""A fitted survey model, and what can be asked of it."""

import math
import os
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pgfc.checks import checked_seed, tail_of, whole
from pgfc.fitting.errors import FitWarning
from pgfc.fitting.result import Fit
from pgfc.formulas.formula import Matrix
from pgfc.parallel import map_tasks
from pgfc.surveys import bootstrap, moments
from pgfc.surveys.abundance import Groups, given_estimates, with_uncertainty
from pgfc.surveys.design import Coefficients, Design
from pgfc.surveys.estimation import starting_values
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import ROLES, Link
from pgfc.surveys.simulation import simulated_counts
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Path = str | os.PathLike[str]


class SurveyFit(Fit):
    """`params` and `se` hold the coefficients on the link scale, in formula order."""

    def __init__(
        self, fit: Fit, design: Design, model: SurveyModel, held: Coefficients, threads: int | None
    ) -> None:
        vars(self).update(vars(fit))
        self._design, self._model, self._held = design, model, held
        self._threads = threads
        self._moments: dict[str, moments.Moments] = {}

    def _columns(self, level: float, method: str) -> dict[str, Floats]:
        columns = super()._columns(level, method)
        z = columns["estimate"] / np.where(columns["se"] == 0, np.nan, columns["se"])
        return columns | {
            "z": z,
            "p-value": np.array([math.erfc(abs(x) / math.sqrt(2)) for x in z]),
        }

    def predict(
        self,
        parameter: str,
        newdata: Any = None,
        level: float = 0.95,
        *,
        with_covariates: bool = False,
    ) -> pd.DataFrame:
        """A parameter on its natural scale, with its standard error and confidence interval.

        "abundance" is the mean of the first population: lam, times 1 - psi under ZIP. Without
        `newdata`, a row is a site (lam), a step (gamma, omega, iota) or a count (p).
        """
        role = "lam" if parameter == "abundance" else parameter
        if role not in self.params:
            raise DomainError(f"this model has no {parameter!r}; it has {', '.join(self.params)}")
        formula = self._design.formulas.get(role)
        given = None if newdata is None else _as_frame(newdata)
        if formula is None:
            given = pd.DataFrame(index=range(1))
            rows, offset, is_known = Matrix(np.ones((1, 1)), np.zeros(1), True)
        elif given is None:
            rows, offset, is_known = formula.matrix(self._design.frames[role])
            given = self._design.frames[role].set_axis(self._design.index_of(role))
        else:
            rows, offset, is_known = formula.matrix(formula.columns_of(given), "newdata")

        owners = np.repeat(list(self.params), [len(x) for x in self.params.values()])
        slopes = np.zeros((len(rows), len(owners)))
        slopes[:, owners == role] = rows
        eta = np.where(is_known, rows @ self.params[role] + offset, np.nan)
        if parameter == "abundance" and "psi" in self.params:
            eta -= np.logaddexp(0, self.params["psi"])
            slopes[:, owners == "psi"] = -ROLES["psi"].link.inverse(self.params["psi"])
        spread, link = self._spread(slopes), link_of(parameter)
        reach = -NormalDist().inv_cdf(tail_of(level)) * spread
        with np.errstate(over="ignore"):
            estimate, lower, upper = link.inverse([eta, eta - reach, eta + reach])
            se = link.slope(estimate) * spread
        results = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
        beside = {
            f"{name}_given" if name in results else name: x.array for name, x in given.items()
        }
        return pd.DataFrame(beside | results if with_covariates else results, given.index)

    def abundance(
        self, level: float = 0.95, *, conditional: bool = False, counts: str = "all"
    ) -> pd.DataFrame:
        """The population at each site and period, given "all" its counts or those "so far".

        The sd and the interval include the coefficients' uncertainty, unless `conditional`.
        """
        return self._abundance(Groups(self._design, False), level, conditional, counts)

    def total_abundance(
        self, level: float = 0.95, *, conditional: bool = False, counts: str = "all"
    ) -> pd.DataFrame:
        """The same for the sum over sites. `sites` says how many have the covariates for it."""
        return self._abundance(Groups(self._design, True), level, conditional, counts)

    def _abundance(
        self,
        groups: Groups,
        level: float = 0.95,
        conditional: bool = False,
        counts: str = "all",
    ) -> pd.DataFrame:
        if counts not in moments.COUNTS:
            raise DomainError(f"counts must be 'all' or 'so far', not {counts!r}")
        arrays, _ = self._design.arrays, tail_of(level)
        if conditional:
            hidden = moments.by_site(arrays, self._model, self.params, counts, "abundance")
            return given_estimates(
                groups, hidden, moments.as_arrays(hidden, arrays.y.shape[1]), level
            )
        if counts not in self._moments:
            self._moments[counts] = moments.population_moments(
                arrays, self._model, self.params, counts, self._threads
            )
        assert self._uncertainty is not None
        least = self._model.protocol.least_population(arrays.y)
        return with_uncertainty(groups, self._moments[counts], least, self._uncertainty, level)

    def fitted(self) -> pd.DataFrame:
        """Each count with its expected value, and its raw and Pearson residuals."""
        design = self._design
        expected = moments.count_moments(design.arrays, self._model, self.params)
        mean, variance = (x[design.position] for x in expected)
        table = design.data[["site", "period", "visit", "count"]]
        residual = table["count"].to_numpy() - mean
        with np.errstate(invalid="ignore", divide="ignore"):
            return table.assign(
                fitted=mean, residual=residual, pearson=residual / np.sqrt(variance)
            )

    def residuals(self) -> "pd.Series[float]":
        """Each count minus its expected value, in the order of `fitted`."""
        return self.fitted()["residual"]

    def simulate(self, seed: Any = None) -> pd.DataFrame:
        """The survey's table with new counts from the fitted model."""
        design = self._design
        y = simulated_counts(design.arrays, self._model, self.params, seed)
        table = design.data.assign(count=y[design.position])
        table.attrs["source"] = "the simulated survey"
        return table

    def goodness_of_fit(
        self, n: int = 100, *, seed: int | None = 0, executor: Any = None
    ) -> pd.DataFrame:
        """A parametric bootstrap. `c_hat` is the observed statistic over its simulated mean."""
        simulated = self._refits(bootstrap.simulate_and_refit, n, seed, executor)
        simulated = simulated[~np.isnan(simulated[:, 0])]
        observed = np.array(bootstrap.discrepancies(self._design.arrays, self._model, self.params))
        columns = {
            "observed": observed,
            "simulated_mean": simulated.mean(axis=0),
            "c_hat": observed / simulated.mean(axis=0),
            "p_value": (1 + (simulated >= observed).sum(axis=0)) / (1 + len(simulated)),
        }
        return pd.DataFrame(columns, index=pd.Index(bootstrap.STATISTICS, name="statistic"))

    def bootstrap(
        self, n: int = 100, *, seed: int | None = 0, executor: Any = None
    ) -> pd.DataFrame:
        """The coefficients from each of n resamples of the sites."""
        return pd.DataFrame(
            self._refits(bootstrap.resample_and_refit, n, seed, executor), columns=self.names
        )

    def _refits(
        self, task: Callable[..., list[float]], n: int, seed: int | None, executor: Any
    ) -> Floats:
        threads = None if executor is None else 1
        arrays, model = self._design.arrays, self._model
        # A search that starts on an edge tends to stay there.
        start = starting_values(arrays, model, self._held) if self.warnings else self.params
        fitted = bootstrap.Fitted(arrays, model, self.params, start, self._held, threads)
        seeds = np.random.SeedSequence(checked_seed(seed)).spawn(whole("n", n))
        results = np.array(map_tasks(task, fitted, seeds, executor, "refitting"))
        if failed := int(np.isnan(results).any(axis=1).sum()):
            warnings.warn(
                f"{failed} of {n} refits did not converge or determine everything; they give NaN",
                FitWarning,
                stacklevel=3,
            )
        return results

    def plot(self, path: Path | None = None) -> "Figure":
        """Abundance, and the effect of each covariate. Saved to `path` if that is given."""
        return self._figure(path, abundance=True, effects=True)

    def plot_abundance(self, path: Path | None = None) -> "Figure":
        return self._figure(path, abundance=True, effects=False)

    def plot_effects(self, path: Path | None = None) -> "Figure":
        return self._figure(path, abundance=False, effects=True)

    def _figure(self, path: Path | None, *, abundance: bool, effects: bool) -> "Figure":
        try:
            from pgfc.surveys.plots import figure
        except ModuleNotFoundError as error:
            advice = "Install it, or pgfc's extra `plot`."
            raise DomainError(f"plots need {error.name}. {advice}") from None
        table, predict = self._abundance if abundance else None, self.predict if effects else None
        return figure(self._design, table, predict, path)


def link_of(parameter: str) -> Link:
    return ROLES["lam" if parameter == "abundance" else parameter].link


def _as_frame(newdata: Any) -> pd.DataFrame:
    is_one_row = isinstance(newdata, dict) and not any(map(np.ndim, newdata.values()))
    try:
        return pd.DataFrame([newdata] if is_one_row else newdata)
    except (TypeError, ValueError) as error:
        raise DomainError(f"newdata must be a DataFrame, or a dict of columns: {error}") from None
