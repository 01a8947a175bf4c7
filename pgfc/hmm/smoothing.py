"""The hidden counts given all the counts. One pass and one reverse sweep serve every step."""

import math
from typing import NamedTuple

import numpy as np

from pgfc.hmm.passes import Moments, impossible, watched
from pgfc.hmm.recurrence import Observations, Process
from pgfc.model.watching import watch_adjoints
from pgfc_runtime.native.polynomials import times_exponential
from pgfc_runtime.parts import Floats, Parts


class Messages(NamedTuple):
    """At one step: A_k about a point x, and the covector b that takes it to the likelihood.

    The backward message is beta(n) = sum of b[j] C(n, j) x^(n - j).
    """

    point: float
    forward: Parts
    backward: Parts

    def moments(self) -> Moments:
        """From <b, s^i A^(i)(s)> for i = 0, 1, 2."""
        (a, a_exponents), (b, b_exponents), x = self.forward, self.backward, self.point
        top = np.max((a_exponents[: len(b)] + b_exponents)[a[: len(b)] * b != 0])

        def terms(shift: int) -> Floats:
            """b[j] a[j + shift], in units of 2 ** top."""
            size = max(len(b) - shift, 0)
            exponents = a_exponents[shift:] + b_exponents[:size] - top
            products = np.ldexp(a[shift:] * b[:size], np.clip(exponents, -2000, 2000).astype(int))
            return np.append(products, np.zeros(len(b) - size))

        j, here, after = np.arange(len(b)), terms(0), x * terms(1)
        total = here.sum()
        mean = (j * here + (j + 1) * after).sum() / total
        pairs = j * (j - 1) * here + 2 * j * (j + 1) * after + (j + 1) * (j + 2) * x * x * terms(2)
        return Moments((total, top), mean, pairs.sum() / total + mean - mean**2)

    def beta(self, highest: int) -> Parts:
        """Up to n = highest. beta(n) / n! is a coefficient of exp(x t) * sum of b[j] t^j / j!."""
        from scipy.special import gammaln

        (b, b_exponents), size = self.backward, len(self.backward[0])
        log2_factorials = gammaln(np.arange(max(size, highest + 1)) + 1) / math.log(2)
        factorials, exponents = 2 ** (log2_factorials % 1), log2_factorials // 1
        scaled = b / factorials[:size], b_exponents - exponents[:size]
        product = times_exponential(scaled, self.point, highest)
        return product[0] * factorials[: highest + 1], product[1] + exponents[: highest + 1]


def messages_of(y: Observations, process: Process) -> list[Messages]:
    # Two more orders than the likelihood needs give the two derivatives for the moments.
    found = watch_adjoints(watched, 1.0, y=y, process=process, orders=[2] * len(y))
    if found is None:
        raise impossible()
    return [Messages(*found[k]) for k in range(len(y))]
