"""Factorials and binomial coefficients: exact integers while that is quick, then wide numbers."""

import functools
import math
from typing import Any

import numpy as np

from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.scalars import whole_number
from pgfc_runtime.interface import NumberSystem

# Beyond this an exact factorial takes longer than the rest of the model.
_LARGEST_EXACT_FACTORIAL = 20_000
_exact_factorial = functools.lru_cache(maxsize=4096)(math.factorial)


class Combinatorics(NumberSystem):
    def factorial(self, n: Any) -> Any:
        if type(n) is int and 0 <= n <= _LARGEST_EXACT_FACTORIAL:
            return _exact_factorial(n)
        return self.other_factorial(n)

    def other_factorial(self, n: Any) -> Any:
        if isinstance(n, list | tuple) or (arrays.is_array(n) and np.ndim(n)):
            return arrays.elementwise("factorial", self.factorial, n)
        n = whole_number(n, "the argument of factorial")
        if n <= _LARGEST_EXACT_FACTORIAL:
            return _exact_factorial(n)
        # Stirling's series, as a power: exp(gammaln) would lose digits to the logarithm's size.
        size = self.mul(self.power(float(n), n), self.exp(-n))
        return self.mul(size, math.sqrt(math.tau * n) * math.exp(1 / (12 * n) - 1 / (360 * n**3)))

    def comb(self, n: Any, k: Any) -> Any:
        if np.ndim(n) or np.ndim(k):
            return arrays.elementwise("comb", self.comb, n, k)
        n, k = (whole_number(x, "an argument of comb") for x in (n, k))
        if min(k, n - k) <= _LARGEST_EXACT_FACTORIAL:
            return math.comb(n, k)
        return self.div(self.factorial(n), self.mul(self.factorial(k), self.factorial(n - k)))

    def as_in_scipy(self, name: str, *operands: Any) -> Any:
        """scipy.special's factorial and comb, which also take negative numbers and fractions."""
        if any(map(np.ndim, operands)):
            return arrays.elementwise(name, functools.partial(self.as_in_scipy, name), *operands)
        if all(x >= 0 and x % 1 == 0 for x in operands):
            return getattr(self, name)(*operands)
        from scipy import special

        return float(getattr(special, name)(*operands))
