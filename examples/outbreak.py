"""H1N1 in New England in 2009: a reproduction number for each week, and the cases not reported.

Needs the extra `plot`. Writes outbreak.png in the current folder.
"""

import numpy as np
from h1n1 import CASES
from matplotlib.figure import Figure

from pgfc import IntegerHMM
from pgfc.distributions import Poisson

weeks = np.arange(1, len(CASES) + 1)
# The counts alone cannot tell these from the reproduction numbers, so they are assumed.
assumed = {"rho": 0.3, "immigration_mean": 5.0}
model = IntegerHMM(Poisson(5.0), offspring=Poisson(np.ones(len(weeks) - 1)), rho=0.3)
fit = model.fit(CASES, fixed=assumed)
hidden = model.with_params(**fit.params).smoothed(CASES)
print(
    f"log-likelihood {fit.loglik:.3f}; about {hidden.mean.sum():.0f} cases, {sum(CASES)} reported"
)

figure = Figure(figsize=(7, 6), layout="constrained")
cases, growth = figure.subplots(2, sharex=True)
cases.fill_between(weeks, *hidden.interval(0.95).T, alpha=0.3, lw=0)
cases.plot(weeks, hidden.mean, label="all cases, with 95% interval")
cases.plot(weeks, CASES, "k.", label="reported")
cases.set(ylabel="cases")
cases.legend(frameon=False)
growth.vlines(weeks[1:], *fit.confint()["offspring_mean"])
growth.plot(weeks[1:], fit.params["offspring_mean"], "o")
growth.axhline(1, color="0.6", lw=1)
growth.set(xlabel="week", ylabel="reproduction number", yscale="log", xticks=weeks[1::2])
figure.savefig("outbreak.png", dpi=130)
