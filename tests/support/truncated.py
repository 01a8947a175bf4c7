"""A plain forward-backward pass on populations up to a bound, as an independent reference."""

import math

import numpy as np
from scipy import special, stats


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


def several_types(y, immigration, moves, births, detection, size):
    """The log-likelihood, and the smoothed means and variances, for fewer than `size` of each type.

    Parameters may be complex, for a derivative by a complex step.
    """
    box = (size,) * len(births)
    states = np.indices(box).reshape(len(box), -1).T

    def poisson(rates):
        return np.prod(
            np.power(rates, states) * np.exp(np.negative(rates)) / special.factorial(states), 1
        )

    def adding(pmf):
        """The matrix that adds a draw from it."""
        gaps = states - states[:, None]
        at = np.ravel_multi_index(np.moveaxis(gaps, -1, 0), box, mode="clip")
        return np.where((gaps >= 0).all(-1), pmf[at], 0)

    def seen(n, p):
        chances = np.zeros((len(states), n + 1), complex)
        chances[:, 0] = 1
        for own, q in zip(states.T[:, :, None], p, strict=True):
            k = np.arange(n + 1)
            binomial = special.comb(own, k) * np.power(q, k) * (1 - q) ** np.maximum(own - k, 0)
            chances = np.transpose([(chances[:, : j + 1] * binomial[:, j::-1]).sum(1) for j in k])
        return chances[:, n]

    step = np.eye(1, len(states))
    for i in reversed(range(len(box))):
        family = poisson(births[i])
        for move in moves:
            fate = np.where(states.sum(1) == 1, states @ move[i], 0)
            family = family @ adding(fate + (states.sum(1) == 0) * (1 - sum(move[i])))
        blocks, one_more = [step], adding(family)
        while len(blocks) < size:
            blocks.append(blocks[-1] @ one_more)
        step = np.concatenate(blocks)

    evidence = [
        math.prod(
            (
                seen(n, p)
                for row in visits
                for n, p in zip(row, detection, strict=True)
                if n is not None
            ),
            start=np.ones(len(states)),
        )
        for visits in y
    ]
    arrivals = [adding(poisson(rates)) for rates in immigration]
    alphas, betas = [arrivals[0][0] * evidence[0]], [np.ones(len(states))]
    for k in range(1, len(y)):
        alphas.append(alphas[-1] @ step @ arrivals[k] * evidence[k])
        betas.insert(0, step @ (arrivals[-k] @ (evidence[-k] * betas[0])))
    smoothed = np.multiply(alphas, betas).real / alphas[-1].sum().real
    mean = smoothed @ states
    return np.log(alphas[-1].sum()), mean, smoothed @ states**2 - mean**2
