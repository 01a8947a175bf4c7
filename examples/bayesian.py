"""A posterior from an outside sampler, emcee, on a compiled likelihood."""

import emcee
import numpy as np
from scipy.special import expit

from pgfc import IntegerHMM
from pgfc.distributions import Bernoulli, Poisson

truth = IntegerHMM(immigration=Poisson(4.0), offspring=Bernoulli(0.6), rho=0.5)
likelihood = truth.bind(truth.simulate(6, replicates=15, visits=2, seed=1).counts)


def natural(z):
    return {"immigration_mean": np.exp(z[0]), "offspring_p": expit(z[1]), "rho": expit(z[2])}


def log_posterior(z):
    """The priors are normal, with standard deviation 2, on the log and logit scales."""
    return likelihood(**natural(z)) - z @ z / 8


random = np.random.RandomState(1)
sampler = emcee.EnsembleSampler(nwalkers=12, ndim=3, log_prob_fn=log_posterior)
sampler.run_mcmc(
    emcee.State(random.normal(0.5, 0.2, (12, 3)), random_state=random.get_state()), 500
)
for name, draws in natural(sampler.get_chain(discard=150, flat=True).T).items():
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    print(f"{name}: {middle:.3f}, between {low:.3f} and {high:.3f}; truth {truth.params[name]}")
