"""Integrates a random intercept out of the likelihood, by adaptive Gauss-Hermite quadrature.

A group's intercept is sd * z, with z standard normal. Every evaluation puts the nodes about each
group's own mode, at its own width. Where they stand changes the integral by no more than the rule's
error, so the gradient is that of the rule with its nodes held in z.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from pgfc.surveys.arrays import Arrays, Coefficients
from pgfc.surveys.model import SurveyModel
from pgfc.surveys.roles import LOG_LARGEST, require_digits
from pgfc.surveys.sites import Gradient, SiteLikelihoods, summed_by_site
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

_NEGLIGIBLE = 32  # nats below a group's integral
_LONGEST_STEP = 2.0  # of Newton's method, on the link scale
_MOST_STEPS = 100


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


class _Node(NamedTuple):
    z: Floats
    log_term: Floats  # of each group's integral
    gradient: Gradient  # by site


@functools.cache
def normal_rule(nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the expectation over a standard normal."""
    x, weights = roots_hermitenorm(nodes)
    return x[weights > 1e-300], weights[weights > 1e-300] / math.sqrt(2 * math.pi)


class Quadrature:
    """The sites are bound twice over, so that each call serves a node on either side."""

    def __init__(
        self, arrays: Arrays, model: SurveyModel, threads: int | None, client: Any = None
    ) -> None:
        assert arrays.grouping is not None
        self._arrays, self._groups = arrays, arrays.grouping
        without_formula = (x.name for x in model.roles_without_formula if x.name != self._groups.sd)
        by_site = [*arrays.predictors, *without_formula]
        self._sites = SiteLikelihoods(np.vstack([arrays.y] * 2), model, by_site, threads, client)

    def __call__(self, coefficients: Coefficients, nodes: int) -> tuple[Floats, Coefficients]:
        """Each group's log-likelihood, and the gradient of their sum."""
        groups, sd = self._groups, self._sd(coefficients)
        total, gradient = np.full(groups.size, -np.inf), dict[str, Any]()
        for z, log_term, own in self._nodes(coefficients, nodes):
            own[groups.sd] = sd * z[groups.of_site] * summed_by_site(own[groups.role])
            # A running weighted mean, so that the memory does not grow with the nodes.
            total = np.logaddexp(total, log_term)
            share = np.exp(log_term - total)[groups.of_site]
            for role, x in own.items():
                mean = gradient.get(role, x)
                gradient[role] = mean + (share * (x - mean).T).T
        predictors = self._arrays.predictors
        return total, {
            role: predictors[role].pulled_back(x) if role in predictors else x.sum()
            for role, x in gradient.items()
        }

    def posterior(self, coefficients: Coefficients, nodes: int) -> Posterior:
        groups, found = self._groups, []
        with searching():
            for z, log_term, gradient in self._nodes(coefficients, nodes):
                by_site = self._arrays.pulled_back_by_site(gradient, self._fixed(coefficients))
                # The sd is the last coefficient.
                found.append((z, log_term, np.column_stack([groups.sums(by_site), z**2 - 1])))
        z, logs, scores = (np.stack(x, axis=1) for x in zip(*found, strict=True))
        weights = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        scores -= np.einsum("gn,gnc->gc", weights, scores)[:, None]
        return Posterior(self._sd(coefficients) * z, weights, weights[..., None] * scores)

    def _sd(self, coefficients: Coefficients) -> float:
        if (log_sd := float(coefficients[self._groups.sd][0])) > math.log(LOG_LARGEST):
            raise DomainError("the sd of the random intercept is too large to integrate over")
        return math.exp(log_sd)

    def _fixed(self, coefficients: Coefficients) -> Coefficients:
        return {role: x for role, x in coefficients.items() if role != self._groups.sd}

    def _nodes(self, coefficients: Coefficients, nodes: int) -> Iterator[_Node]:
        """From the middle outwards, for as long as they matter to some group.

        Far out a population is huge and slow to evaluate, so a group that is done stays put.
        """
        eta, sd = self._arrays.by_site(self._fixed(coefficients)), self._sd(coefficients)
        twice = {role: np.concatenate([x, x]) for role, x in eta.items()}
        centre, width = self._modes(twice, sd)
        total, matters = np.full(len(centre), -np.inf), np.ones((2, len(centre)), dtype=bool)
        for x, weight in zip(*normal_rule(nodes), strict=True):
            if x < 0 or not matters.any():
                continue
            z = centre + matters * width * np.array([[-x], [x]])
            values, gradient = self._at(twice, sd * z)
            logs = values + (x**2 - z**2) / 2 + np.log(weight * width)
            logs[~matters] = -np.inf
            total = np.logaddexp(total, np.logaddexp(*logs))
            matters &= logs > total - _NEGLIGIBLE
            for side in (0, 1):
                own = {role: x.reshape(2, *eta[role].shape)[side] for role, x in gradient.items()}
                yield _Node(z[side], logs[side], own)

    def _modes(self, twice: dict[str, Floats], sd: float) -> tuple[Floats, Floats]:
        """Each group's mode and width in z, by Newton's method within a bracket."""
        groups, step = self._groups, 1e-4 / max(sd, 1)
        z = np.zeros(groups.size)
        low, high = z - np.inf, z + np.inf
        for _ in range(_MOST_STEPS):
            pair = np.stack([z, z + step])
            values, gradient = self._at(twice, sd * pair)
            if not np.isfinite(values).all():
                raise DomainError("these counts have probability 0 at these parameters")
            by_site = summed_by_site(gradient[groups.role]).reshape(2, -1)
            slope, beside = sd * groups.sums(by_site.T).T - pair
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

    def _at(self, twice: dict[str, Floats], effects: Floats) -> tuple[Floats, Gradient]:
        """For two effects of each group: its two log-likelihoods, and the sites' gradients."""
        groups = self._groups
        eta = twice | {groups.role: (twice[groups.role].T + effects[:, groups.of_site].ravel()).T}
        require_digits(eta)
        values, gradient = self._sites(eta)
        if (is_impossible := values == -np.inf).any():  # as far out as this, it has no weight
            for x in gradient.values():
                x[is_impossible] = 0
        return groups.sums(values.reshape(2, -1).T).T, gradient
