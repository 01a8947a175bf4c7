"""How often 95% intervals hold the truth, over seeded simulated data sets."""

import warnings

import numpy as np

import common
import pgfc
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


def abundance_covered(seed, periods):
    """The last total with and without the coefficients' uncertainty, and the sites' share."""
    rng = np.random.default_rng(seed)
    population = [rng.poisson(5, 100)]
    while len(population) < periods:
        population.append(rng.binomial(population[-1], 0.7) + rng.poisson(1.5, 100))
    truth = np.transpose(population)
    table = pgfc.survey_table(rng.binomial(truth[..., None], 0.35, (100, periods, 3)))
    with warnings.catch_warnings(action="ignore", category=pgfc.FitWarning):
        fit = (pgfc.pcount_open if periods > 1 else pgfc.pcount)(table)

    def holds(table, values):
        return ((table["lower"] <= values) & (values <= table["upper"])).to_numpy()

    totals = (fit.total_abundance(conditional=x) for x in (False, True))
    return *(holds(x, truth.sum(axis=0))[-1] for x in totals), holds(
        fit.abundance(), truth.ravel()
    ).mean()


def abundance_rows(count):
    for name, periods in (("closed", 1), ("open, 4 periods", 4)):
        shares = np.mean([abundance_covered(seed, periods) for seed in range(count)], axis=0)
        yield [name, *(f"{x:.1%}" for x in shares)]


if __name__ == "__main__":
    count = 2 if common.options_from(common.parser(__doc__)).quick else 200
    shares = np.mean([covered(seed) for seed in range(count)], axis=0)
    rows = [
        [name, *(f"{x:.1%}" for x in row)]
        for name, row in zip(("Wald", "profile"), shares, strict=True)
    ]
    common.table(f"Coverage in {count} data sets", ["Interval", *TRUTH.params], rows)
    header = ["Model", "Total", "Total, conditional", "By site"]
    common.table(f"Abundance in {count} surveys", header, abundance_rows(count))
