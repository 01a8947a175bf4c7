"""A model from scratch: colonies are founded at random, and only some of their members are seen."""

from math import factorial

import numpy as np

import pgfc
from pgfc import diff, exp, log, pgf_model


@pgf_model
def colonies(y, rate, p, rho):
    def members(s):  # of one colony: 1, 2, 3, ... with geometric probabilities
        return p * s / (1 - (1 - p) * s)

    def population(s):  # a Poisson number of colonies
        return exp(rate * (members(s) - 1))

    return log(rho**y / factorial(y) * diff(population, 1 - rho, y))


rng = np.random.default_rng(1)
hidden = [rng.geometric(0.25, n).sum() for n in rng.poisson(3.0, 500)]
likelihood = colonies.bind({"y": rng.binomial(hidden, 0.6)}, over=["y"])
fit = pgfc.fit(
    likelihood,
    start={"rate": 1.0, "p": 0.5},
    constraints={"rate": "positive", "p": "unit"},
    fixed={"rho": 0.6},
)
print("simulated with rate 3 and p 0.25")
print(fit.summary())
