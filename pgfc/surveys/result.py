"""A fitted survey model, and what can be asked of it."""

import math
import os
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pgfc.checks import checked_seed, needing, tail_of, whole
from pgfc.fitting.diagnosis import Uncertainty
from pgfc.fitting.errors import FitWarning
from pgfc.fitting.result import Fit
from pgfc.parallel import map_tasks
from pgfc.surveys import bootstrap, moments
from pgfc.surveys.abundance import Groups, given_estimates, with_uncertainty
from pgfc.surveys.arrays import Coefficients
from pgfc.surveys.design import Design
from pgfc.surveys.distance import Distance
from pgfc.surveys.estimation import starting_values
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.prediction import OF_LAM, predicted
from pgfc.surveys.quadrature import Posterior, Quadrature
from pgfc.surveys.roles import Link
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
        # Moments reach further into the tails than the likelihood does.
        self._nodes = 2 * self.details.get("quadrature nodes", 0)
        self._posterior: Posterior | None = None
        if design.arrays.grouping:
            quadrature = Quadrature(design.arrays, model, threads)
            self._posterior = quadrature.posterior(self.params, self._nodes)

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
        area: float | None = None,
    ) -> pd.DataFrame:
        """A parameter on its natural scale, with its standard error and confidence interval.

        "abundance" is the mean of the first population: lam, times 1 - psi under ZIP. "density" is
        that for one unit of lam's offset, over the `area` which such a unit covers. Without
        `newdata`, a row is a site (lam), a step (gamma, omega, iota), a period (phi) or a visit
        (p). A row has the random intercept of the group that it names, if it names one.
        """
        given, eta, slopes, variance = predicted(
            self._design, self._model, self.params, self._posterior, parameter, newdata, area
        )
        spread, link = np.sqrt(self._spread(slopes) ** 2 + variance), self._link(parameter)
        reach = -NormalDist().inv_cdf(tail_of(level)) * spread
        with np.errstate(over="ignore"):
            estimate, lower, upper = link.inverse([eta, eta - reach, eta + reach])
            se = link.slope(estimate) * spread
        results = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
        beside = {
            f"{name}_given" if name in results else name: x.array for name, x in given.items()
        }
        return pd.DataFrame(beside | results if with_covariates else results, given.index)

    def _link(self, parameter: str) -> Link:
        return self._model.roles["lam" if parameter in OF_LAM else parameter].link

    def random_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each group's random intercept on the link scale: its mean, given the counts."""
        if (posterior := self._posterior) is None:
            raise DomainError("this model has no random intercept; write one as '~1 + (1|region)'")
        mean = posterior.mean
        se = np.sqrt(posterior.variance + self._spread(posterior.slopes_of_mean) ** 2)
        reach = -NormalDist().inv_cdf(tail_of(level)) * se
        columns = {"estimate": mean, "se": se, "lower": mean - reach, "upper": mean + reach}
        return pd.DataFrame(columns, self._design.groups)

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
        if conditional and not arrays.grouping:
            hidden = moments.by_site(arrays, self._model, self.params, counts, "abundance")
            exact = moments.as_arrays(hidden, arrays.populations)
            return given_estimates(groups, hidden, exact, level)
        if counts not in self._moments:
            arguments = arrays, self._model, self.params, counts, self._threads
            self._moments[counts] = (
                moments.mixed_moments(*arguments, self._nodes)
                if arrays.grouping
                else moments.population_moments(*arguments)
            )
        none = Uncertainty(np.zeros_like(self.cov), self.cov[:, :0])
        uncertainty = none if conditional else self._uncertainty
        assert uncertainty is not None
        least = np.nan_to_num(arrays.highest())
        return with_uncertainty(groups, self._moments[counts], least, uncertainty, level)

    def fitted(self) -> pd.DataFrame:
        """Each count with its expected value, and its raw and Pearson residuals."""
        design = self._design
        expected = moments.count_moments(design.arrays, self._model, self.params)
        mean, variance = (x[design.grid.position] for x in expected)
        table = design.data[
            ["site", "period", "visit", *["bin"] * self._model.protocol.has_bins, "count"]
        ]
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
        table = design.data.assign(count=y[design.grid.position])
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
        """The coefficients from each of n resamples of the sites, or of their groups."""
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
        """Abundance, any detection curve, and each covariate's effect. Saved to a given `path`."""
        has_curve = isinstance(self._model.protocol, Distance)
        return self._figure(path, "abundance", *["detection"] * has_curve, "effects")

    def plot_abundance(self, path: Path | None = None) -> "Figure":
        return self._figure(path, "abundance")

    def plot_effects(self, path: Path | None = None) -> "Figure":
        return self._figure(path, "effects")

    def plot_detection(self, path: Path | None = None) -> "Figure":
        """The detection curve over the histogram of distances."""
        if not isinstance(self._model.protocol, Distance):
            raise DomainError("a detection curve needs distances: fit with protocol=Distance(...)")
        return self._figure(path, "detection")

    def _figure(self, path: Path | None, *parts: str) -> "Figure":
        with needing("plot", "plots need"):
            from pgfc.surveys.plots import Fitted, figure
        fitted = Fitted(self._design, self._model, self.params, self._abundance, self.predict)
        return figure(fitted, parts, path)
