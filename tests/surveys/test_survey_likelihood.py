"""`survey_likelihood`."""

import pickle
import sys

import numpy as np
import pytest
from scipy import special, stats

import pgfc
from direct_survey import BREAKS, Survey, slopes
from oracle import close
from pgfc import DomainError, read_counts, survey_likelihood
from survey_cases import PROTOCOLS, protocol_of, survey_path


@pytest.fixture(scope="module")
def table():
    table = read_counts(survey_path("protocols/removal.csv"))
    return table.assign(count=table["count"].mask(table["site"] == 2))


@pytest.fixture(scope="module")
def removal(table):
    return survey_likelihood(table, lam="~forest", protocol=pgfc.Removal())


@pytest.mark.parametrize("case", PROTOCOLS, ids=lambda case: case["name"])
def test_at_the_reference_fits(case):
    arguments = case["arguments"] | {"protocol": protocol_of(case)}
    likelihood = survey_likelihood(survey_path(case["data"]), **arguments)
    assert likelihood(**case["params"]) == pytest.approx(case["loglik"], abs=1e-5)
    assert list(likelihood.names) == list(likelihood.start) == list(case["params"])
    assert len(likelihood.pointwise(**case["params"])) == len(likelihood.replicates)


@pytest.mark.parametrize(
    "survey",
    [
        Survey(pgfc.Distance(BREAKS, key="hazard"), "NB", "open"),
        Survey(None, visits=2, random="p", sites=12),
    ],
    ids=str,
)
def test_the_gradient(survey):
    formulas = {"lam": "~forest", "p": "~wind" + " + (1|region)" * bool(survey.random)}
    likelihood = survey_likelihood(
        survey.table, **formulas, mixture=survey.mixture, protocol=survey.protocol
    )
    params = likelihood.start | ({"alpha": np.array([2.5])} if survey.mixture == "NB" else {})
    gradient = pickle.loads(pickle.dumps(likelihood)).value_and_grad(**params)[1]
    expected = slopes(lambda x: survey.summed(x).loglik, params)
    np.testing.assert_allclose(np.concatenate(list(gradient.values())), expected, atol=1e-4)
    weights = np.linspace(-1, 2, len(likelihood.replicates))
    expected = weights @ slopes(lambda x: likelihood.pointwise(**x), params)
    gradient = likelihood._weighted_gradient(weights, params)
    np.testing.assert_allclose(np.concatenate(list(gradient.values())), expected, atol=1e-4)


def test_offsets_are_by_row(table, removal):
    sites, passes = removal.rows("lam", "forest"), removal.rows("p", "wind")
    assert passes.index.names == ["site", "period", "visit", "bin"]
    assert passes["wind"].tolist() == table["wind"].tolist()
    assert removal.replicates.tolist() == [1, *range(3, 121)]

    def terms(x):
        p = special.expit(x["p"] + x["p_offset"]).reshape(120, 3)
        lam = np.exp(x["lam"][0] + x["lam"][1] * sites["forest"].to_numpy() + x["lam_offset"])
        means = lam[:, None] * p * np.cumprod(1 - p, axis=1) / (1 - p)
        logs = stats.poisson.logpmf(table["count"].to_numpy().reshape(120, 3), means)
        return np.delete(logs.sum(axis=1), 1)

    rng = np.random.default_rng(0)
    sizes = {"lam": 2, "p": 1, "lam_offset": 120, "p_offset": 360}
    params = {name: rng.normal(size=size) for name, size in sizes.items()}
    close(removal.pointwise(**params), terms(params), 1e-12)
    gradient = np.concatenate(list(removal.value_and_grad(**params)[1].values()))
    np.testing.assert_allclose(gradient, slopes(terms, params).sum(axis=0), 1e-6, 1e-6)


def test_offsets_of_steps_act_as_covariates():
    table = Survey(time="open", visits=2).table
    plain, other = (survey_likelihood(table, gamma=x) for x in ("~1", "~rain"))
    rain, params = plain.rows("gamma", "rain")["rain"], {"lam": 1, "omega": 0.5, "p": 0}
    value, gradient = plain.value_and_grad(**params, gamma=0.2, gamma_offset=0.3 * rain)
    expected = other.value_and_grad(**params, gamma=[0.2, 0.3])
    close(value, expected[0], 1e-12)
    close([gradient["gamma"], gradient["gamma_offset"] @ rain], expected[1]["gamma"], 1e-9)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"lam": [1, 0]}, r"p has 0 value\(s\), but the coefficients are 2 for lam, 1 for p"),
        ({"lam": 1, "p": 0}, r"lam has 1 value\(s\)"),
        ({"lam": [1, 0], "p": 0, "phi": 0}, "no 'phi'; it takes lam, p, lam_offset, p_offset"),
        ({"lam": [1, 0], "p": 0, "p_offset": np.zeros((120, 3))}, "shape.*it needs 360"),
        ({"lam": [1, 0], "p": np.nan}, "p must be finite"),
        ({"lam": "~1", "p": 0}, "lam must be numbers"),
    ],
)
def test_a_bad_call(removal, params, cause):
    with pytest.raises(DomainError, match=cause):
        removal(**params)


def test_a_library_that_is_not_installed(removal, monkeypatch):
    monkeypatch.delitem(sys.modules, "pgfc.bridges.in_jax", raising=False)
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(DomainError, match=r"needs jax. Install it, or pgfc's extra `jax`"):
        removal.to_jax()
