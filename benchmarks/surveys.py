"""Whole survey fits with standard errors, beside unmarked if R has it installed."""

import warnings
from functools import partial

import common
import pgfc
from common import best_time, duration, table
from survey_cases import SURVEYS, survey_path
from unmarked_peer import has_unmarked, unmarked_fit

TIMED = {
    "mallard, Poisson": 0,
    "open, constant, Poisson": 3,
    "open, covariates on gamma and omega, NB": 10,
}


def unmarked_seconds(case):
    given = {"gamma": "~1", "omega": "~1"} | case["arguments"]
    ending = f"data = frame, mixture = '{given['mixture']}', K = {case['unmarked']['K']})"
    if case["function"] == "pcount":
        frame = "unmarkedFramePCount(y, sites, d[c('ivel', 'date')])"
        call = f"pcount({given['p']} {given['lam']}, {ending}"
    else:
        frame = "unmarkedFramePCO(y, sites, d['wind'], numPrimary = periods)"
        call = f"pcountOpen({', '.join(given[x] for x in ('lam', 'gamma', 'omega', 'p'))}, {ending}"
    seconds, loglik = unmarked_fit(survey_path(case["data"]), frame, call)
    assert abs(loglik - case["loglik"]) < 1e-3
    return seconds


def rows(options):
    compare = not options.quick and has_unmarked()
    for name, number in TIMED.items():
        case = SURVEYS[number]
        if not (path := survey_path(case["data"])):
            continue
        fit = partial(getattr(pgfc, case["function"]), pgfc.read_counts(path), **case["arguments"])
        assert abs(fit().loglik - case["loglik"]) < 1e-5
        times = [best_time(partial(fit, threads=n), 4 * options.seconds) for n in (1, 2)]
        theirs = unmarked_seconds(case) if compare else None
        ratios = [f" ({theirs / t:,.0f}x)" if theirs else "" for t in times]
        yield [
            name,
            duration(theirs) if theirs else "not run",
            *map(str.__add__, map(duration, times), ratios),
        ]
    if (path := survey_path("murrelet.csv")) and not options.quick:
        with warnings.catch_warnings(action="ignore", category=pgfc.FitWarning):
            fit = partial(pgfc.pcount_open, pgfc.read_counts(path), mixture="NB")
            times = [duration(best_time(partial(fit, threads=n), 4)) for n in (1, 2)]
            yield [f"murrelets, NB (log-likelihood {fit().loglik:.2f})", "depends on K", *times]


if __name__ == "__main__":
    options = common.options_from(common.parser(__doc__))
    table(
        "Survey fits", ["Model", "unmarked", "pgfc, one thread", "pgfc, two threads"], rows(options)
    )
