"""Juveniles and adults at 30 simulated sites: ten parameters, and the hidden numbers of each stage.

The model is that of Zipkin et al. (Ecology, 2014) for salamanders. Juveniles take two years to
mature, and the two years look alike.

Needs the extra `plot`. Writes stages.png in the current folder.
"""

import numpy as np

import pgfc
from pgfc import multitype, pgf_model

SITES, YEARS = 30, 7
STAGES = ("first-year juveniles", "second-year juveniles", "adults")
TRUTH = {
    "first": [2.0, 2.0, 3.0],
    "arrivals": [0.3, 0.4],  # of each juvenile stage, and of adults
    "survival": [0.5, 0.6],  # of juveniles, and of adults
    "fertility": 0.5,
    "p": [0.35, 0.5],
}


def arrays(first, arrivals, survival, fertility, p):
    """The four arguments of `multitype`, in which a plain 0 costs nothing."""
    immigration = [first] + [[arrivals[0], arrivals[0], arrivals[1]]] * (YEARS - 1)
    moves = [[[0, survival[0], 0], [0, 0, survival[0]], [0, 0, survival[1]]]]
    births = [[0, 0, 0], [0, 0, 0], [fertility, 0, 0]]
    detection = [[p[0], p[0], 0], [0, 0, p[1]]]
    return immigration, moves, births, detection


@pgf_model
def site(y, first, arrivals, survival, fertility, p):
    return multitype.loglik(y, *arrays(first, arrivals, survival, fertility, p))


def fit_to(counts):
    halves = [0.5, 0.5]
    start = {
        "first": [3.0] * 3,
        "arrivals": halves,
        "survival": halves,
        "fertility": 0.5,
        "p": halves,
    }
    constraints = dict.fromkeys(start, "positive") | {"survival": "unit", "p": "unit"}
    return pgfc.fit(site.bind({"y": counts}, over=["y"]), start, constraints)


def draw(truth, mean, sd):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.5), layout="constrained")
    years = np.arange(1, YEARS + 1)
    for i, axes in enumerate(figure.subplots(1, len(STAGES), sharey=True)):
        low, high = mean[:, i] + np.outer([-2, 2], sd[:, i])
        axes.fill_between(years, low, high, alpha=0.3, lw=0)
        axes.plot(years, mean[:, i], label="estimate, with 2 sd at the fitted parameters")
        axes.plot(years, truth[:, i], "o", color="C1", label="the truth")
        axes.set(title=STAGES[i], xlabel="year", ylabel="at all sites" * (i == 0))
    axes.set_ylim(bottom=0)
    figure.legend(
        *axes.get_legend_handles_labels(), frameon=False, ncols=2, loc="outside upper center"
    )
    figure.savefig("stages.png", dpi=130)


if __name__ == "__main__":
    simulated = multitype.simulate(*arrays(**TRUTH), visits=2, replicates=SITES, seed=1)
    fit = fit_to(simulated.counts)
    print(fit.summary())
    mean, variance = np.sum(
        [multitype.hidden(y, *arrays(**fit.params)) for y in simulated.counts], axis=0
    )
    truth = simulated.hidden.sum(axis=0)
    print(f"adults at the end: about {mean[-1, 2]:.0f}, and in truth {truth[-1, 2]}")
    draw(truth, mean, np.sqrt(variance))
