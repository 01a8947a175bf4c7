"""Whole survey fits with standard errors, beside unmarked if R has it installed."""

import shutil
import subprocess
import warnings
from functools import partial

import common
import pgfc
from common import best_time, duration, table
from survey_cases import SURVEYS, survey_path

TIMED = {
    "mallard, Poisson": 0,
    "open, constant, Poisson": 3,
    "open, covariates on gamma and omega, NB": 10,
}
R_PROGRAM = """
suppressMessages(library(unmarked))
d <- read.csv("{path}")
if (is.null(d$period)) d$period <- 1
d <- d[order(d$site, d$period, d$visit), ]
y <- matrix(d$count, nrow = length(unique(d$site)), byrow = TRUE)
covariates <- list(y = y, siteCovs = d[!duplicated(d$site), ], obsCovs = d[c({visit_covariates})])
frame <- {frame}
times <- c()
while (sum(times) < 20) times <- c(times, system.time(fit <- {call})[["elapsed"]])
cat(min(times), -fit@negLogLike)
"""


def unmarked_seconds(case):
    given = {"gamma": "~1", "omega": "~1"} | case["arguments"]
    ending = f"data = frame, mixture = '{given['mixture']}', K = {case['unmarked']['K']})"
    if case["function"] == "pcount":
        columns, frame = "'ivel', 'date'", "do.call(unmarkedFramePCount, covariates)"
        call = f"pcount({given['p']} {given['lam']}, {ending}"
    else:
        columns = "'wind'"
        frame = "do.call(unmarkedFramePCO, c(covariates, numPrimary = length(unique(d$period))))"
        call = f"pcountOpen({', '.join(given[x] for x in ('lam', 'gamma', 'omega', 'p'))}, {ending}"
    program = R_PROGRAM.format(
        path=survey_path(case["data"]), visit_covariates=columns, frame=frame, call=call
    )
    done = subprocess.run(
        ["Rscript", "-"], input=program, capture_output=True, text=True, check=True
    )
    seconds, loglik = map(float, done.stdout.split())
    assert abs(loglik - case["loglik"]) < 1e-3
    return seconds


def has_unmarked():
    command = ["Rscript", "-e", "library(unmarked)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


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
