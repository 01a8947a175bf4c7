"""Power series algorithms, over either kind of number.

A series is its array of coefficients, which ends early if the rest are zero. `size` is how
many coefficients the result has.
"""

import math

import numpy as np

from pgfc_runtime.limits import require_memory
from pgfc_runtime.reference.numbers import Numbers

_TERMS_AT_ONCE = 1 << 16
_BYTES_PER_NUMBER = 24


def add(x: Numbers, y: Numbers) -> Numbers:
    size = max(len(x), len(y))
    return x.padded(size) + y.padded(size)


def product(x: Numbers, y: Numbers, size: int) -> Numbers:
    """z[k] is the sum of x[k - j] y[j]."""
    x, y = (x, y[:size]) if len(x) >= len(y) else (y, x[:size])
    z, shifted = x.padded(size), x.padded(size + len(y), before=len(y))
    rows = _TERMS_AT_ONCE // max(len(y), 1) + 1
    for start in range(0, size, rows):
        k = np.arange(start, min(start + rows, size))
        j = np.arange(min(len(y), k[-1] + 1))
        z[k] = (shifted[len(y) + k[:, None] - j] * y[j]).sum()
    return z


def correlation(covector: Numbers, y: Numbers, size: int) -> Numbers:
    """The transpose of the product with y: z[k] is the sum of covector[k + j] y[j]."""
    if size > 2:
        return product(covector[::-1], y, len(covector))[::-1].padded(size)
    z = covector.padded(size)
    for k in range(size):
        z[k] = dot(covector[k:], y)
    return z


def dot(x: Numbers, y: Numbers) -> Numbers:
    return (x[: len(y)] * y[: len(x)]).sum()


def ramped(x: Numbers) -> Numbers:
    """t x'(t)"""
    return x * x.of(np.arange(len(x)))


def earlier(x: Numbers, z: Numbers, k: int) -> Numbers:
    """The part of coefficient k of x z that z's earlier coefficients determine."""
    return dot(x[1:], z[:k][::-1])


def _from_ratios(first: Numbers, ratios: Numbers) -> Numbers:
    """The series in which coefficient k + 1 is ratios[k] times coefficient k."""
    steps = ratios.padded(len(ratios) + 1, before=1)
    steps[0] = first
    return steps.cumprod()


def quotient(x: Numbers, y: Numbers, size: int) -> Numbers:
    """From y z = x."""
    z = x.padded(size)
    for k in range(size):
        z[k] = (z[k] - earlier(y, z, k)) / y[0]
    return z


def exponential(z0: Numbers, x: Numbers, size: int) -> Numbers:
    """z0 exp(x - x[0]), from z' = x' z."""
    if len(x) <= 2:
        return _from_ratios(z0, x.padded(2)[1] / x.of(np.arange(1, size)))
    z, slope = z0[None].padded(size), ramped(x)
    for k in range(1, size):
        z[k] = earlier(slope, z, k) / x.of(k)
    return z


def logarithm(z0: Numbers, x: Numbers, size: int) -> Numbers:
    """From x z' = x'."""
    z = quotient(ramped(x), x, size) / x.of(np.maximum(np.arange(size), 1))
    z[0] = z0
    return z


def real_power(z0: Numbers, x: Numbers, r: float, size: int) -> Numbers:
    """From x z' = r x' z, which for an affine x is the binomial series."""
    if len(x) <= 2:
        k = np.arange(size - 1)
        return _from_ratios(z0, x.padded(2)[1] / x[0] * x.of(r - k) / x.of(k + 1))
    z, z_slope, slope = z0[None].padded(size), x.of(np.zeros(size)), ramped(x)
    for i in range(1, size):
        z_slope[i] = (x.of(r) * earlier(slope, z, i) - earlier(x, z_slope, i)) / x[0]
        z[i] = z_slope[i] / x.of(i)
    return z


def whole_power(x: Numbers, n: int, size: int) -> Numbers:
    """By squaring, which keeps zeros exact."""
    z = x
    for bit in f"{n:b}"[1:]:
        z = product(z, z, min(2 * len(z) - 1, size))
        if bit == "1":
            z = product(z, x, min(len(z) + len(x) - 1, size))
    return z


def falling_factorials(like: Numbers, q: int, size: int) -> Numbers:
    """(k + q)! / k!, by which Diff scales coefficient k + q."""
    k = np.arange(1, size)
    return _from_ratios(
        like.of(np.maximum(np.arange(q + 1), 1)).cumprod()[q], like.of(k + q) / like.of(k)
    )


class Composition:
    """The map from g's coefficients about x[0] to those of g(x(t)), and its transpose.

    An affine x only rescales. Otherwise this is Brent and Kung's Algorithm 2.1: with
    R = x - x[0], split g into blocks of m coefficients, and apply Horner's rule in R^m.
    """

    def __init__(self, x: Numbers, size: int) -> None:
        self._scales = None
        if len(x) <= 2:
            self._scales = _from_ratios(x.of(1), x.padded(2)[np.ones(size - 1, dtype=int)])
            return
        self._block = math.isqrt(size)
        require_memory(self._block * size * _BYTES_PER_NUMBER)
        tail = x[1:].padded(len(x), before=1)
        self._powers = [x.of([1])]
        for _ in range(self._block):
            self._powers.append(product(self._powers[-1], tail, size))

    def apply(self, g: Numbers, size: int) -> Numbers:
        if self._scales is not None:
            return g.padded(size) * self._scales[:size]
        z = g.of([0])
        for start in reversed(range(0, min(len(g), size), self._block)):
            # R^start will multiply this block, so its last `start` terms cannot matter.
            z = product(z, self._powers[-1], size - start)
            for i in range(min(self._block, len(g) - start)):
                z = z + self._powers[i].padded(len(z)) * g[start + i]
        return z

    def transpose(self, covector: Numbers, size: int) -> Numbers:
        if self._scales is not None:
            return (covector * self._scales[: len(covector)]).padded(size)
        g_bar = covector.padded(size)
        for start in range(0, size, self._block):
            for i in range(min(self._block, size - start)):
                g_bar[start + i] = dot(covector, self._powers[i])
            covector = correlation(covector, self._powers[-1], max(len(covector) - self._block, 1))
        return g_bar
