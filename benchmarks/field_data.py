"""Reading large tables beside pandas, and abundance beside the fit that it follows."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import common
import pgfc
from common import best_times, duration, table


def survey(sites, periods, visits, seed=0):
    rng = np.random.default_rng(seed)
    forest, wind = (
        rng.normal(size=sites).round(3),
        rng.normal(size=(sites, periods, visits)).round(2),
    )
    population = [rng.poisson(np.exp(1.5 + 0.3 * forest))]
    while len(population) < periods:
        population.append(rng.binomial(population[-1], 0.7) + rng.poisson(1.5, sites))
    counts = rng.binomial(np.transpose(population)[..., None], 1 / (1 + np.exp(0.4 * wind)))
    return pgfc.survey_table(counts, {"forest": forest}, visits={"wind": wind})


def reading_rows(options):
    long = survey(300 if options.quick else 30_000, 8, 3)
    long = long.assign(site="S" + long["site"].astype(str), period=long["period"] + 2015)
    long["count"] = long["count"].astype(int)
    wide = long.pivot(
        index=["site", "forest"], columns=["period", "visit"], values=["count", "wind"]
    )
    wide.columns = [".".join(map(str, name)) for name in wide.columns]
    wide = wide.astype({name: int for name in wide if name.startswith("count")}).reset_index()
    layouts = {
        "long, 3 visits": long,
        "wide, 3 visits": wide,
        "wide, one count a year": wide.filter(regex=r"site|forest|count.*\.1$"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in layouts.items():
            frame.to_csv(path := Path(folder) / "counts.csv", index=False)
            calls = (partial(read, path) for read in (pd.read_csv, pgfc.read_counts))
            theirs, ours = best_times(*calls, seconds=4 * options.seconds)
            yield [
                name,
                f"{len(frame):,}",
                duration(theirs),
                f"{duration(ours)} ({ours / theirs:.1f}x)",
            ]


def timed(function, **options):
    start = time.perf_counter()
    return function(**options), time.perf_counter() - start


def abundance_rows(options):
    for periods, fit_to, sizes in (
        (1, pgfc.pcount, (1000, 10_000)),
        (8, pgfc.pcount_open, (100, 1000)),
    ):
        fit = partial(fit_to, lam="~forest", p="~wind", threads=1)
        fit(survey(50, periods, 3)).abundance()  # so that compiling is not timed
        for sites in [50] if options.quick else sizes:
            data = survey(sites, periods, 3)
            (first, fitting), second = timed(fit, data=data), fit(data)
            calls = (
                first.abundance,
                second.total_abundance,
                partial(first.total_abundance, conditional=True),
            )
            times = [timed(call)[1] for call in calls]
            yield [
                periods,
                f"{sites:,}",
                duration(fitting),
                *(f"{duration(t)} ({t / fitting:.2f})" for t in times),
            ]


if __name__ == "__main__":
    options = common.options_from(common.parser(__doc__))
    table("Reading", ["Layout", "Rows", "`read_csv`", "`read_counts`"], reading_rows(options))
    header = [
        "Periods",
        "Sites",
        "Fit",
        "`abundance`",
        "`total_abundance`",
        "the same, conditional",
    ]
    table("Abundance", header, abundance_rows(options))
