"""Taylor coefficients of gammaln and digamma, which every back end shares."""

import math

import numpy as np

from pgfc_runtime.errors import DomainError
from pgfc_runtime.parts import Floats, Parts

# B(2j) / (2j)!, for the Euler-Maclaurin formula.
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


def digamma_coefficients(x: float, order: int) -> Parts:
    from scipy.special import digamma

    if x <= 0:
        raise DomainError(f"gammaln of a series needs a positive point, but it is at {x}")
    # Coefficient k - 1 is zeta(k, x) (-1)^k, from k = 2 on.
    k = np.arange(2.0, order + 2)
    scale = -k * np.log2(np.longdouble(x))
    tail = (-1) ** k * _scaled_zeta(k, x) * np.exp2(scale % 1).astype(float)
    return np.append(digamma(x), tail), np.append(0, np.floor(scale)).astype(float)


def gammaln_coefficients(x: float, order: int) -> Parts:
    mantissas, exponents = digamma_coefficients(x, order)
    return np.append(math.lgamma(x), mantissas / np.arange(1, order + 2)), np.append(0, exponents)


def _scaled_zeta(k: Floats, x: float) -> Floats:
    """Hurwitz's zeta(k, x) times x^k, which stays within a float's range."""
    # After this many terms the rest is either negligible or smooth.
    terms = 200
    with np.errstate(under="ignore"):
        total = sum((np.exp(-k * math.log1p(n / x)) for n in range(terms)), np.zeros_like(k))
        end = x + terms
        rest, rising = end / (k - 1) + 0.5, k / end
        for j, coefficient in enumerate(_BERNOULLI):
            rest += coefficient * rising
            rising = rising * ((k + 2 * j + 1) / end) * ((k + 2 * j + 2) / end)
        return np.asarray(total + rest * np.exp(-k * math.log1p(terms / x)))
