"""Whole fits with other protocols or a random intercept, beside unmarked at its default K."""

import warnings
from functools import partial

import numpy as np
from scipy.special import gammaln

import common
import pgfc
from common import best_time, duration, table
from survey_cases import PROTOCOLS, protocol_of, survey_path
from unmarked_peer import has_unmarked, unmarked_fit

BY_VISIT = "obsCovs = d['wind'], numPrimary = periods"
BY_PERIOD = "yearlySiteCovs = d[d$bin == 1, 'wind', drop = FALSE], numPrimary = periods"
BANDS = "dist.breaks = c(0, 10, 25, 45, 70), unitsIn = 'm'"
LINES = f"{BANDS}, survey = 'line', tlength = rep(1, nrow(y))"
OBSERVERS = "data.frame(observer = factor(rep(1:2, nrow(y))))"
COUNTS = "unmarkedFramePCount(y, sites)"
IN_R = {
    "removal": (
        "unmarkedFrameMPois(y, sites, d['wind'], 'removal')",
        "multinomPois(~wind ~forest, frame)",
    ),
    "double-observer": (
        f"unmarkedFrameMPois(y, sites, {OBSERVERS}, 'double')",
        "multinomPois(~observer ~forest, frame)",
    ),
    "point-distance": (
        f"unmarkedFrameDS(y, sites, {BANDS}, survey = 'point')",
        "distsamp(~wind ~forest, frame, output = 'abund')",
    ),
    "hazard-distance": (
        f"unmarkedFrameDS(y, sites, {LINES})",
        "distsamp(~wind ~forest, frame, 'hazard', 'abund')",
    ),
    "removal-availability": (
        f"unmarkedFrameGMM(y, sites['forest'], {BY_VISIT}, type = 'removal')",
        "gmultmix(~forest, ~1, ~wind, frame, 'NB')",
    ),
    "distance-availability": (
        f"unmarkedFrameGDS(y, sites['forest'], {BY_PERIOD}, {LINES})",
        "gdistsamp(~forest, ~1, ~wind, frame, mixture = 'NB')",
    ),
    "counts-availability": (
        f"unmarkedFrameGPC(y, sites['forest'], {BY_VISIT})",
        "gpcount(~forest, ~1, ~wind, frame)",
    ),
    "removal-open": (
        f"unmarkedFrameMMO(y, sites['forest'], {BY_VISIT}, type = 'removal')",
        "multmixOpen(~forest, ~1, ~1, ~1, frame)",
    ),
    "distance-open": (
        f"unmarkedFrameDSO(y, sites['forest'], {BY_PERIOD}, {LINES})",
        "distsampOpen(~forest, ~1, ~1, ~wind, frame)",
    ),
    "random-abundance": (COUNTS, "pcount(~1 ~forest + (1|region), frame)"),
    "random-detection": (COUNTS, "pcount(~(1|region) ~forest, frame)"),
}


def rows(options):
    compare = not options.quick and has_unmarked()
    for case in PROTOCOLS[::4] if options.quick else PROTOCOLS:
        data, (frame, call) = (
            pgfc.read_counts(path := survey_path(case["data"])),
            IN_R[case["name"]],
        )
        arguments = case["arguments"] | {"protocol": protocol_of(case), "threads": 1}
        fit = partial(getattr(pgfc, case["function"]), data, **arguments)
        loglik = fit().loglik
        assert abs(loglik - case["loglik"]) < 1e-5
        ours, theirs = best_time(fit, 4 * options.seconds), ["not run", "", ""]
        if compare:
            seconds, other = unmarked_fit(path, frame, call)
            if case.get("unmarked", {}).get("omits_factorials"):
                other -= gammaln(data["count"] + 1).sum()
            theirs = [duration(seconds), f"{seconds / ours:.3g}x", f"{abs(other - loglik):.0e}"]
        yield [case["name"], f"`{call.partition('(')[0]}`", duration(ours), *theirs]


def availability_rows(options):
    """Of 40 sites, 3 periods and 3 visits, with phi 0.6 and p 0.5."""
    for lam in (5,) if options.quick else (10, 30, 100):
        rng = np.random.default_rng(0)
        present = rng.binomial(rng.poisson(lam, (40, 1, 1)), 0.6, (40, 3, 1))
        data = pgfc.survey_table(counts := rng.binomial(present, 0.5, (40, 3, 3)))
        fit = partial(pgfc.pcount, data, phi="~1", threads=1)
        with warnings.catch_warnings(action="ignore", category=pgfc.FitWarning):
            yield [str(lam), f"{counts.mean():.0f}", duration(best_time(fit, options.seconds))]


if __name__ == "__main__":
    options = common.options_from(common.parser(__doc__))
    titles = ["Case", "In unmarked", "pgfc", "unmarked", "Ratio", "Gap in log-likelihood"]
    table("Protocols", titles, rows(options))
    table("Availability", ["lam", "Mean count", "Fit"], availability_rows(options))
