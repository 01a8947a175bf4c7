"""A Dail-Madsen model with a random effect of each site on its first abundance, by NUTS.

It needs NumPyro. The hidden populations are summed out exactly, so only real numbers are sampled.
"""

import jax
import numpy as np
import numpyro
from numpyro.distributions import HalfNormal, Normal
from numpyro.infer import MCMC, NUTS
from scipy.special import expit

import pgfc

TRUTH = {"lam": [2.0, 0.5], "gamma": [0.7], "omega": [0.9], "p": [-0.4, -0.5], "sd": [0.5]}


def survey(sites=60, years=6, visits=3, seed=1):
    rng = np.random.default_rng(seed)
    forest, wind = rng.normal(size=sites), rng.normal(size=(sites, years, visits))
    effects = rng.normal(0, TRUTH["sd"], sites)
    population = [rng.poisson(np.exp(TRUTH["lam"][0] + TRUTH["lam"][1] * forest + effects))]
    for _ in range(years - 1):
        survivors = rng.binomial(population[-1], expit(TRUTH["omega"]))
        population.append(survivors + rng.poisson(np.exp(TRUTH["gamma"]), sites))
    p = expit(TRUTH["p"][0] + TRUTH["p"][1] * wind)
    counts = rng.binomial(np.transpose(population)[..., None], p)
    return pgfc.survey_table(counts, sites={"forest": forest}, visits={"wind": wind})


def sampler(table, warmup=300, draws=500, **options):
    numpyro.enable_x64()
    likelihood = pgfc.survey_likelihood(table, lam="~forest", p="~wind", threads=1)
    loglik, forest = likelihood.to_jax(), likelihood.rows("lam", "forest")["forest"].to_numpy()

    def model():
        beta = {
            role: numpyro.sample(role, Normal(0, 2).expand([len(names)]))
            for role, names in likelihood.names.items()
        }
        # The counts say much about each site, so its whole predictor mixes better than its effect.
        expected = beta["lam"][0] + beta["lam"][1] * forest
        own = numpyro.sample("log_lam", Normal(expected, numpyro.sample("sd", HalfNormal(1))))
        numpyro.factor("counts", loglik(**beta, lam_offset=own - expected))

    nuts = NUTS(model, dense_mass=[("gamma", "omega", "p", "lam")])
    return MCMC(nuts, num_warmup=warmup, num_samples=draws, progress_bar=False, **options)


if __name__ == "__main__":
    mcmc = sampler(survey())
    mcmc.run(jax.random.key(0))
    for name, truths in TRUTH.items():
        for i, draws in enumerate(np.atleast_2d(mcmc.get_samples()[name].T)):
            print(f"{name}[{i}]: mean {draws.mean():.3f}, sd {draws.std():.3f}; truth {truths[i]}")
