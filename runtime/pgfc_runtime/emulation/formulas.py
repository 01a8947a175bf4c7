"""The library functions that NumPy cannot run on arrays of `Traced` by itself."""

import math
from typing import Any

import numpy as np

from pgfc_runtime.emulation.traced import Traced
from pgfc_runtime.errors import DivisionError, DomainError

# Beyond this many factors, a quotient of gamma functions is quicker than their product.
_LONGEST_PRODUCT = 64
_LARGEST_FOR_GAMMA = 1e12  # whose value leaves the range of exponents at 2e13


def _whole(x: Traced) -> int | None:
    """x, if it is a whole number that depends on nothing."""
    rt = x.tape.rt
    point = None if rt.varies(x.value) else rt.point(x.value)
    return int(point) if isinstance(point, float | int) and point % 1 == 0 else None


def _reciprocal_gamma(x: Traced) -> Any:
    """Smooth through gamma's poles, from which the recurrence moves a plain or nearby x away."""
    point = x.tape.rt.peek(x.value)
    if point > 0.5 or (point % 1 != 0 and point < -_LONGEST_PRODUCT):
        return 1 / x.of("gamma")
    if _whole(x) is not None:
        return 0 * x
    count = math.ceil(1 - point)
    return math.prod((x + i for i in range(1, count)), start=x) / (x + count).of("gamma")


def _rising(a: Traced, n: Traced) -> Any:
    count = _whole(n)
    if count is None or (count > _LONGEST_PRODUCT and a > 0):
        if a > _LARGEST_FOR_GAMMA and a + n > 0:
            return ((a + n).of("gammaln") - a.of("gammaln")).of("exp")
        return (a + n).of("gamma") * _reciprocal_gamma(a)
    one = Traced(a.tape, 1.0)
    if count < 0:
        return 1 / math.prod((a + i for i in range(count, 0)), start=one)
    return math.prod((a + i for i in range(count)), start=one)


def _binomial(n: Traced, k: Traced) -> Any:
    rt: Any = n.tape.rt
    top, count = _whole(n), _whole(k)
    if top is not None and top < 0:
        raise DomainError("binom has no value where its first argument is a negative whole number")
    if count is None and n - k > _LARGEST_FOR_GAMMA:
        return _rising(n - k + 1, k) * _reciprocal_gamma(k + 1)
    if count is None:
        return (n + 1).of("gamma") * _reciprocal_gamma(k + 1) * _reciprocal_gamma(n - k + 1)
    if count < 0:
        return 0.0
    if top is not None:
        return rt.mul(1.0, rt.comb(top, count))
    return _rising(n - (count - 1), k) / rt.factorial(count)


poch = np.frompyfunc(_rising, 2, 1)
binom = np.frompyfunc(_binomial, 2, 1)


# No number in a model overflows, so these two need not take the largest entry out first.
def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    terms = np.exp(a) if b is None else np.exp(a) * b
    return np.log(np.sum(terms, axis=axis, keepdims=keepdims))


def softmax(x: Any, axis: Any = None) -> Any:
    terms = np.exp(x)
    return terms / np.sum(terms, axis=axis, keepdims=True)


def solve(a: Any, b: Any) -> Any:
    """Gaussian elimination, with the pivots that the constant terms suggest."""
    if np.ndim(a) != 2 or len(a) != len(a.T) or np.ndim(b) not in (1, 2) or len(b) != len(a):
        raise DomainError(
            f"solve needs a square matrix, and a vector or matrix with as many rows, but the "
            f"shapes are {np.shape(a)} and {np.shape(b)}"
        )
    size, rows = len(a), np.column_stack([a, b])
    for k in range(size):
        rt = rows[k, k].tape.rt
        sizes = [rt.abs(rt.point(x.value)) for x in rows[k:, k]]
        pivot = k + sizes.index(max(sizes))
        if not max(sizes) and not any(rt.varies(x.value) for x in rows[k:, k]):
            raise DivisionError("the matrix is singular")
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k, k + 1 :] /= rows[k, k]
        rows[k + 1 :, k + 1 :] -= np.outer(rows[k + 1 :, k], rows[k, k + 1 :])
    x = rows[:, size:]
    for k in reversed(range(size)):
        x[:k] -= np.outer(rows[:k, k], x[k])
    return x.reshape(np.shape(b))
