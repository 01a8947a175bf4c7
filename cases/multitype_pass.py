"""The forward algorithm for several types, on a box of sizes that it is told for free.

A matrix of transitions would have the square of the box's size. Instead each step evaluates the
PGF of the next generation at roots of unity, a type at a time, and one FFT gives back its pmf.
"""

from functools import cache, reduce

import numpy as np
from scipy import fft, special


def _contraction(subscripts, shapes, result):
    """The order in which einsum should take its operands."""
    operands = [x for pair in zip(map(np.empty, shapes), subscripts, strict=True) for x in pair]
    return np.einsum_path(*operands, result, optimize=("optimal", 10**8))[0]


def multitype_logliks(sites, immigration, moves, births, detection, box):
    """`box` has the number of sizes, from 0 up, that each type may take."""
    types = range(len(box))
    sizes = [np.arange(n) for n in box]
    frequencies = [*map(fft.fftfreq, box[:-1]), fft.rfftfreq(box[-1])]
    shifts = np.ix_(*(np.expm1(-2j * np.pi * f) for f in frequencies))  # s - 1
    log_factorial = special.gammaln(np.arange(max(box)) + 1.0)

    tables, subscripts = [], []
    for i in types:
        factors = {}  # of the PGF of one individual's family, by the types that each is in
        for move in moves:
            own = tuple(j for j in types if move[i][j])
            factors[own] = factors.get(own, 1) * (1 + sum(move[i][j] * shifts[j] for j in own))
        for j in np.flatnonzero(births[i]).tolist():
            own = next((x for x in factors if j in x), (j,))
            factors[own] = factors.get(own, 1) * np.exp(births[i][j] * shifts[j])
        for own, factor in factors.items():
            table = np.empty((box[i], *np.squeeze(factor).shape), complex)
            table[0], table[1:] = 1, np.squeeze(factor)
            tables.append(np.cumprod(table, axis=0, out=table))
            subscripts.append([i, *(len(box) + j for j in own)])
    reached = sorted({j for own in subscripts for j in own[1:]})
    shape = [len(frequencies[j]) if len(box) + j in reached else 1 for j in types]
    operands = [x for pair in zip(tables, subscripts, strict=True) for x in pair]
    path = _contraction([list(types), *subscripts], [box, *(x.shape for x in tables)], reached)

    @cache
    def arrivals(rates):
        return reduce(np.multiply, (np.exp(rates[j] * shifts[j]) for j in types))

    def poisson(n, rate):
        return np.exp(special.xlogy(n, rate) - rate - log_factorial[n])

    def binomial(counts, i, p):
        missed = np.maximum(sizes[i] - counts[:, None], 0)
        ways = (
            log_factorial[sizes[i]] - log_factorial[missed] - special.gammaln(counts + 1)[:, None]
        )
        log = ways + counts[:, None] * np.log(p) + missed * np.log1p(-p)
        return np.exp(log) * (sizes[i] >= counts[:, None])

    @cache
    def seen(n, c):
        """The chance of the count n, of one type or of two together."""
        own, split = np.flatnonzero(detection[c]), np.arange(n + 1)
        if len(own) == 1:
            chances = binomial(split[-1:], own[0], detection[c][own[0]])
        else:
            first, second = (binomial(split, i, detection[c][i]) for i in own)
            chances = first.T @ second[::-1]
        return chances.reshape([box[i] if i in own else 1 for i in types])

    def loglik(y):
        alpha, total = None, 0.0
        for rates, visits in zip(immigration, y, strict=True):
            if alpha is None:
                alpha = reduce(np.multiply.outer, map(poisson, sizes, rates))
            else:
                pgf = np.einsum(alpha, types, *operands, reached, optimize=path).reshape(shape)
                alpha = fft.irfftn(pgf * arrivals(tuple(rates)), box)
            for visit in visits:
                for c, n in enumerate(visit):
                    if n is not None:
                        alpha *= seen(n, c)
            scale = alpha.sum()
            total += np.log(abs(scale))
            alpha /= scale
        return total

    return np.array([loglik(y) for y in sites])
