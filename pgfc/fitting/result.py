"""A fit: its estimates, their intervals, and its tables."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from pgfc.checks import tail_of
from pgfc.fitting import storage
from pgfc.fitting.diagnosis import Uncertainty
from pgfc.fitting.objective import Point
from pgfc.fitting.profile import profile_end
from pgfc.fitting.search import Problem
from pgfc.fitting.space import Box, Space
from pgfc_runtime import DomainError
from pgfc_runtime.containers.parameters import flatten
from pgfc_runtime.parts import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False)
class Fit:
    """`params` and `se` are dicts shaped like the start. `cov` has a row for each of `names`.

    A standard error is NaN where a warning says that it has no meaning.
    """

    params: dict[str, Any]
    se: dict[str, Any]
    names: list[str]
    cov: Floats
    loglik: float
    degrees_of_freedom: int
    converged: bool
    warnings: list[str]
    trace: Floats  # the log-likelihood at the start and after each iteration
    evaluations: int
    limits: Box
    fixed: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # what was fitted, for the record
    _search: tuple[Problem, Point] | None = None
    _is_arbitrary: Any = False  # for each entry, whether it lies on a ridge
    _uncertainty: Uncertainty | None = None

    @property
    def aic(self) -> float:
        return 2 * self.degrees_of_freedom - 2 * self.loglik

    @property
    def estimates(self) -> Floats:
        """`params` as one array, in the order of `names`."""
        return np.concatenate([flatten(name, x)[1] for name, x in self.params.items()])

    def confint(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[Any, Any]]:
        """The lower and upper ends of a confidence interval for each parameter.

        "wald" is symmetric on the log or logit scale of a constrained parameter. "profile"
        follows the likelihood itself, and takes a few dozen fits for each entry.
        """
        ends, start, result = self._ends(level, method), 0, {}
        for name, value in self.params.items():
            layout = flatten(name, value)[0]
            low, high = (layout.shaped(end[start : start + layout.size]) for end in ends)
            result[name], start = (low, high), start + layout.size
        return result

    def _ends(self, level: float, method: str) -> list[Floats]:
        if method not in ("wald", "profile"):
            raise DomainError(f"there is no method {method!r}; choose 'wald' or 'profile'")
        reach, z = -NormalDist().inv_cdf(tail_of(level)), self.limits.free(self.estimates)
        with np.errstate(all="ignore"):
            spread = reach * np.sqrt(self.cov.diagonal()) / self.limits.natural(z)[1]
        if method == "wald":
            return [self.limits.natural(z + side * spread)[0] for side in (-1, 1)]
        if self._search is None:
            raise DomainError("a profile needs the likelihood, which a stored fit does not keep")
        problem, peak = self._search
        if not problem.objective.space.is_free.all():
            raise DomainError("a profile cannot follow a simplex. Fix it, or use method='wald'.")
        guesses = np.where(np.isfinite(spread), np.minimum(spread, 10 * np.abs(z) + 10), 1)
        ends = [
            [
                profile_end(problem, peak, i, side * guess, reach**2 / 2)
                for i, guess in enumerate(guesses)
            ]
            for side in (-1, 1)
        ]
        return [self.limits.natural(np.array(end))[0] for end in ends]

    def _spread(self, slopes: Floats) -> Floats:
        """The standard error of each row's combination of `estimates`.

        An estimate with none spoils only the combinations that it leaves undetermined.
        """
        is_unknown = np.isnan(self.cov.diagonal())
        usual = Uncertainty(np.nan_to_num(self.cov), np.eye(len(self.cov))[:, is_unknown]).spread(
            slopes, 0
        )
        if self._uncertainty is None:
            return usual
        return np.where(np.isnan(usual), self._uncertainty.spread(slopes), usual)

    def derived(
        self, function: Callable[..., Any], level: float = 0.95, link: str = "identity"
    ) -> "pd.DataFrame":
        """A number or an array that `function` makes of a dict like `params`, by the delta method.

        The interval is symmetric on the scale of `link`: "identity", "log" or "logit".
        """
        import pandas as pd

        limits = {"identity": (-np.inf, np.inf), "log": (0, np.inf), "logit": (0, 1)}
        if link not in limits:
            raise DomainError(f"link must be {', '.join(limits)}, not {link!r}")
        space, estimates, shown = Space(self.params, {}), self.estimates, function(self.params)
        labels = list(shown.keys()) if hasattr(shown, "keys") else None

        def at(x: Floats) -> Floats:
            result = function(space.named(x))
            return np.ravel(np.array([result[key] for key in labels] if labels else result, float))

        sizes = np.fmin(np.sqrt(self.cov.diagonal()), np.fmax(np.abs(estimates), 1e-3))
        steps = 1e-4 * np.fmin(
            sizes, np.fmin(estimates - self.limits.low, self.limits.high - estimates)
        )
        value = at(estimates)
        slopes = np.column_stack(
            [
                (at(estimates + move) - at(estimates - move)) / (2 * step) if step else 0 * value
                for step, move in zip(steps, np.diag(steps), strict=True)
            ]
        )
        box = Box(*(np.full(len(value), end, dtype=float) for end in limits[link]))
        if ((value < box.low) | (value > box.high)).any():
            raise DomainError(f"the derived value {value} is outside the range of the {link} link")
        z, se = box.free(value), self._spread(slopes)
        with np.errstate(all="ignore"):
            reach = -NormalDist().inv_cdf(tail_of(level)) * se / box.natural(z)[1]
        lower, upper = (box.natural(z + side * reach)[0] for side in (-1, 1))
        return pd.DataFrame({"estimate": value, "se": se, "lower": lower, "upper": upper}, labels)

    def _columns(self, level: float, method: str) -> dict[str, Floats]:
        lower, upper = self._ends(level, method)
        se = np.sqrt(self.cov.diagonal())
        return {"estimate": self.estimates, "se": se, "lower": lower, "upper": upper}

    def to_frame(self, level: float = 0.95, method: str = "wald") -> "pd.DataFrame":
        """The table in `summary`."""
        import pandas as pd

        return pd.DataFrame(
            self._columns(level, method), index=pd.Index(self.names, name="parameter")
        )

    def summary(self, level: float = 0.95) -> str:
        columns, width = self._columns(level, "wald"), max(map(len, self.names))
        titles = [
            f"{key} {level * 100:g}%" if key in ("lower", "upper") else key for key in columns
        ]
        lines = [
            f"{key}: {value}" for key, value in self.details.items() if not isinstance(value, dict)
        ]
        lines += [""] * bool(lines) + [" " * width + "".join(f"{title:>12}" for title in titles)]
        for name, *row in zip(self.names, *columns.values(), strict=True):
            lines.append(f"{name:{width}}" + "".join(f"{x:12.4g}" for x in row))
        lines += ["", f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"]
        lines[-1] += ", converged" if self.converged else ", NOT CONVERGED"
        lines += [f"fixed: {', '.join(self.fixed)}"] if self.fixed else []
        return _Text("\n".join(lines + [f"warning: {message}" for message in self.warnings]))

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """The fit as JSON, also written to `path` if that is given. `Fit.from_json` reads it."""
        fields = {name: x for name, x in vars(self).items() if not name.startswith("_")}
        return storage.write({"aic": self.aic} | fields, path)

    @staticmethod
    def from_json(text_or_path: str | os.PathLike[str]) -> "Fit":
        return Fit(**storage.read(text_or_path))

    def __repr__(self) -> str:
        return self.summary()


class _Text(str):
    """Shows as itself at a prompt."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)
