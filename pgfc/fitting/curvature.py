"""What the log-likelihood looks like around a point: a peak, an edge, or a ridge.

Directions are in the search's own coordinates, in which one unit is a large change: a factor
of e, for a positive parameter.
"""

import math
from typing import NamedTuple

import numpy as np

from pgfc.fitting.climb import Objective, Point
from pgfc_runtime.series import Floats

_STEP = 1e-6
_WEAK = 0.1  # a curvature below this calls for a look further out
_LEVEL = 1e-4  # log-likelihoods this close count as equal
_SINGULAR = 1e-7  # as an eigenvalue of the information with a unit diagonal


class Shape(NamedTuple):
    """`edges` and `ridges` have a direction in each column."""

    covariance: Floats  # leaving out those directions
    edges: Floats  # the log-likelihood rises to a limit this way
    ridges: Floats  # it is flat this way, or curves upwards
    newton: Floats  # the step to the peak
    better: Point | None  # a clearly higher point, met while looking
    is_saddle: bool


def _information(objective: Objective, point: Point, basis: Floats) -> Floats:
    """Minus the Hessian, from differences of the exact gradient. NaN where there is a wall."""

    def differences(step: float) -> Floats:
        rows = [objective(point.z + step * column).gradient - point.gradient for column in basis.T]
        matrix = np.array(rows) @ basis / -step
        return np.asarray(matrix + matrix.T) / 2

    forward = differences(_STEP)
    if np.isfinite(forward).all():
        eigenvalues = np.linalg.eigvalsh(forward)
        if eigenvalues[0] > max(_WEAK, 1e-4 * eigenvalues[-1]):
            return forward
    # Small curvatures need the accuracy of central differences.
    return (differences(30 * _STEP) + differences(-30 * _STEP)) / 2


def _complement(directions: Floats) -> Floats:
    return np.asarray(np.linalg.svd(directions)[0][:, directions.shape[1] :])


def examine(objective: Objective, point: Point, basis: Floats) -> Shape:
    size, gradient = basis.shape[1], point.gradient @ basis
    information = _information(objective, point, basis)
    if not np.isfinite(information).all():
        walls = np.eye(size)[:, ~np.isfinite(information.diagonal())]
        nowhere = np.full((size, size), math.nan)
        return Shape(nowhere, walls, np.zeros((size, 0)), np.full(size, math.nan), None, False)

    edges, best = np.zeros((size, 0)), point

    def look_along(direction: Floats) -> None:
        nonlocal edges, best
        falls = [math.inf, math.inf]
        for distance in (5, 10, 20, 40):
            ends = [objective(point.z + side * distance * basis @ direction) for side in (1, -1)]
            best = max([best, *ends], key=lambda end: end.value)
            # Far along a level side the model may leave its range, which says nothing new.
            falls = [
                before if end.value == -math.inf else point.value - end.value
                for before, end in zip(falls, ends, strict=True)
            ]
            if max(falls) > 10 * _LEVEL:
                if min(falls) < _LEVEL:
                    edges = np.column_stack([edges, direction * (1 if falls[0] < falls[1] else -1)])
                return

    for axis in np.eye(size)[information.diagonal() < _WEAK]:
        look_along(axis)
    rest = _complement(edges)
    eigenvalues, vectors = np.linalg.eigh(rest.T @ information @ rest)
    for direction in (rest @ vectors).T[eigenvalues < _WEAK]:
        look_along(direction)

    rest = (
        _complement(edges)
        if np.count_nonzero(edges) > edges.shape[1]
        else np.eye(size)[:, ~edges.any(axis=1)]
    )
    within = rest.T @ information @ rest
    scales = np.sqrt(np.maximum(np.abs(within.diagonal()), 1e-200))
    eigenvalues, vectors = np.linalg.eigh(within / np.outer(scales, scales))
    # On a curved ridge, whatever gradient is left over shows up as curvature along it.
    firm = eigenvalues > _SINGULAR + 10 * np.abs(gradient @ rest / scales**2).max(initial=0) * (
        eigenvalues < 1e-4
    )
    directions = rest @ (vectors / scales[:, None])
    covariance = directions[:, firm] / eigenvalues[firm] @ directions[:, firm].T
    better = best if best.value > point.value + _LEVEL else None
    is_saddle = bool((eigenvalues < -1e-3).any())
    return Shape(
        covariance, edges, rest @ vectors[:, ~firm], covariance @ gradient, better, is_saddle
    )
