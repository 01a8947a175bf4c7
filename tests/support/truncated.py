"""A plain forward-backward pass on populations up to a bound, as an independent reference."""

import numpy as np
from scipy import stats


def transition(offspring, arrivals):
    """Both are pmfs on 0, ..., bound."""
    rows = [arrivals]
    for _ in arrivals[1:]:
        rows.append(np.convolve(rows[-1], offspring)[: len(arrivals)])
    return np.array(rows)


def forward_backward(first, transitions, y, rho):
    """The log-likelihood, and the filtered and smoothed pmfs. rho[k][j] goes with y[k][j]."""
    n = np.arange(len(first))
    seen = [
        np.prod(
            [n * 0 + 1.0]
            + [stats.binom.pmf(c, n, p) for c, p in zip(*step, strict=False) if c is not None],
            0,
        )
        for step in zip(y, rho, strict=True)
    ]
    alphas, betas = [first * seen[0]], [np.ones(len(n))]
    for matrix, evidence in zip(transitions, seen[1:], strict=True):
        alphas.append(alphas[-1] @ matrix * evidence)
    for matrix, evidence in zip(transitions[::-1], seen[:0:-1], strict=True):
        betas.insert(0, matrix @ (evidence * betas[0]))
    alphas, joint = np.array(alphas), np.multiply(alphas, betas)
    normalised = [x / x.sum(axis=1, keepdims=True) for x in (alphas, joint)]
    return np.log(alphas[-1].sum()), *normalised
