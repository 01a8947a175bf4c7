"""A random intercept in lam or p."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pgfc
from direct_survey import BREAKS, Survey, slopes
from oracle import close
from pgfc import DataWarning, Distance, DomainError, FitWarning, Removal, pcount, read_counts
from pgfc.surveys import quadrature
from survey_cases import survey_path

slow = pytest.mark.thorough
VARIANTS = [
    Survey(visits=3, random="lam", group="site", sites=12),
    Survey(Removal(), "ZIP", "phi", random="p", sites=12),
    Survey(None, "P", "open", 2, "lam", sites=12),
    pytest.param(Survey(None, "NB", "open", 2, "p", "site"), marks=slow),
    pytest.param(Survey(None, "ZIP", "closed", 3, "lam", "site"), marks=slow),
    pytest.param(Survey(None, "P", "phi", 2, "lam"), marks=slow),
    pytest.param(Survey(Distance(BREAKS, "point", "hazard"), random="p", group="site"), marks=slow),
    pytest.param(Survey(Distance(BREAKS), "P", "open", random="p"), marks=slow),
    pytest.param(Survey(pgfc.DoubleObserver(), "NB", random="lam"), marks=slow),
]


@pytest.fixture(scope="module")
def table():
    return read_counts(survey_path("protocols/random-abundance.csv"))


@pytest.fixture(scope="module")
def fit(table):
    return pcount(table, "~forest + (1|region)")


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize("survey", VARIANTS, ids=str)
def test_against_a_direct_sum(survey):
    fit = survey.fit(max_iterations=1, start={"alpha": [3]} if survey.mixture == "NB" else None)
    direct = survey.summed(fit.params)
    assert fit.loglik == pytest.approx(direct.loglik, abs=2e-6)
    expected = slopes(lambda params: survey.summed(params).loglik, fit.params)
    np.testing.assert_allclose(fit._search[1].gradient, expected, atol=1e-4)
    np.testing.assert_allclose(fit.random_effects()["estimate"], direct.effects, atol=1e-6)
    sites = fit.abundance(conditional=True)
    np.testing.assert_allclose(sites["mean"], direct.means.ravel(), atol=1e-4)
    np.testing.assert_allclose(sites["sd"] ** 2, direct.variances.ravel(), 1e-3, 1e-5)
    close(fit.total_abundance(conditional=True)["sd"] ** 2, direct.variance_of_totals, 1e-3)
    if survey.time == "open":
        so_far = fit.abundance(counts="so far").query("period == 2")["mean"]
        np.testing.assert_allclose(so_far, survey.summed(fit.params, 1).means[:, 1], atol=1e-4)


def test_errors_include_those_of_the_coefficients():
    survey = Survey(visits=3, random="lam")
    fit = survey.fit()

    def means(params):
        direct = survey.summed(params)
        return np.r_[direct.means.sum(), direct.effects, direct.effects + params["lam"][0]]

    by_coefficient, direct = slopes(means, fit.params), survey.summed(fit.params)
    variance = np.r_[direct.variance_of_totals, [*direct.variance_of_effects] * 2]
    sd = np.sqrt(variance + np.einsum("ki,ij,kj->k", by_coefficient, fit.cov, by_coefficient))
    close(fit.total_abundance()["sd"], sd[:1], 1e-4)
    close(fit.random_effects()["se"], sd[1:7], 1e-4)
    own = fit.predict("lam", {"forest": 0, "region": [f"R{i}" for i in range(6)]})
    close(own["estimate"], np.exp(means(fit.params)[7:]), 1e-6)
    close(own["se"] / own["estimate"], sd[7:], 1e-4)


def lognormal_counts(mean, sd, sites=40):
    rng = np.random.default_rng(1)
    counts = rng.poisson(mean * np.exp(sd * rng.normal(size=sites)))
    return pd.DataFrame({"site": range(sites), "bin": 1, "count": counts})


def lognormal_loglik(counts, intercept, sd):
    z = np.linspace(-10, 10, 40_001)
    pmfs = stats.poisson.pmf(np.array(counts)[:, None], np.exp(intercept + sd * z))
    return np.log(integrate.trapezoid(pmfs * stats.norm.pdf(z), z)).sum()


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 2.5), (300, 0.5)])
def test_nodes_are_added_until_they_change_nothing(mean, sd):
    table = lognormal_counts(mean, sd)
    fit = pcount(table, "~(1|site)", protocol=Distance([0, 1], key="uniform"))
    at = fit.params["lam"][0], np.exp(fit.params["lam_sd"][0])
    assert fit.loglik == pytest.approx(lognormal_loglik(table["count"], *at), abs=2e-6)
    assert (fit.details["quadrature nodes"] > 12) == (sd > 1)


def test_too_few_nodes_are_reported(monkeypatch):
    monkeypatch.setattr(quadrature, "_MOST_NODES", 12)
    with pytest.warns(FitWarning) as caught:
        pcount(lognormal_counts(0.3, 2.5), "~(1|site)", protocol=Distance([0, 1], key="uniform"))
    assert "has not settled: 24 nodes in place of 12" in str(caught[-1].message)


def test_an_sd_that_runs_to_0(table):
    alike = pd.concat([table.assign(site=table["site"] + 100 * i, copy=i) for i in range(3)])
    with pytest.warns(FitWarning, match=r"\(lam_sd\) runs to 0.*without \(1\|copy\)"):
        fit = pcount(alike, "~forest + (1|copy)")
    plain = pcount(alike, "~forest")
    assert fit.converged
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-5)
    close(fit.se["lam"], plain.se["lam"], 1e-3)
    close(fit.total_abundance()["sd"], plain.total_abundance()["sd"], 1e-3)
    assert np.abs(fit.random_effects()).max(axis=None) < 0.01


def test_predictions_have_the_group_that_is_named(table, fit):
    effects, (first, forest) = fit.random_effects()["estimate"], fit.params["lam"]
    sites = table.groupby("site").first()
    expected = first + forest * sites["forest"] + effects[sites["region"]].to_numpy()
    close(fit.predict("lam")["estimate"], np.exp(expected), 1e-12)
    close(fit.predict("lam", {"forest": 1})["estimate"], np.exp([first + forest]), 1e-12)
    some = fit.predict("lam", {"forest": 0, "region": ["R2", None]})
    close(some["estimate"], np.exp([first + effects["R2"], first]), 1e-12)
    close(fit.predict("lam_sd")["estimate"], np.exp(fit.params["lam_sd"]), 1e-12)
    with pytest.raises(DomainError, match="row 0, column 'region': the fit has no group 'r2'"):
        fit.predict("lam", {"forest": 0, "region": "r2"})


def test_the_groups_are_stored(fit):
    stored = pgfc.Fit.from_json(fit.to_json()).details["random effects"]
    assert stored["group"] == fit.random_effects().index.tolist()
    assert stored["estimate"] == fit.random_effects()["estimate"].tolist()
    assert "random intercept: lam by region\ngroups: 14" in fit.summary()


def test_any_kind_of_label_makes_the_same_groups(table, fit):
    number = table["region"].str[1:].astype(int)
    kinds = pd.Categorical(number, [99, *range(14, 0, -1)])
    table = table.assign(number=number / 2, kind=kinds, east=number % 2 == 0, row=number // 2)
    for factor in ("number", "factor(kind)", "east:row"):
        other = pcount(table, f"~(1 | {factor}) + forest")
        assert other.loglik == pytest.approx(fit.loglik, abs=1e-7)
        close(other.predict("lam", table[::3])["estimate"], fit.predict("lam")["estimate"], 1e-5)


def test_a_site_with_no_group_is_dropped(table):
    lacking = table.assign(
        region=table["region"].mask((table["site"] == 5) | (table["visit"] == 2))
    )
    with pytest.warns(DataWarning, match=r"3 observation.* of lam \(region\) is missing"):
        fit = pcount(lacking, "~(1|region)")
    assert fit.loglik == pytest.approx(pcount(table.query("site != 5"), "~(1|region)").loglik)
    assert fit.abundance()["mean"].isna().tolist() == [i == 4 for i in range(84)]


def test_a_group_with_no_counts_has_the_prior(table):
    fit = pcount(table.assign(count=table["count"].mask(table["region"] == "R1")), "~(1|region)")
    sd = np.exp(fit.params["lam_sd"][0])
    np.testing.assert_allclose(fit.random_effects().loc["R1"][:2], [0, sd], atol=1e-8)
    assert fit.abundance()["mean"][0] == pytest.approx(np.exp(fit.params["lam"][0] + sd**2 / 2))


def test_the_bootstrap_draws_whole_groups(fit):
    with ThreadPoolExecutor(2) as executor:
        spread = fit.bootstrap(16, executor=executor)["lam: (Intercept)"].std()
    assert spread == pytest.approx(fit.se["lam"][0], rel=0.4)  # drawing sites gives under half


def test_a_test_of_the_sd_is_on_its_boundary(table, fit):
    test = pgfc.likelihood_ratio_test(pcount(table, "~forest"), fit)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 1) / 2, abs=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lam": "~(1|region) + (1|site)"}, "both region and site are crossed or nested factors"),
        ({"lam": "~(1|region/site)"}, "nested factors"),
        ({"lam": "~(1|region)", "p": "~(1|site)"}, "crossed factors are not supported"),
        ({"lam": "~(1|region)", "p": "~(1|region)"}, "two of them are not supported"),
        ({"p": "~(1|visit)"}, "visit varies within site 1 .*crossed with the sites"),
        ({"lam": "~(forest|region)"}, "random slopes"),
        ({"lam": "~(1 + forest||region)"}, "random slopes"),
        ({"lam": "~(0 + forest|region)"}, "random slopes"),
        ({"lam": "~forest:(1|region)"}, "random slopes"),
        ({"lam": "~forest - (1|region)"}, "cannot be subtracted"),
        ({"lam": "~(1|forest > 0)"}, "must be a column"),
        ({"lam": "~(1|period)"}, "all the counts have one period"),
        ({"lam": "~(1|regoin)"}, "did you mean 'region'"),
        ({"phi": "~(1|region)"}, "in lam or p, but not in phi"),
    ],
)
def test_what_is_refused(table, options, cause):
    with pytest.raises(DomainError, match=cause):
        pcount(table, **options)
