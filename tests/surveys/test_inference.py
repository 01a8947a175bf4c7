"""What follows a fit: intervals, held coefficients, comparisons and derived quantities."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pgfc
from oracle import close
from pgfc import DomainError, FitWarning, pcount, pcount_open, read_counts
from pgfc.cli import main
from pgfc.surveys import moments
from survey_cases import EXAMPLE

N = np.arange(150)


@pytest.fixture(scope="module")
def closed():
    table = read_counts(EXAMPLE)
    return table[table["period"] == 2018].dropna()


@pytest.fixture(scope="module")
def fits(closed):
    models = {"none": {}, "forest": {"lam": "~forest"}, "both": {"lam": "~forest", "p": "~wind"}}
    return pgfc.fit_models(closed, models)


def joint(table, lam, p):
    """P(N, counts) for each site, under lam ~ forest and a constant p."""
    seen = stats.binom.logpmf(table["count"].to_numpy()[:, None], N, special.expit(p))
    forest = table.groupby("site")["forest"].first().to_numpy()[:, None]
    by_site = pd.DataFrame(np.exp(seen)).groupby(table["site"].to_numpy()).prod().to_numpy()
    return by_site * stats.poisson.pmf(N, np.exp(lam[0] + lam[1] * forest))


def posterior(table, x):
    weights = joint(table, x[:2], x[2])
    return weights / weights.sum(axis=1, keepdims=True)


def test_the_sd_includes_the_coefficients(fits, closed):
    fit = fits["forest"]
    pmfs = posterior(closed, fit.estimates)
    variance = pmfs @ N**2 - (pmfs @ N) ** 2
    slopes = optimize.approx_fprime(fit.estimates, lambda x: posterior(closed, x) @ N, 1e-7)
    close(fit.abundance()["sd"], np.sqrt(variance + (slopes @ fit.cov * slopes).sum(axis=1)), 1e-5)
    close(fit.abundance(conditional=True)["sd"], np.sqrt(variance), 1e-10)
    total = slopes.sum(axis=0)
    close(fit.total_abundance()["sd"], [np.sqrt(variance.sum() + total @ fit.cov @ total)], 1e-5)


def test_intervals_are_near_those_of_a_mixture_over_the_coefficients(fits, closed):
    fit, rng = fits["forest"], np.random.default_rng(0)
    pmfs = np.array(
        [posterior(closed, x) for x in rng.multivariate_normal(fit.estimates, fit.cov, 400)]
    )
    ends = [(pmfs.mean(axis=0).cumsum(axis=1) < p).sum(axis=1) for p in (0.025, 0.975)]
    assert np.abs(fit.abundance()[["lower", "upper"]].to_numpy().T - ends).max() <= 2
    totals = (pmfs.cumsum(axis=2)[None] < rng.random((10, *pmfs.shape[:2], 1))).sum(axis=(2, 3))
    close(
        fit.total_abundance().iloc[0][["lower", "upper"]], np.quantile(totals, [0.025, 0.975]), 0.06
    )


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize(
    "options", [{"mixture": "NB"}, {"dynamics": "notrend", "omega": "~forest"}]
)
def test_tilting_agrees_with_differences_of_exact_moments(options, monkeypatch):
    table = read_counts(EXAMPLE).query("site <= 'S08' and period != 2020 and period < 2023")
    fit = pcount_open(table[:-3], lam="~forest", p="~wind", max_iterations=3, **options)
    arguments = fit._design.arrays, fit._model, fit.params, "all"
    tilted = moments.population_moments(*arguments)
    monkeypatch.setattr(moments, "_MOST_TILTED_PERIODS", 0)
    for quick, exact in zip(tilted, moments.population_moments(*arguments), strict=True):
        close(quick, exact, 1e-4)


def test_a_baseline_on_a_boundary_spoils_only_itself(closed):
    kind = np.array(["bog", "dry", "wet"])[closed["site"].str[1:].astype(int) % 3]
    table = closed.assign(kind=kind, count=closed["count"].where(kind != "bog", 0))
    with pytest.warns(FitWarning, match="boundary"):
        fit = pcount(table, "~kind")
    found, without = (
        fit.predict("lam", {"kind": ["bog", "dry", "wet"]}),
        pcount(table[kind != "bog"], "~kind"),
    )
    assert np.isnan(found["se"][0])
    close(found[1:], without.predict("lam", {"kind": ["dry", "wet"]}), 1e-3)
    close(fit.total_abundance().iloc[0, 2:], without.total_abundance().iloc[0, 2:], 5e-3)


@pytest.mark.parametrize(
    "fixed", [{"p": 0.3}, {"p": [special.logit(0.3)]}, {"p: (Intercept)": special.logit(0.3)}]
)
def test_a_known_detection_probability(closed, fixed):
    fit = pcount(closed, "~forest", fixed=fixed)
    loss = lambda lam: -np.log(joint(closed, lam, special.logit(0.3)).sum(axis=1)).sum()
    best = optimize.minimize(loss, [1.0, 0.0], method="Nelder-Mead", tol=1e-9)
    close([*fit.params["lam"], fit.loglik, fit.aic], [*best.x, -best.fun, 2 * best.fun + 4], 1e-6)
    close(fit.predict("p").iloc[0], [0.3, 0, 0.3, 0.3], 1e-14)
    assert "fixed: p: (Intercept)" in fit.summary()


def test_a_held_slope_is_an_offset_in_all_that_follows(closed):
    held = pcount(closed, "~forest", fixed={"lam": [None, 0.5]})
    offset = pcount(closed, "~offset(0.5 * forest)")
    close(
        held.to_frame(method="profile").iloc[[0, 2], :4],
        offset.to_frame(method="profile").iloc[:, :4],
        1e-4,
    )
    close(held.bootstrap(2).iloc[:, [0, 2]], offset.bootstrap(2), 1e-5)
    close(held.total_abundance(), offset.total_abundance(), 1e-4)
    assert pgfc.Fit.from_json(held.to_json()).fixed == {"lam: forest": 0.5}


def test_holding_on_the_command_line(capsys):
    assert main(["fit", str(EXAMPLE), "--hold", "p=0.5", "--hold", "omega: (Intercept)=1"]) == 0
    assert "fixed: p: (Intercept), omega: (Intercept)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"p": 1.5}, "outside its range"),
        ({"lam": 3}, "lam has covariates"),
        ({"lam: forrest": 0}, "did you mean 'lam: forest'"),
        ({"lam": [1, 1], "p": 0.5}, "nothing to estimate"),
        (["p"], "must be a dict"),
    ],
)
def test_what_cannot_be_held(closed, fixed, cause):
    with pytest.raises(DomainError, match=cause):
        pcount(closed, "~forest", fixed=fixed)


def test_predictions_beside_their_covariates(fits, closed):
    table = fits["both"].predict("p", {"wind": [0.0, 1.0], "day": ["a", "b"]}, with_covariates=True)
    assert list(table) == ["wind", "day", "estimate", "se", "lower", "upper"]
    by_site = fits["both"].predict("lam", with_covariates=True)
    assert by_site["forest"].to_dict() == closed.groupby("site")["forest"].first().to_dict()


def test_small_samples_and_overdispersion(fits):
    loglik = fits["both"].loglik
    close(pgfc.aic_table(fits, "aicc").loc["both", "aicc"], -2 * loglik + 8 + 40 / 75, 1e-14)
    table = pgfc.aic_table(fits, "QAICc", c_hat=2, n=30)
    close(table.loc["both", "qaicc"], -loglik + 10 + 60 / 24, 1e-14)
    with pytest.raises(DomainError, match="c_hat"):
        pgfc.aic_table(fits, "qaicc")


def test_model_averaging(fits):
    new, weights = {"forest": [0.0, 2.0]}, pgfc.aic_table(fits, "qaic", c_hat=20)["weight"]
    own = {name: fit.predict("lam", new) for name, fit in fits.items()}
    mean = sum(weights[name] * x["estimate"] for name, x in own.items())
    variance = sum(
        weights[name] * (20 * x["se"] ** 2 + (x["estimate"] - mean) ** 2) for name, x in own.items()
    )
    table = pgfc.model_average(fits, "lam", new, criterion="qaic", c_hat=20, with_covariates=True)
    upper = mean * np.exp(stats.norm.ppf(0.975) * np.sqrt(variance) / mean)
    close(
        table[["forest", "estimate", "se", "upper"]].T,
        [[0, 2], mean, np.sqrt(variance), upper],
        1e-12,
    )


def test_likelihood_ratios(fits, closed):
    gain = 2 * (fits["both"].loglik - fits["forest"].loglik)
    close(
        pgfc.likelihood_ratio_test(fits["both"], fits["forest"]),
        [gain, 1, stats.chi2.sf(gain, 1)],
        1e-12,
    )
    on_edge = pgfc.likelihood_ratio_test(fits["none"], pcount(closed, mixture="NB"))
    assert on_edge["p_value"] == pytest.approx(stats.chi2.sf(on_edge["statistic"], 1) / 2, abs=0)
    with pytest.raises(DomainError, match="not nested"):
        pgfc.likelihood_ratio_test(pcount(closed, p="~visit"), fits["both"])


def test_a_derived_quantity(fits):
    fit = fits["forest"]
    at_two = lambda b: np.exp(b["lam"][0] + 2 * b["lam"][1])
    close(fit.derived(at_two, 0.9, link="log"), fit.predict("lam", {"forest": 2}, 0.9), 1e-7)
    table = pgfc.Fit.from_json(fit.to_json()).derived(lambda b: {"double": 2 * b["p"][0]})
    close(table.loc["double"], 2 * fit.to_frame().iloc[2, :4], 1e-7)
