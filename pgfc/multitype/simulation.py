"""Populations of several types, and counts of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc.checks import checked_seed, whole
from pgfc.multitype.arguments import count_types


class Simulation(NamedTuple):
    counts: NDArray[np.int64]  # (steps, visits, rows of detection)
    hidden: NDArray[np.int64]  # (steps, types)


def simulate(
    immigration: Any,
    moves: Any,
    births: Any,
    detection: Any,
    *,
    visits: int = 1,
    replicates: int | None = None,
    seed: Any = None,
) -> Simulation:
    """One site under the model of `loglik`; with `replicates`, so many along a leading axis."""
    types = int(count_types(immigration, moves, births, detection))
    rng, visits = np.random.default_rng(checked_seed(seed)), whole("visits", visits)
    sites = 1 if replicates is None else whole("replicates", replicates)
    hidden = rng.poisson(immigration, (sites, len(immigration), types))
    for k in range(1, len(immigration)):
        parents = hidden[:, k - 1]
        hidden[:, k] += rng.poisson(parents @ np.asarray(births, dtype=float))
        for move in np.asarray(moves, dtype=float):
            fates = np.column_stack([move, np.maximum(1 - move.sum(axis=1), 0)])
            hidden[:, k] += rng.multinomial(parents, fates).sum(axis=1)[:, :types]
    p = np.reshape(detection, (-1, types))
    each = rng.binomial(hidden[:, :, None, None], p, (*hidden.shape[:2], visits, *p.shape))
    counts = each.sum(axis=-1)
    return Simulation(counts[0], hidden[0]) if replicates is None else Simulation(counts, hidden)
