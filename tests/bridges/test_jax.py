import math

import numpy as np
import pytest

import pgfc
from closed_form import COUNTS, RATE, SHAPE, gradient, require_the_posterior, terms, thinned
from oracle import close
from pgfc import AccuracyWarning, DomainError, IntegerHMM
from pgfc.distributions import Bernoulli, Poisson
from survey_cases import PROTOCOLS, survey_path

jax = pytest.importorskip("jax")
jnp = jax.numpy
# In one process, since JAX's threads do not survive the forks of other tests.
pytestmark = [pytest.mark.xdist_group("jax"), pytest.mark.thorough]


@pytest.fixture(autouse=True)
def in_64_bits():
    jax.config.update("jax_enable_x64", True)


def test_under_each_transformation(likelihood, rho):
    loglik = likelihood.to_jax()

    def f(lam, rho):
        return loglik(rho=rho, lam=lam)

    for g in (f, jax.jit(f)):
        close(float(g(4, list(rho))), terms(4, rho).sum(), 1e-12)
        for ours, exact in zip(jax.grad(g, (0, 1))(4.0, rho), gradient(4, rho), strict=True):
            close(np.asarray(ours), exact, 1e-9)
    close(float(jax.jacfwd(f)(4.0, rho)), gradient(4, rho)[0], 1e-9)
    lams = np.array([1.0, 2.5, 700])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(f), (0, None)))(lams, rho)
    close(np.asarray(values), [terms(x, rho).sum() for x in lams], 1e-12)
    close(np.asarray(slopes), [gradient(x, rho)[0] for x in lams], 1e-9)
    of_map = jax.grad(lambda x: jax.vmap(f, (0, None))(x, rho).sum())(lams)
    assert of_map.tolist() == slopes.tolist()
    with pytest.raises(DomainError, match="no second derivatives"):
        jax.hessian(f)(4.0, rho)


def test_the_replicates(likelihood, rho):
    each, weights = likelihood.to_jax(pointwise=True), np.arange(6.0) - 2
    draws = jax.vmap(lambda lam: each(lam=lam, rho=rho))(np.array([2.0, 3]))
    close(np.asarray(draws), [terms(2, rho), terms(3, rho)], 1e-12)
    found = jax.jit(jax.grad(lambda x: weights @ each(**x)))({"lam": 4.0, "rho": rho})
    for name, exact in zip(("lam", "rho"), gradient(4, rho, weights), strict=True):
        np.testing.assert_allclose(found[name], exact, 1e-9)


def test_arguments_that_are_no_numbers(likelihood, rho):
    loglik = likelihood.to_jax()
    close(float(loglik(lam=4, rho=rho, scale=None)), terms(4, rho).sum(), 1e-12)
    close(float(loglik(lam=4, rho=rho, scale=math.sqrt)), terms(4 * 2**0.5, rho).sum(), 1e-12)


@pytest.mark.parametrize("lam", [-1.0, 0.0, 1e300, np.nan, np.inf])
def test_a_proposal_outside_the_domain_is_rejected(likelihood, rho, lam):
    loglik, each = likelihood.to_jax(), likelihood.to_jax(pointwise=True)
    assert loglik(lam=lam, rho=rho) == each(lam=lam, rho=rho).sum() == -np.inf
    assert jax.value_and_grad(lambda x: loglik(lam=x, rho=rho))(lam) == (-np.inf, 0)


def test_an_hmm_rejects_what_is_no_probability():
    hmm = IntegerHMM(immigration=Poisson(4.0), offspring=Bernoulli(0.6), rho=0.5)
    loglik = hmm.bind([2, 0, 2]).to_jax()
    for name in ("rho", "offspring_p"):
        assert loglik(**hmm.params | {name: 1.1}) == -np.inf
    with pytest.raises(DomainError, match="needs one number"):
        loglik(**hmm.params | {"rho": np.full(3, 0.5)})
    each = hmm.bind([[[2]], [[0]]]).to_jax(pointwise=True)
    slope = jax.grad(lambda x: each(**hmm.params | {"rho": x})[0])(0.4)
    close(float(slope), 2 / 0.4 - 4, 1e-9)


def test_a_proposal_beyond_the_limits_is_reported_once():
    loglik = thinned.bind({"y": 2_000_000, "rho": 0.5}).to_jax()
    with pytest.warns(AccuracyWarning, match=r"is rejected.*1,000,000") as caught:
        assert loglik(lam=1e3) == loglik(lam=2e3) == -np.inf
    assert len(caught) == 1


def test_a_wrong_call_is_no_rejection(likelihood, rho):
    loglik = likelihood.to_jax()
    with pytest.raises(DomainError, match="y has 6, rho has 5"):
        jax.jit(lambda x: loglik(lam=1.0, rho=x))(rho[1:])
    with pytest.raises(jax.errors.JaxRuntimeError, match="must be one number"):
        loglik(lam=np.ones(1), rho=rho).block_until_ready()
    with pytest.raises(pgfc.PgfError, match="lamb"):
        loglik(lamb=1.0, rho=rho)
    with pytest.raises(DomainError, match="rho must be a number or a regular array"):
        loglik(lam=1.0, rho=[[1, 2], [3]])


def test_32_bits_are_refused(likelihood, rho):
    loglik = likelihood.to_jax()
    jax.config.update("jax_enable_x64", False)
    for attempt in (likelihood.to_jax, lambda: loglik(lam=1.0, rho=rho)):
        with pytest.raises(DomainError, match=r"32-bit mode.*jax_enable_x64"):
            attempt()
    with jax.enable_x64():
        close(float(jax.jit(lambda x: loglik(lam=x, rho=rho))(4.0)), terms(4, rho).sum(), 1e-12)


def test_a_long_series_in_a_callbacks_thread():
    hmm = IntegerHMM(immigration=Poisson(4.0), offspring=Bernoulli(0.0), rho=0.5)
    loglik = hmm.bind([2, 1] * 1500).to_jax()
    slope = jax.jit(jax.grad(lambda x: loglik(**hmm.params | {"immigration_mean": x})))(4.0)
    close(float(slope), 4500 / 4 - 3000 * 0.5, 1e-9)


def test_a_survey_peaks_at_its_reference_fit():
    case = PROTOCOLS[9]
    likelihood = pgfc.survey_likelihood(survey_path(case["data"]), **case["arguments"])
    loglik, params = likelihood.to_jax(), {role: np.array(x) for role, x in case["params"].items()}
    value, slopes = jax.value_and_grad(lambda x: loglik(**x))(params)
    assert value == pytest.approx(case["loglik"], abs=1e-6)
    assert max(np.abs(x).max() for x in slopes.values()) < 1e-3


@pytest.mark.parametrize("chains", ["sequential", "vectorized"])
def test_nuts_finds_the_posterior(rho, chains):
    """On lam itself, so that some proposals are negative."""
    numpyro = pytest.importorskip("numpyro")
    loglik = thinned.bind({"y": COUNTS, "rho": rho}, over=["y", "rho"]).to_jax()

    def potential(lam):
        return RATE * lam - (SHAPE - 1) * jnp.log(jnp.abs(lam)) - loglik(lam=lam)

    options = {"num_chains": 2, "chain_method": chains, "progress_bar": False}
    nuts = numpyro.infer.NUTS(potential_fn=potential)
    mcmc = numpyro.infer.MCMC(nuts, num_warmup=200, num_samples=1000, **options)
    mcmc.run(jax.random.key(0), init_params=np.array([1.0, 20.0]))
    draws = np.asarray(mcmc.get_samples(group_by_chain=True))
    require_the_posterior(draws, numpyro.diagnostics.effective_sample_size(draws), rho)
