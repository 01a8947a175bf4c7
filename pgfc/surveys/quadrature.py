"""Integrates a random intercept out of the likelihood, by adaptive Gauss-Hermite quadrature.

A group's intercept is sd * z, with z standard normal. Every evaluation puts the nodes about each
group's own mode, at its own width. Where they stand changes the integral by no more than the rule's
error, so the gradient is that of the rule with its nodes held in z.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from pgfc.surveys.arrays import Arrays, BySite, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import require_digits
from pgfc.surveys.sites import Gradient, SiteLikelihoods, summed_by_site
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

FEWEST_NODES, _MOST_NODES = 12, 768
NODES_AGREE = 1e-6  # in the groups' log-likelihoods, all together
_NEGLIGIBLE = 32  # nats below a group's integral
_LONGEST_STEP = 2.0  # of Newton's method, on the link scale
_MOST_STEPS = 100
_LARGEST_SD = 50
_MOST_COUNTS_FOR_A_DOZEN = 4000  # of nodes in one call; beyond this, calls cost little beside work


class Posterior(NamedTuple):
    """Of the random intercept given the counts, by group and node."""

    effects: Floats
    weights: Floats
    slopes: Floats  # of the weights with the effects held, with the coefficients on a last axis

    @property
    def mean(self) -> Floats:
        return np.asarray((self.weights * self.effects).sum(axis=1))

    @property
    def variance(self) -> Floats:
        return np.asarray((self.weights * (self.effects - self.mean[:, None]) ** 2).sum(axis=1))

    @property
    def slopes_of_mean(self) -> Floats:
        return np.asarray(np.einsum("gn,gnc->gc", self.effects, self.slopes))


class Settled(NamedTuple):
    """What twice as many nodes give, and how far that is from what `nodes` do."""

    nodes: int
    change: float
    values: Floats
    gradient: Gradient


class _Nodes(NamedTuple):
    """Several at once, on a first axis."""

    z: Floats
    log_terms: Floats  # of each group's integral
    gradient: Gradient  # by site


@functools.cache
def normal_rule(nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the expectation over a standard normal."""
    x, weights = roots_hermitenorm(nodes)
    return x[weights > 1e-300], weights[weights > 1e-300] / math.sqrt(2 * math.pi)


class _Copies:
    """The sites bound several times over, so that one call serves that many values of z."""

    def __init__(
        self, arrays: Arrays, count: int, bind: Callable[[Floats], SiteLikelihoods]
    ) -> None:
        assert arrays.grouping is not None
        self.count, self._groups = count, arrays.grouping
        self._sites = bind(np.concatenate([arrays.y] * count))
        self._cells = (self._groups.size * np.arange(count)[:, None] + self._groups.of_site).ravel()

    def tiled(self, eta: BySite) -> BySite:
        return {role: np.concatenate([x] * self.count) for role, x in eta.items()}

    def by_group(self, terms: Floats) -> Floats:
        sums = np.bincount(self._cells, terms.ravel(), self.count * self._groups.size)
        return sums.reshape(self.count, -1).astype(float, copy=False)

    def __call__(self, tiled: BySite, effects: Floats) -> tuple[Floats, Gradient]:
        """By copy: each group's log-likelihood and each site's gradient, also by its "effect"."""
        role = self._groups.role
        eta = tiled | {role: (tiled[role].T + effects.ravel()[self._cells]).T}
        require_digits(eta)
        values, gradient = self._sites(eta)
        gradient["effect"] = summed_by_site(gradient[role])
        if (is_impossible := values == -np.inf).any():  # as far out as this, it has no weight
            for x in gradient.values():
                x[is_impossible] = 0
        by_copy = {name: x.reshape(self.count, -1, *x.shape[1:]) for name, x in gradient.items()}
        return self.by_group(values), by_copy


class Quadrature:
    def __init__(
        self, arrays: Arrays, model: SurveyModel, threads: int | None, client: Any = None
    ) -> None:
        assert arrays.grouping is not None
        self._arrays, self._groups = arrays, arrays.grouping
        without_formula = (x.name for x in model.roles_without_formula if x.name != self._groups.sd)
        by_site = [*arrays.predictors, *without_formula]
        bind = functools.partial(
            SiteLikelihoods, model=model, by_site=by_site, threads=threads, client=client
        )
        self._pair = _Copies(arrays, 2, bind)
        is_small = arrays.y.size <= _MOST_COUNTS_FOR_A_DOZEN
        self._round = _Copies(arrays, 12, bind) if is_small else self._pair

    def __call__(self, eta: BySite, nodes: int) -> tuple[Floats, Gradient]:
        """Each group's log-likelihood, and the gradient of their sum by `eta`."""
        groups, sd = self._groups, self._sd(eta)
        total, means = np.full(groups.size, -np.inf), dict[str, Any]()
        for z, log_terms, gradient in self._rounds(eta, nodes):
            gradient[groups.sd] = sd * z[:, groups.of_site] * gradient.pop("effect")
            # A running weighted mean, so that the memory does not grow with the nodes.
            logs = np.vstack([total, log_terms])
            total = np.logaddexp.reduce(logs)
            shares = np.exp(logs - total)[:, groups.of_site]
            for role, x in gradient.items():
                so_far = (shares[0] * means[role].T).T if role in means else 0
                means[role] = so_far + np.einsum("ns,ns...->s...", shares[1:], x)
        return total, means

    def settled(self, eta: BySite, nodes: int) -> Settled:
        """With `nodes` doubled until twice as many change nothing, or there are too many."""
        values = self(eta, nodes)[0]
        while True:
            finer, gradient = self(eta, 2 * nodes)
            change = float(np.abs(finer - values).sum())
            if change <= NODES_AGREE or nodes >= _MOST_NODES:
                return Settled(nodes, change, finer, gradient)
            values, nodes = finer, 2 * nodes

    def posterior(self, coefficients: Coefficients, nodes: int) -> Posterior:
        found, eta = [], self._arrays.by_site(coefficients)
        fixed = [role for role in coefficients if role != self._groups.sd]
        with searching():
            for z, log_terms, gradient in self._rounds(eta, nodes):
                for i in range(len(z)):
                    by_site = self._arrays.pulled_back_by_site(
                        {x: gradient[x][i] for x in fixed}, fixed
                    )
                    # The sd is the last coefficient.
                    scores = np.column_stack([self._groups.sums(by_site), z[i] ** 2 - 1])
                    found.append((z[i], log_terms[i], scores))
        z, logs, scores = (np.stack(x, axis=1) for x in zip(*found, strict=True))
        weights = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        scores -= np.einsum("gn,gnc->gc", weights, scores)[:, None]
        return Posterior(self._sd(eta) * z, weights, weights[..., None] * scores)

    def _sd(self, eta: BySite) -> float:
        if (log_sd := float(eta[self._groups.sd][0])) > math.log(_LARGEST_SD):
            raise DomainError("the sd of the random intercept is too large to integrate over")
        return math.exp(log_sd)

    def _rounds(self, eta: BySite, nodes: int) -> Iterator[_Nodes]:
        """From the middle outwards on both sides, for as long as they matter to some group.

        Far out a population is huge and slow to evaluate, so a group that is done stays put.
        """
        sd, eta = self._sd(eta), {role: x for role, x in eta.items() if role != self._groups.sd}
        (centre, width), tiled = self._modes(eta, sd), self._round.tiled(eta)
        total, matters = np.full(len(centre), -np.inf), np.ones((2, len(centre)), dtype=bool)
        (xs, weights), each = (x[len(x) // 2 :] for x in normal_rule(nodes)), self._round.count // 2
        for i in range(0, len(xs) - each + 1, each):
            x, weight = (
                xs[i : i + each, None, None] * [[-1], [1]],
                weights[i : i + each, None, None],
            )
            z = centre + matters * width * x  # by node, side and group
            values, gradient = self._round(tiled, sd * z)
            logs = values.reshape(z.shape) + (x**2 - z**2) / 2 + np.log(weight * width)
            logs[:, ~matters] = -np.inf
            yield (found := _Nodes(z.reshape(values.shape), logs.reshape(values.shape), gradient))
            total = np.logaddexp(total, np.logaddexp.reduce(found.log_terms))
            matters &= logs[-1] > total - _NEGLIGIBLE
            if not matters.any():
                return

    def _modes(self, eta: BySite, sd: float) -> tuple[Floats, Floats]:
        """Each group's mode and width in z, by Newton's method within a bracket."""
        z, step, tiled = np.zeros(self._groups.size), 1e-4 / max(sd, 1), self._pair.tiled(eta)
        low, high = z - np.inf, z + np.inf
        for _ in range(_MOST_STEPS):
            pair = np.stack([z, z + step])
            values, gradient = self._pair(tiled, sd * pair)
            if not np.isfinite(values).all():
                raise DomainError("these counts have probability 0 at these parameters")
            slope, beside = sd * self._pair.by_group(gradient["effect"]) - pair
            width = np.maximum((slope - beside) / step, 0.25) ** -0.5
            move = slope * width**2
            if (is_near := np.abs(move) < 0.1 * width).all():
                return z + move, width
            low, high = np.where(slope > 0, z, low), np.where(slope < 0, z, high)
            ahead = z + move / np.maximum(1, np.abs(sd * move) / _LONGEST_STEP)
            is_outside = ~is_near & ((ahead <= low) | (ahead >= high))
            z = np.where(is_near, z, ahead)
            z[is_outside] = (low[is_outside] + high[is_outside]) / 2
        raise DomainError("the random intercept has no mode at these parameters")
