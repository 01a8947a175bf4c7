"""Surveys in bins, drawn and summed over directly, as an independent reference.

A table has the covariates forest (by site), rain (by period) and wind (by visit), and a region.
The formulas are lam ~ forest, phi ~ rain and p ~ wind, and the dynamics are constant.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import pgfc

N = np.arange(110)
BREAKS = [0, 10, 25, 45, 70]
KEYS = {
    "halfnorm": lambda t, b: np.exp(-(t**2) / 2),
    "exp": lambda t, b: np.exp(-t),
    "hazard": lambda t, b: 1 - np.exp(-(t**-b)),
    "uniform": lambda t, b: 1 + 0 * t,
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(120)


@dataclass(frozen=True)
class Survey:
    protocol: Any = None
    mixture: str = "P"
    time: str = "closed"  # or "phi", or "open"
    visits: int = 1
    random: str | None = None
    group: str = "region"
    sites: int = 24

    def __str__(self):
        name = " ".join(self.protocol.details.values()) if self.protocol else "counts"
        random = f" (1|{self.group}) in {self.random}" if self.random else ""
        return f"{name.partition(' key')[0]} {self.mixture} {self.time} x{self.visits}{random}"

    @property
    def key(self):
        return getattr(self.protocol, "key", None)

    @property
    def periods(self):
        return 1 if self.time == "closed" else 3

    def fit(self, table=None, **options):
        formulas = {"lam": "~forest", "p": "~1" if self.key == "uniform" else "~wind"}
        formulas |= {"phi": "~rain"} if self.time == "phi" else {}
        if self.random:
            formulas[self.random] += f" + (1|{self.group})"
        function = pgfc.pcount_open if self.time == "open" else pgfc.pcount
        arguments = formulas | {"mixture": self.mixture, "protocol": self.protocol} | options
        return function(self.table if table is None else table, **arguments)

    def chances(self, params, wind, effect=0.0):
        """With the bins on a new last axis."""
        first, slope = params.get("p", [0, 0])
        eta = (first + slope * np.asarray(wind) + effect)[..., None]
        p = special.expit(eta)
        if self.protocol is None:
            return p
        if isinstance(self.protocol, pgfc.Removal):
            return p * (1 - p) ** np.arange(3)
        if isinstance(self.protocol, pgfc.DoubleObserver):
            cells = [p, p * (1 - p)] if self.protocol.dependent else [p * (1 - p)] * 2 + [p * p]
            return np.concatenate(cells, axis=-1)
        breaks, bands = self.protocol.breaks, []
        for low, high in itertools.pairwise(breaks):
            x = low + (high - low) * (_NODES + 1) / 2
            density = 2 * x / breaks[-1] ** 2 if self.protocol.survey == "point" else 1 / breaks[-1]
            g = KEYS[self.key](x / np.exp(eta), np.exp(params.get("shape", [0])[0]))
            bands.append((g * density) @ _WEIGHTS * (high - low) / 2)
        return np.stack(bands, axis=-1)

    @cached_property
    def table(self):
        """With a few counts missing, some as NA and some with no row."""
        rng, rows = np.random.default_rng(5), []
        truth = {"p": [3.4, -0.2] if self.key else [0.2, 0.4], "shape": [1.0]}
        effects = rng.normal(0, 0.7, self.sites)
        for site in range(self.sites):
            forest, region = round(rng.uniform(-1, 1), 2), site % 6
            effect = {self.random: effects[region if self.group == "region" else site]}
            lam = np.exp(1.5 + 0.4 * forest + effect.get("lam", 0))
            lam *= {"P": 1, "NB": rng.gamma(2, 1 / 2), "ZIP": rng.random() > 0.3}[self.mixture]
            size = rng.poisson(lam)
            for period in range(self.periods):
                rain = round(rng.normal(), 2)
                if period and self.time == "open":
                    size = rng.binomial(size, 0.7) + rng.poisson(1.5)
                present = rng.binomial(size, special.expit(0.5 - rain) if self.time == "phi" else 1)
                for visit in range(self.visits):
                    wind = round(rng.normal(), 2)
                    chances = self.chances(truth, wind, effect.get("p", 0)) * (1 - 1e-12)
                    counts = rng.multinomial(present, [*chances, 1 - chances.sum()])[:-1]
                    keys = site + 1, period + 1, visit + 1
                    covariates = forest, rain, wind, f"R{region}"
                    rows += [(*keys, j + 1, n, *covariates) for j, n in enumerate(counts)]
        names = "site", "period", "visit", "bin", "count", "forest", "rain", "wind", "region"
        table = pd.DataFrame(rows, columns=names)
        table["count"] = table["count"].mask(rng.random(len(table)) < 0.08)
        if self.protocol is None:
            return table.drop(columns="bin")
        return table[(rng.random(len(table)) > 0.04) | (table["bin"] == 1)]

    @cached_property
    def _arrays(self):
        table = self.table.assign(bin=self.table.get("bin", 1))
        at = tuple(table[key].to_numpy() - 1 for key in ("site", "period", "visit", "bin"))
        found = {}
        for name, axes in (("count", 4), ("wind", 3), ("rain", 2), ("forest", 1)):
            found[name] = np.full([x.max() + 1 for x in at[:axes]], np.nan)
            found[name][at[:axes]] = table[name]
        return found

    def _first(self, params, effect):
        lam = np.exp(params["lam"][0] + params["lam"][1] * self._arrays["forest"] + effect)[:, None]
        if self.mixture == "NB":
            size = np.exp(params["alpha"][0])
            return stats.nbinom.pmf(N, size, size / (size + lam))
        psi = special.expit(params["psi"][0]) if self.mixture == "ZIP" else 0
        return (1 - psi) * stats.poisson.pmf(N, lam) + psi * (N == 0)

    def _evidence(self, params, effect, until):
        """By site, period and population."""
        y = self._arrays["count"].copy()
        y[:, until + 1 :] = np.nan
        chances = self.chances(params, self._arrays["wind"], effect) * ~np.isnan(y)
        y = np.nan_to_num(y)
        missed = N - y.sum(axis=3)[..., None]
        logs = (special.xlogy(y, chances) - special.gammaln(y + 1)).sum(axis=3)[..., None]
        logs = logs + special.gammaln(N + 1) - special.gammaln(missed.clip(0) + 1)
        logs += special.xlogy(missed.clip(0), (1 - chances.sum(axis=3)).clip(0)[..., None])
        seen = np.where(missed >= 0, np.exp(logs), 0).prod(axis=2)
        if self.time != "phi":
            return seen
        phi = special.expit(params["phi"][0] + params["phi"][1] * self._arrays["rain"])[..., None]
        odds = seen * (phi / (1 - phi)) ** N
        return (odds @ special.comb(N, N[:, None]) * (1 - phi) ** N).prod(axis=1, keepdims=True)

    def _joint(self, params, effect, until):
        """p(N, y) by site, population and N, for one value of the random intercept."""
        effects = {self.random: effect}
        seen = self._evidence(params, effects.get("p", 0), until).swapaxes(0, 1)
        alphas, betas = [self._first(params, effects.get("lam", 0)) * seen[0]], [1 + 0 * seen[0]]
        if self.time == "open":
            survive = stats.binom.pmf(N, N[:, None], special.expit(params["omega"][0]))
            step = survive @ stats.poisson.pmf(N - N[:, None], np.exp(params["gamma"][0]))
            for k in range(1, self.periods):
                alphas.append(alphas[-1] @ step * seen[k])
                betas.insert(0, (seen[-k] * betas[0]) @ step.T)
        return np.multiply(alphas, betas).swapaxes(0, 1)

    def summed(self, params, until=99):
        """By the trapezoid rule over any random intercept."""
        z = np.linspace(-7, 7, 113) if self.random else np.zeros(1)
        effects = z * np.exp(params.get(f"{self.random}_sd", [0])[0])
        joint = np.array([self._joint(params, effect, until) for effect in effects])
        likelihoods = joint[:, :, 0].sum(axis=2) + 1e-300
        group = np.arange(self.sites) % (6 if self.group == "region" else self.sites)
        members = group[:, None] == np.unique(group)
        logs = np.log(likelihoods) @ members + np.log(special.softmax(-(z**2) / 2))[:, None]
        weights = special.softmax(logs, axis=0)
        pmfs = joint / likelihoods[..., None, None]
        means = pmfs @ N
        sums = np.einsum("zsk,sg->zgk", means, members)
        between = np.einsum("zg,zgk->k", weights, (sums - (weights[..., None] * sums).sum(0)) ** 2)
        within = np.einsum("zs,zsk->k", weights[:, group], pmfs @ N**2 - means**2)
        return Summed(
            special.logsumexp(logs, axis=0).sum(),
            np.einsum("zs,zskn->skn", weights[:, group], pmfs),
            within + between,
            effects @ weights,
            effects**2 @ weights - (effects @ weights) ** 2,
        )


@dataclass
class Summed:
    loglik: float
    pmfs: Any  # by site, population and N
    variance_of_totals: Any
    effects: Any
    variance_of_effects: Any

    @property
    def means(self):
        return self.pmfs @ N

    @property
    def variances(self):
        return self.pmfs @ N**2 - self.means**2


def slopes(function, params, step=1e-4):
    """By central differences, with the coefficients on a last axis."""

    def at(role, j, change):
        return function(
            params | {role: params[role] + change * (np.arange(len(params[role])) == j)}
        )

    entries = [(role, j) for role, x in params.items() for j in range(len(x))]
    return np.stack([(at(*x, step) - at(*x, -step)) / (2 * step) for x in entries], axis=-1)
