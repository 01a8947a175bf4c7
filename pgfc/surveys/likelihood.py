"""A survey's likelihood by its coefficients, for a user's own sampler or optimiser."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pgfc.bridges.differentiable import Differentiable
from pgfc.surveys.arrays import BySite, Coefficients
from pgfc.surveys.coefficients import names_of
from pgfc.surveys.design import Design
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.quadrature import FEWEST_NODES, NODES_AGREE, Quadrature
from pgfc.surveys.roles import require_digits
from pgfc.surveys.sites import Gradient, SiteLikelihoods
from pgfc.tables.errors import no_column
from pgfc_runtime import AccuracyError, DomainError
from pgfc_runtime.parts import Floats


class SurveyLikelihood(Differentiable):
    """Call it with coefficients on the link scale, as a fit's `params` has them.

    `lam_offset`, `p_offset` and the like are optional. Each is added to that linear predictor, and
    has a number for each of its `rows`.

    `names` lists the coefficients, and `start` has values from which a fit would begin.
    `replicates` labels the terms of the sum: the sites with counts, or their groups if the formulas
    have a random intercept, which is then integrated out.
    """

    def __init__(
        self, design: Design, model: SurveyModel, start: Coefficients, threads: int | None
    ) -> None:
        self._design, arrays = design, design.arrays
        self.names, self.start = names_of(design, model), start
        self._entries = {
            f"{role}_offset": (role, design.grid.entries(role)) for role in design.formulas
        }
        self._sizes = {role: len(names) for role, names in self.names.items()}
        self._sizes |= {f"{role}_offset": len(frame) for role, frame in design.frames.items()}
        self._terms: Quadrature | SiteLikelihoods
        if groups := arrays.grouping:
            self._terms, labels = Quadrature(arrays, model, threads), design.groups
        else:
            self._terms = SiteLikelihoods(arrays.y, model, self.names, threads)
            labels = design.grid.index_of("lam")
        self._of_site = groups.of_site if groups else np.arange(len(labels))
        self._counted = np.unique(self._of_site[arrays.counted_sites])
        self.replicates: pd.Index = labels[self._counted]

    def rows(self, parameter: str, *columns: str) -> pd.DataFrame:
        """These columns of the table, with a row for each value that the parameter has."""
        design = self._design
        if parameter not in design.formulas:
            raise DomainError(f"rows are those of {', '.join(design.formulas)}, not {parameter!r}")
        for name in set(columns).difference(design.data.columns):
            raise no_column(design.source, name, design.data.columns)
        return design.grid.frame(parameter, list(columns)).set_axis(design.grid.index_of(parameter))

    def __call__(self, /, **params: Any) -> float:
        return math.fsum(self.pointwise(**params).tolist())

    def pointwise(self, /, **params: Any) -> Floats:
        """The value for each of `replicates`."""
        return self._evaluated(params)[0]

    def value_and_grad(self, /, **params: Any) -> tuple[float, dict[str, Any]]:
        values, gradient = self._evaluated(params)
        return math.fsum(values.tolist()), self._pulled_back(gradient, params)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{role}[{len(names)}]" for role, names in self.names.items())
        return f"<Likelihood of a survey by {sizes}>"

    def _count_replicates(self, params: dict[str, Any]) -> int:
        self._checked(params)
        return len(self._counted)

    def _weighted_gradient(self, weights: Floats, params: dict[str, Any]) -> dict[str, Any]:
        by_term = np.zeros(self._of_site.max() + 1)
        by_term[self._counted] = weights
        gradient, by_site = self._evaluated(params)[1], by_term[self._of_site]
        return self._pulled_back({role: (by_site * x.T).T for role, x in gradient.items()}, params)

    def _checked(self, params: dict[str, Any]) -> dict[str, Floats]:
        for name in params.keys() - self._sizes.keys():
            raise DomainError(f"this likelihood has no {name!r}; it takes {', '.join(self._sizes)}")
        found = {role: np.zeros(0) for role in self.names}
        for name, given in params.items():
            try:
                found[name] = np.asarray(given, dtype=float)
            except (TypeError, ValueError):
                raise DomainError(f"{name} must be numbers, not {given!r}") from None
        for name, x in found.items():
            if x.ndim > 1 or x.size != self._sizes[name]:
                needs = ", ".join(f"{len(own)} for {role}" for role, own in self.names.items())
                need = (
                    f"the coefficients are {needs}"
                    if name in self.names
                    else f"it needs {self._sizes[name]}, one for each of its rows"
                )
                has = f"the shape {x.shape}" if x.ndim > 1 else f"{x.size} value(s)"
                raise DomainError(f"{name} has {has}, but {need}")
            if not np.isfinite(x).all():
                raise DomainError(f"{name} must be finite")
        return {name: x.ravel() for name, x in found.items()}

    def _predictors(self, params: dict[str, Any]) -> BySite:
        given = self._checked(params)
        eta = self._design.arrays.by_site({role: given[role] for role in self.names})
        for name in given.keys() & self._entries.keys():
            role, (places, shape) = self._entries[name]
            eta[role][places or ...] += given[name] if places else given[name].reshape(shape)
        return eta

    def _evaluated(self, params: dict[str, Any]) -> tuple[Floats, Gradient]:
        eta = self._predictors(params)
        if isinstance(self._terms, SiteLikelihoods):
            require_digits(eta)
            values, gradient = self._terms(eta)
        else:
            _, change, values, gradient = self._terms.settled(eta, FEWEST_NODES)
            if change > NODES_AGREE:
                raise AccuracyError("the integral over the random intercept does not settle")
        return values[self._counted], gradient

    def _pulled_back(self, gradient: Gradient, params: dict[str, Any]) -> dict[str, Any]:
        found = self._design.arrays.pulled_back(gradient)
        for name in params.keys() & self._entries.keys():
            role, (places, _) = self._entries[name]
            found[name] = gradient[role][places or ...].ravel()
        return {
            name: found[name] if np.ndim(x) else found[name].item() for name, x in params.items()
        }
