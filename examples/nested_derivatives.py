"""Nested derivatives of very high order, with no statistics in them."""

import math

from pgfc import diff, exp, pgf_model


@pgf_model
def partitions(x):
    """Its n-th derivative at 0 is the n-th Bell number."""
    return exp(exp(x) - 1)


@pgf_model
def tower(x, a, depth):
    """Each level differentiates the one below it 100 times."""
    if depth == 0:
        return exp(a * x)
    return diff(lambda v: tower(v, a, depth - 1), x / (2 - x), 100)


print("Bell numbers:", *map(round, partitions.taylor("x", order=8)(0.0).derivatives))
series = partitions.taylor("x", order=5000)(0.0)
digits = (series.log_abs[5000] + math.lgamma(5001)) / math.log(10)
print(f"the 5,000th has {math.floor(digits) + 1} digits")

value, gradient = tower.taylor_and_grad("x", "a", order=2)(0.5, 1.5, depth=20)
print("20 levels, total order 2,002:", value)
print("its derivative by a:         ", gradient["a"])
