"""Several fits to the same counts: their ranking, tests between them, and their average."""

import math
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pgfc.checks import checked, tail_of, whole
from pgfc.fitting.result import Fit
from pgfc.surveys.result import SurveyFit
from pgfc_runtime import DomainError

Fits = Mapping[str, Fit] | Iterable[Fit]
_CRITERIA = ("aic", "aicc", "qaic", "qaicc")


def _named(fits: Fits) -> dict[str, Fit]:
    named = fits if isinstance(fits, Mapping) else {f"model {i}": x for i, x in enumerate(fits, 1)}
    if not named:
        raise DomainError("there are no fits to compare")
    data = {
        name: (x.details.get("observations"), x.details.get("total count"))
        for name, x in named.items()
    }
    if len(set(data.values())) > 1:
        listed = ", ".join(f"{name} has {n} (total {total})" for name, (n, total) in data.items())
        raise DomainError(f"fits compare only on the same observations, but {listed}")
    if len(breaks := {x.details.get("breaks") for x in named.values()} - {None}) > 1:
        listed = " and ".join(sorted(f"[{x}]" for x in breaks))
        raise DomainError(
            f"fits compare only on the same bands, but these have the breaks {listed}"
        )
    return dict(named)


def aic_table(
    fits: Fits, criterion: str = "aic", *, c_hat: float | None = None, n: int | None = None
) -> pd.DataFrame:
    """Fits to the same counts, best first, with their Akaike weights.

    `criterion` is "aic", "aicc", "qaic" or "qaicc". The last two need the overdispersion `c_hat`,
    which counts as a parameter. The sample size `n` is the number of sites, unless it is given.
    """
    named, criterion = _named(fits), str(criterion).casefold()
    if criterion not in _CRITERIA:
        raise DomainError(f"criterion must be {', '.join(_CRITERIA)}, not {criterion!r}")
    if criterion.startswith("q") != (c_hat is not None):
        raise DomainError("c_hat goes with the criteria qaic and qaicc, and they need it")
    if c_hat is not None and checked("c_hat", c_hat, "size") < 1:
        raise DomainError(f"c_hat must be at least 1, but is {c_hat}. With less, use aic or aicc.")
    rows = []
    for name, fit in named.items():
        k = fit.degrees_of_freedom + (c_hat is not None)
        score = 2 * k - 2 * fit.loglik / (c_hat or 1)
        if criterion.endswith("cc"):
            if (size := fit.details.get("sites") if n is None else whole("n", n)) is None:
                raise DomainError(f"{criterion} needs the sample size n, since {name} has no sites")
            if size <= k + 1:
                raise DomainError(
                    f"{criterion} needs a sample size n above {k + 1} for {name}, not {size}"
                )
            score += 2 * k * (k + 1) / (size - k - 1)
        rows.append((k, fit.loglik, score, fit.converged))
    index = pd.Index(list(named), name="model")
    table = pd.DataFrame(rows, index, ["parameters", "loglik", criterion, "converged"])
    table.insert(3, "delta", table[criterion] - table[criterion].min())
    table.insert(4, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    return table.sort_values(criterion, kind="stable")


def model_average(
    fits: Fits,
    parameter: str,
    newdata: Any = None,
    level: float = 0.95,
    *,
    criterion: str = "aic",
    c_hat: float | None = None,
    n: int | None = None,
    with_covariates: bool = False,
    area: float | None = None,
) -> pd.DataFrame:
    """`predict`, averaged by Akaike weights. The error includes the models' disagreement."""
    named = _named(fits)
    weights = aic_table(named, criterion, c_hat=c_hat, n=n)["weight"][list(named)].to_numpy()
    tables, efforts = [], set()
    for name, fit in named.items():
        if not isinstance(fit, SurveyFit):
            raise DomainError(f"{name} cannot predict: it is a stored fit, or not a survey's")
        tables.append(fit.predict(parameter, newdata, with_covariates=with_covariates, area=area))
        link = fit._link(parameter)
        efforts.add(frozenset(fit._design.formulas["lam"].offsets))
    if parameter == "density" and len(efforts) > 1:
        raise DomainError(
            "lam has different offsets in these fits, so their densities differ in unit"
        )
    if parameter == "p" and len({fit.details.get("protocol") for fit in named.values()}) > 1:
        raise DomainError("p has another meaning under each protocol and key, so it has no average")
    if parameter == "lam" and len({"psi" in fit.params for fit in named.values()}) > 1:
        raise DomainError("under ZIP, lam leaves out the extra zeros. Average 'abundance' instead.")
    if not all(table.index.equals(tables[0].index) for table in tables):
        raise DomainError("these fits have different rows, so give newdata")
    estimates, errors = (np.column_stack([x[key] for x in tables]) for key in ("estimate", "se"))
    estimate = estimates @ weights
    variances = (c_hat or 1) * errors**2 + (estimates - estimate[:, None]) ** 2
    se = np.sqrt(variances[:, weights > 1e-9] @ weights[weights > 1e-9])
    with np.errstate(all="ignore"):
        reach = -NormalDist().inv_cdf(tail_of(level)) * se / link.slope(estimate)
        lower, upper = (link.inverse(link.of(estimate) + side * reach) for side in (-1, 1))
    covariates = {name: x[name].array for x in tables for name in x.columns[:-4]}
    results = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
    return pd.DataFrame(covariates | results, tables[0].index)


def likelihood_ratio_test(first: Fit, second: Fit) -> "pd.Series[float]":
    """Whether the larger of two nested models fits better: `statistic`, `df` and `p_value`."""
    from scipy.special import chdtrc

    small, large = sorted(_named([first, second]).values(), key=lambda x: x.degrees_of_freedom)
    df, statistic = (
        large.degrees_of_freedom - small.degrees_of_freedom,
        2 * (large.loglik - small.loglik),
    )
    if not df:
        raise DomainError("these fits have as many parameters, so neither is nested in the other")
    if not (small.converged and large.converged):
        raise DomainError("a likelihood-ratio test needs two fits that have converged")
    _require_nested(small, large)
    if statistic < -2e-3:
        raise DomainError(
            "the larger model has the lower likelihood. Either the other is not nested in it, or "
            "it is at a local maximum: try more starts."
        )
    statistic = max(statistic, 0)
    p_value = chdtrc(df, statistic)
    # The smaller model lies on the edge of such a parameter's range, where half the estimates end.
    if "model" in large.details and large.params.keys() - small.params.keys() - _relabelled(small):
        p_value = (p_value + (chdtrc(df - 1, statistic) if df > 1 else statistic == 0)) / 2
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value})


def _relabelled(small: Fit) -> set[str]:
    """Roles that the smaller model has a value for inside their range, though not by name."""
    return {"gamma"} if "notrend" in small.details.get("model", "") else set()


def _require_nested(small: Fit, large: Fit) -> None:
    if "model" not in small.details:
        return
    for role in small.params.keys() - large.params.keys():
        raise DomainError(f"these models are not nested: only the smaller has {role}")
    for key in ("protocol", "random intercept"):
        if (own := small.details.get(key)) and own != large.details.get(key):
            raise DomainError(
                f"these models are not nested: only the smaller has the {key} {own!r}"
            )
    if not (isinstance(small, SurveyFit) and isinstance(large, SurveyFit)):
        return
    ours, theirs = small._design.arrays, large._design.arrays
    for role, predictor in ours.predictors.items() if ours.y.shape == theirs.y.shape else ():
        used, other = ours.used(role), theirs.predictors[role]
        needed = np.column_stack([predictor.matrix[used], (predictor.offset - other.offset)[used]])
        span = np.linalg.qr(other.matrix[used])[0]
        left = np.linalg.norm(needed - span @ (span.T @ needed), axis=0)
        if (left > 1e-6 * np.linalg.norm(needed, axis=0) + math.ulp(1)).any():
            formula = small.details["formulas"][role]
            raise DomainError(
                f"these models are not nested: the larger cannot express {formula!r} for {role}"
            )
