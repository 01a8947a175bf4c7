"""What the log-likelihood looks like around a point: a peak, an edge, or a ridge.

Directions are in the search's own coordinates, in which one unit is a large change: a factor
of e, for a positive parameter.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pgfc.fitting.objective import Objective, Point
from pgfc_runtime.parts import Floats

_STEP = 1e-6
_WEAK = 0.1  # a curvature below this calls for a look further out
_LEVEL = 1e-4  # log-likelihoods this close count as equal
_SINGULAR = 1e-7  # as an eigenvalue of the information with a unit diagonal


class Curvature(NamedTuple):
    """`edges` and `ridges` have a direction in each column."""

    covariance: Floats  # leaving out those directions
    edges: Floats  # the log-likelihood rises to a limit this way
    ridges: Floats  # it is flat this way, or curves upwards
    newton: Floats  # the step to the peak
    better: Point | None  # a clearly higher point, met while looking
    is_saddle: bool
    is_doubtful: bool  # a ridge here may be a narrow peak, which a smaller gradient would show


def _information(objective: Objective, point: Point, basis: Floats) -> Floats:
    """Minus the Hessian, from differences of the exact gradient. NaN where there is a wall."""

    def row(column: Floats, step: float) -> Floats:
        return np.asarray(
            (point.gradient - objective(point.z + step * column).gradient) @ basis / step
        )

    # A step must be small beside the parameter's standard error, whatever its units.
    steps, rows = np.full(basis.shape[1], _STEP), []
    for j, column in enumerate(basis.T):
        rows.append(row(column, steps[j]))
        while (size := steps[j] * math.sqrt(abs(rows[j][j]))) > 1e-3 and steps[j] > 1e-30:
            steps[j] *= max(1e-4 / size, 1e-3)
            rows[j] = row(column, steps[j])
    matrix = np.array(rows)
    eigenvalues = np.linalg.eigvalsh(np.nan_to_num(matrix + matrix.T) / 2)
    if not eigenvalues[0] > max(_WEAK, 1e-4 * eigenvalues[-1]):
        # Small curvatures need the accuracy of central differences.
        pairs = zip(basis.T, 30 * steps, strict=True)
        matrix = np.array([row(column, step) + row(column, -step) for column, step in pairs]) / 2
    return np.asarray((matrix + matrix.T) / 2)


def _complement(directions: Any) -> Floats:
    from scipy.linalg import null_space

    return null_space(directions.T) if directions.size else np.eye(len(directions))


def _level_side(objective: Objective, point: Point, direction: Floats) -> tuple[int, list[Point]]:
    """1 or -1 if the log-likelihood stays level that way and falls the other; and higher points."""
    on_links = objective.on_links @ direction
    from_middle = float(abs(objective.on_links @ point.z @ on_links) / (on_links @ on_links + 1e-9))
    falls, seen = {1: math.inf, -1: math.inf}, {1: list[Point](), -1: list[Point]()}
    level = 0
    for distance in (5, 10, 20, 40, *[from_middle] * int(from_middle > 40)):
        for side in falls:
            seen[side].append(end := objective(point.z + side * distance * direction))
            # Far along a level side the model may leave its range, which says nothing new.
            falls[side] = falls[side] if end.value == -math.inf else point.value - end.value
        if max(falls.values()) > 10 * _LEVEL:
            level = min(falls, key=falls.__getitem__) * (min(falls.values()) < _LEVEL)
            break
    # On the side that falls in the end, even a slight rise shows a peak short of the edge.
    margins = {side: 1e-8 if side == -level else _LEVEL for side in seen}
    return level, [x for side in seen for x in seen[side] if x.value > point.value + margins[side]]


def curvature_at(objective: Objective, point: Point, basis: Floats) -> Curvature:
    size, gradient = basis.shape[1], point.gradient @ basis
    information = _information(objective, point, basis)
    if not np.isfinite(information).all():
        walls = np.eye(size)[:, ~np.isfinite(information.diagonal())]
        nowhere = np.full((size, size), math.nan)
        return Curvature(
            nowhere, walls, np.zeros((size, 0)), np.full(size, math.nan), None, False, False
        )

    edges, higher = np.zeros((size, 0)), list[Point]()

    def line_scan(direction: Floats) -> None:
        nonlocal edges
        side, found = _level_side(objective, point, basis @ direction)
        higher.extend(found)
        if side:
            edges = np.column_stack([edges, side * direction])

    for axis in np.eye(size)[information.diagonal() < _WEAK]:
        line_scan(axis)
    rest = _complement(edges)
    eigenvalues, vectors = np.linalg.eigh(rest.T @ information @ rest)
    for direction in (rest @ vectors).T[eigenvalues < _WEAK]:
        line_scan(direction)

    better = max(higher, key=lambda x: x.value, default=None)
    edges = edges[:, :0] if better else edges  # so far, that side is only uphill
    on_axes = np.count_nonzero(edges) == edges.shape[1]
    rest = np.eye(size)[:, ~edges.any(axis=1)] if on_axes else _complement(edges)
    within = rest.T @ information @ rest
    scales = np.sqrt(np.maximum(np.abs(within.diagonal()), 1e-200))
    eigenvalues, vectors = np.linalg.eigh(within / np.outer(scales, scales))
    directions = rest @ (vectors / scales[:, None])

    def inverse(chosen: Any) -> Floats:
        return np.asarray(directions[:, chosen] / eigenvalues[chosen] @ directions[:, chosen].T)

    # On a curved ridge, whatever gradient is left over shows up as curvature along it.
    leftover = min(10 * np.abs(gradient @ rest / scales**2).max(initial=0), 1e-4)
    possible, firm = eigenvalues > _SINGULAR, eigenvalues > _SINGULAR + leftover
    return Curvature(
        covariance=inverse(firm),
        edges=edges,
        ridges=rest @ vectors[:, ~firm],
        newton=inverse(possible) @ gradient,
        better=better,
        is_saddle=bool((eigenvalues < -1e-3).any()),
        is_doubtful=bool((possible & ~firm).any()),
    )
