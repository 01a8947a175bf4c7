"""Makes the simulated surveys beside it.

survey.csv is an open population at 80 sites, over 8 years, with 3 visits a year. distances.csv has
a row for each animal seen from 72 lines in 12 regions.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

TRUTH = {"lam": [1.6, 0.5], "gamma": [0.0], "omega": [0.9], "p": [0.2, -0.5]}


def survey(seed=2026, sites=80, years=8, visits=3):
    rng = np.random.default_rng(seed)
    forest, wind = rng.normal(size=sites).round(2), rng.normal(size=(sites, years, visits)).round(2)
    population = [rng.poisson(np.exp(TRUTH["lam"][0] + TRUTH["lam"][1] * forest))]
    for _ in range(years - 1):
        survivors = rng.binomial(population[-1], expit(TRUTH["omega"][0]))
        population.append(survivors + rng.poisson(np.exp(TRUTH["gamma"][0]), sites))
    p = expit(TRUTH["p"][0] + TRUTH["p"][1] * wind)
    counts = rng.binomial(np.transpose(population)[..., None], p)

    site, year, visit = np.indices(counts.shape).reshape(3, -1)
    table = pd.DataFrame({"site": [f"S{i + 1:02d}" for i in site], "year": 2018 + year})
    table = table.assign(
        visit=visit + 1, count=counts.ravel(), forest=forest[site], wind=wind.ravel()
    )
    table["count"] = table["count"].astype("Int64").mask(rng.random(len(table)) < 0.04)
    return table


def distances(seed=2026, sites=72, width=100):
    """There are about 0.4 animals to a hectare, and the half-normal's scale is near 40 m."""
    rng, rows = np.random.default_rng(seed), []
    regions = rng.normal(0, 0.5, 12)
    for site in range(sites):
        (forest, wind), length = rng.normal(size=2).round(2), 250 * rng.integers(2, 7)
        density = 0.4e-4 * np.exp(0.4 * forest + regions[site % 12])
        x = rng.uniform(0, width, rng.poisson(density * 2 * width * length))
        seen = x[rng.random(len(x)) < np.exp(-((x / (40 * np.exp(-0.2 * wind))) ** 2) / 2)]
        line = f"L{site + 1:02d}", "ABCDEFGHIJKL"[site % 12], length, forest, wind
        rows += [(*line, each) for each in seen.round(1).tolist() or [None]]
    return pd.DataFrame(rows, columns=["site", "region", "length", "forest", "wind", "distance"])


if __name__ == "__main__":
    survey().to_csv(Path(__file__).with_name("survey.csv"), index=False, na_rep="NA")
    distances().to_csv(Path(__file__).with_name("distances.csv"), index=False)
