"""Each site's log-likelihood and its gradient, as a function of the linear predictors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import gammaln

from pgfc.model import Likelihood
from pgfc.surveys.arrays import totals_of
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.programs import availability_loglik, site_loglik, thinned_loglik
from pgfc.surveys.protocols import Chances, Protocol
from pgfc.surveys.roles import Predictors
from pgfc_runtime.parts import Floats

Gradient = dict[str, Any]


def likelihood_of_totals(
    totals: Floats, model: SurveyModel, by_site: Iterable[str], threads: int | None
) -> Likelihood:
    """For counts by site, period and visit, with NaN where there is none."""
    is_made = ~np.isnan(totals)
    data = {"y": np.where(is_made, totals, 0).astype(int)}
    if not (is_made.all() or model.protocol.has_bins):  # without a bin, detection is 0 already
        data["made"] = is_made * 1.0
    with_phi = thinned_loglik if totals.shape[2] == 1 else availability_loglik
    program = with_phi if model.has_availability else site_loglik
    return program.bind(data | {"functions": model.functions}, [*data, *by_site], threads)


class SiteLikelihoods:
    """For counts by site, period, visit and bin. The predictors in `by_site` have an axis of sites.

    The compiled model gives the likelihood of the visits' totals. Their split among the bins does
    not depend on the hidden population, and is added here.
    """

    def __init__(
        self,
        y: Floats,
        model: SurveyModel,
        by_site: Iterable[str],
        threads: int | None,
        client: Any = None,
    ) -> None:
        self._protocol, self._by_site = model.protocol, list(by_site)
        self._split = _Split(y) if model.protocol.has_bins else None
        over = [role for role in self._by_site if role != "shape"]
        over += ["p"] * (model.protocol.has_bins and "p" not in over)
        bound = likelihood_of_totals(totals_of(y), model, over, threads)
        self._totals = bound.shard(client) if client else bound

    def __call__(self, eta: Predictors) -> tuple[Floats, Gradient]:
        """The gradient is that of the sum, so a predictor by site has each site's own."""
        if not self._split:
            values, gradient = self._totals.pointwise_and_grad(
                **_with_detection(eta, eta["p"][..., 0])
            )
            return values, gradient | {"p": gradient["p"][..., None]}
        chances = self._protocol.chances(eta)
        detection = _detection(chances, self._split.is_counted)
        values, gradient = self._totals.pointwise_and_grad(**_with_detection(eta, detection))
        with np.errstate(all="ignore"):
            split, by_chances = self._split(chances.bins, detection, gradient.pop("p"))
            for role, x in chances.pulled_back(by_chances).items():
                gradient[role] = x if role in self._by_site else x.sum(axis=0)
        return values + split, gradient


class _Split:
    """The multinomial term. A bin with no count has no part in it, nor in the visit's detection."""

    def __init__(self, y: Floats) -> None:
        self.is_counted = ~np.isnan(y)
        self._y = np.nan_to_num(y)
        self._totals = self._y.sum(axis=3)
        self._has_none, self._saw_none = 1.0 * (self._y == 0), 1.0 * (self._totals == 0)
        self._constant = summed_by_site(gammaln(self._totals + 1)) - summed_by_site(
            gammaln(self._y + 1)
        )

    def __call__(
        self, chances: Floats, detection: Floats, by_detection: Floats
    ) -> tuple[Floats, Floats]:
        """Each site's term; and the gradient of the whole log-likelihood by the chances."""
        # A chance may be 0 where nothing was seen, and there its value does not matter.
        chances, detection = chances + self._has_none, detection + self._saw_none
        logs = summed_by_site(self._y * np.log(chances)) - summed_by_site(
            self._totals * np.log(detection)
        )
        by_total = (by_detection - self._totals / detection)[..., None]
        return self._constant + logs, self._y / chances + self.is_counted * by_total


def for_totals(protocol: Protocol, eta: Predictors, y: Floats) -> dict[str, Any]:
    """The predictors as compiled code takes them."""
    if not protocol.has_bins:
        return _with_detection(eta, eta["p"][..., 0])
    return _with_detection(eta, _detection(protocol.chances(eta), ~np.isnan(y)))


def _detection(chances: Chances, is_counted: Any) -> Floats:
    total = np.einsum("...j->...", is_counted * chances.bins)
    return np.where(total > 1 - 1e-15, 1.0, total)  # rounding must not let an animal escape


def _with_detection(eta: Predictors, detection: Floats) -> dict[str, Any]:
    return {role: x for role, x in eta.items() if role != "shape"} | {"p": detection}


def summed_by_site(terms: Floats) -> Floats:
    rows = terms.reshape(len(terms), -1)
    return np.asarray(np.einsum("ij->i", rows))  # on short rows, several times as quick as a sum
