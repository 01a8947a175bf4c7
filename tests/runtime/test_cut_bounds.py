"""The two bounds hold the result at full order, however few orders are kept."""

import math

import pytest

from pgfc_runtime._kernels import Cutter
from pgfc_runtime.native import NATIVE as rt
from random_series import likelihood_by_kernels, random_series

ROUNDING = 1e-10


def bounds_and_truth(series, nats):
    """All three as logarithms."""
    cutter = Cutter.lenient(nats)
    with cutter:
        lower = likelihood_by_kernels(series)
        rt.finish(lower)
    lower, truth = (rt.peek(rt.log(x)) for x in (lower, likelihood_by_kernels(series)))
    return lower, math.inf if cutter.gap == math.inf else lower + math.log1p(cutter.gap), truth


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_the_full_order_lies_between_the_bounds(first_seed):
    loose = tight = 0
    for seed in range(first_seed, first_seed + 50):
        for nats in (0.5, 4, 16):
            lower, upper, truth = bounds_and_truth(random_series(seed), nats)
            slack = ROUNDING * (1 + abs(truth))
            assert lower - slack <= truth <= upper + slack, (seed, nats)
            loose += truth - lower > 100 * slack
            tight += 100 * slack < truth - lower < upper - lower < 1000 * (truth - lower)
    # Otherwise the cuts lost nothing, or the upper bound was too high to be wrong.
    assert loose >= 30
    assert tight >= 5
