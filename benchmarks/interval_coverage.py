"""How often 95% intervals hold the truth, over seeded simulated data sets."""

import numpy as np

import common
from pgfc import IntegerHMM
from pgfc.distributions import Bernoulli, Poisson

TRUTH = IntegerHMM(Poisson(4.0), Bernoulli(0.6), rho=0.5)
START = IntegerHMM(Poisson(2.0), Bernoulli(0.4), rho=0.7)


def covered(seed):
    fit = START.fit(TRUTH.simulate(6, replicates=30, visits=2, seed=seed).counts)
    assert fit.converged
    intervals = [fit.confint(0.95, method) for method in ("wald", "profile")]
    return [
        [x[name][0] <= value <= x[name][1] for name, value in TRUTH.params.items()]
        for x in intervals
    ]


if __name__ == "__main__":
    count = 2 if common.options_from(common.parser(__doc__)).quick else 200
    shares = np.mean([covered(seed) for seed in range(count)], axis=0)
    rows = [
        [name, *(f"{x:.1%}" for x in row)]
        for name, row in zip(("Wald", "profile"), shares, strict=True)
    ]
    common.table(f"Coverage in {count} data sets", ["Interval", *TRUTH.params], rows)
