"""Populations of several types: the reference cases, and their model as a user would write it."""

import csv
import json
from math import factorial

from pgfc import diff, exp, log, multitype, pgf_model
from survey_cases import HERE, survey_path

PARAMETERS = ("immigration", "moves", "births", "detection")
MULTITYPE = {case["name"]: case for case in json.loads((HERE / "multitype.json").read_text())}


def sites_of(case):
    """None if the counts are not distributed, and are not beside the checkout either."""
    if "sites" in case:
        return case["sites"]
    if not (path := survey_path(case["data"].rpartition("/")[2])):
        return None
    found = {}
    with path.open() as file:
        for row in csv.DictReader(file):
            visits = found.setdefault(row["site"], {}).setdefault(row["period"], {})
            count = int(row["count"]) if row["count"].isdigit() else None
            visits.setdefault(row["visit"], {})[row["stage"]] = count
    return [
        [[[visit["juvenile"], visit["adult"]] for visit in step.values()] for step in site.values()]
        for site in found.values()
    ]


def parameters_of(case):
    return {name: case[name] for name in PARAMETERS}


@pgf_model
def natural(y, immigration, moves, births, detection):
    types = range(len(births))

    def brood(s, rates):
        return exp(sum(rates[j] * (s[j] - 1) for j in types))

    def family(s, i):
        pgf = brood(s, births[i])
        for move in moves:
            pgf = pgf * (1 + sum(move[i][j] * (s[j] - 1) for j in types))
        return pgf

    def counted(s, k, j):
        counts = [x for visit in y[k] for x in zip(visit, detection, strict=True)]
        if j == len(counts):
            return arrived(s, k)
        n, p = counts[j]
        if n is None:
            return counted(s, k, j + 1)
        marked = lambda z: counted([s[i] * (1 + p[i] * (z - 1)) for i in types], k, j + 1)
        return diff(marked, 0.0, n) / factorial(n)

    def arrived(s, k):
        if k == 0:
            return brood(s, immigration[k])
        return brood(s, immigration[k]) * counted([family(s, i) for i in types], k - 1, 0)

    return log(counted([1.0 for _ in types], len(y) - 1, 0))


@pgf_model
def salamanders(y, first, arrivals, survival, fertility, p):
    """Zipkin et al. (Ecology, 2014): two juvenile years that look alike, and adults."""
    later = [arrivals[0], arrivals[0], arrivals[1]]
    immigration = [first if k == 0 else later for k in range(len(y))]
    moves = [[[0, survival[0], 0], [0, 0, survival[0]], [0, 0, survival[1]]]]
    births = [[0, 0, 0], [0, 0, 0], [fertility, 0, 0]]
    return multitype.loglik(y, immigration, moves, births, [[p[0], p[0], 0], [0, 0, p[1]]])


@pgf_model
def _tied(y, pattern, entries):
    def filled(x):
        if isinstance(x, list):
            return [filled(item) for item in x]
        return 0 if x is None else entries[x]

    immigration, moves, births, detection = filled(pattern)
    return multitype.loglik(y, immigration, moves, births, detection)


def with_plain_zeros(case, sites, threads=1):
    """A likelihood of `entries`, and their values: each array's different numbers other than 0."""
    entries = {}

    def positions(name, x):
        if isinstance(x, list):
            return [positions(name, item) for item in x]
        return entries.setdefault((name, x), len(entries)) if x else None

    pattern = [positions(*item) for item in parameters_of(case).items()]
    likelihood = _tied.bind({"y": sites, "pattern": pattern}, over=["y"], threads=threads)
    return likelihood, [float(x) for _, x in entries]
