"""A fitted survey model, and what can be asked of it."""

import functools
import math
import os
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pgfc.checks import tail_of, whole
from pgfc.fitting.errors import FitWarning
from pgfc.fitting.result import Fit
from pgfc.formulas.formula import Matrix
from pgfc.hmm.hidden import HiddenCounts
from pgfc.parallel import map_tasks
from pgfc.surveys import abundance, bootstrap
from pgfc.surveys.design import Design
from pgfc.surveys.estimation import starting_values
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import ROLES
from pgfc.surveys.simulation import simulated_counts
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Path = str | os.PathLike[str]


class SurveyFit(Fit):
    """`params` and `se` hold the coefficients on the link scale, in formula order."""

    def __init__(self, fit: Fit, design: Design, model: SurveyModel) -> None:
        vars(self).update(vars(fit))
        self._design, self._model = design, model

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_hidden"}  # holds closures

    def _columns(self, level: float, method: str) -> dict[str, Floats]:
        columns = super()._columns(level, method)
        z = columns["estimate"] / columns["se"]
        return columns | {
            "z": z,
            "p-value": np.array([math.erfc(abs(x) / math.sqrt(2)) for x in z]),
        }

    def predict(self, parameter: str, newdata: Any = None, level: float = 0.95) -> pd.DataFrame:
        """A parameter on its natural scale, with its standard error and confidence interval.

        Without `newdata`, a row is a site (lam), a step (gamma, omega, iota) or a count (p).
        """
        if parameter not in self.params:
            raise DomainError(f"this model has no {parameter!r}; it has {', '.join(self.params)}")
        formula, index = self._design.formulas.get(parameter), None
        if formula is None:
            rows, offset, is_known = Matrix(np.ones((1, 1)), np.zeros(1), True)
        elif newdata is None:
            rows, offset, is_known = formula.matrix(self._design.frames[parameter])
            index = self._design.index_of(parameter)
        else:
            frame = formula.columns_of(newdata)
            (rows, offset, is_known), index = formula.matrix(frame, "newdata"), frame.index

        owners = np.repeat(list(self.params), [len(x) for x in self.params.values()])
        cov = self.cov[np.ix_(owners == parameter, owners == parameter)]
        eta = np.where(is_known, rows @ self.params[parameter] + offset, np.nan)
        # A coefficient with no standard error spoils only the predictions that use it.
        spread = np.sqrt(np.einsum("ij,jk,ik->i", rows, np.nan_to_num(cov), rows).clip(0))
        spread[(rows != 0) @ np.isnan(cov.diagonal())] = np.nan
        reach = -NormalDist().inv_cdf(tail_of(level)) * spread
        link = ROLES[parameter].link
        with np.errstate(over="ignore"):
            estimate, lower, upper = link.inverse([eta, eta - reach, eta + reach])
            se = link.slope(estimate) * spread
        return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)

    @functools.cached_property
    def _hidden(self) -> list[HiddenCounts | None]:
        return abundance.by_site(self._design.arrays, self._model, self.params, True)

    def abundance(self, level: float = 0.95) -> pd.DataFrame:
        """The population at each site and period, given its counts and the estimates."""
        return abundance.table_by_site(self._design, self._hidden, level)

    def total_abundance(self, level: float = 0.95) -> pd.DataFrame:
        """The same for the sum over sites. `sites` says how many have the covariates for it."""
        return abundance.table_of_totals(self._design, self._hidden, level)

    def fitted(self) -> pd.DataFrame:
        """Each count with its expected value, and its raw and Pearson residuals."""
        design = self._design
        moments = abundance.count_moments(design.arrays, self._model, self.params)
        mean, variance = (x[design.position] for x in moments)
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
        start = starting_values(arrays, model) if self.warnings else self.params
        fitted = bootstrap.Fitted(arrays, model, self.params, start, threads)
        seeds = np.random.SeedSequence(seed).spawn(whole("n", n))
        results = np.array(map_tasks(task, fitted, seeds, executor))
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
        hidden, predict = self._hidden if abundance else None, self.predict if effects else None
        return figure(self._design, hidden, predict, path)
