"""`pcount`, `pcount_open`, and what follows a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pgfc
from oracle import close
from pgfc import DataError, DataWarning, DomainError, FitWarning, pcount, pcount_open, read_counts
from survey_cases import EXAMPLE, SURVEYS, survey_path
from truncated import forward_backward

N = np.arange(90)


def load(name):
    return read_counts(survey_path(name) or pytest.skip(f"{name} is not distributed"))


@pytest.fixture(scope="module")
def survey():
    table = read_counts(EXAMPLE)
    return table[(table["site"] <= "S25") & (table["period"] <= 2021)]


@pytest.fixture(scope="module")
def closed():
    table = read_counts(EXAMPLE)
    table = table[table["period"] == 2018]
    return table.assign(
        habitat=np.array(["wet", "Dry", "bog"])[table["site"].str[1:].astype(int) % 3]
    )


@pytest.fixture(scope="module")
def fit(survey):
    return pcount_open(survey, lam="~forest", p="~wind")


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize("case", SURVEYS, ids=lambda c: " ".join(c["arguments"].values()))
def test_agreement_with_unmarked(case):
    result = getattr(pgfc, case["function"])(load(case["data"]), **case["arguments"])
    assert result.converged
    if case["on_boundary"]:
        assert result.loglik > case["loglik"] - 1e-3
        return
    assert not result.warnings
    assert result.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert list(result.params) == list(case["params"])
    for name, expected in case["params"].items():
        np.testing.assert_allclose(result.params[name], expected, atol=2e-3)
        np.testing.assert_allclose(result.se[name], case["se"][name], rtol=0.02)


def test_murrelets():
    data, point = (
        load("murrelet.csv"),
        {"lam": 7.2, "gamma": 2.5, "omega": 3.4, "p": -2.4, "alpha": 1.7},
    )
    with pytest.warns(FitWarning):
        at_point = pcount_open(data, mixture="NB", start=point, max_iterations=0)
    close(at_point.loglik, -496.225522997511, 1e-11)
    with pytest.warns(FitWarning, match=r"p: \(Intercept\) runs to a boundary"):
        result = pcount_open(data, mixture="NB")
    assert -496.14 < result.loglik < -490
    assert (result.total_abundance(conditional=True)["lower"] > 1e4).all()
    assert result.total_abundance()["upper"].isna().all()


def test_detection_near_zero_keeps_its_digits():
    # In the limit the counts are independent Poisson draws.
    data = pd.DataFrame({"site": [1, 1, 2, 2], "visit": [1, 2, 1, 2], "count": [3, 0, 5, 1]})
    with pytest.warns(FitWarning):
        result = pcount(data, start={"lam": 40 + np.log(2), "p": -40}, max_iterations=0)
    close(result.loglik, stats.poisson.logpmf(data["count"], 2).sum(), 1e-12)


def by_truncation(table, dynamics, eta):
    """The log-likelihood and smoothed pmfs. `eta(role, site, period)` is a linear predictor."""
    periods, total, pmfs = range(table["period"].min(), table["period"].max() + 1), 0, []
    for site, rows in table.groupby("site", sort=True):
        lam, matrices = np.exp(eta("lam", site, None)), []
        for period in periods[:-1]:
            gamma, iota = (np.exp(eta(role, site, period)) for role in ("gamma", "iota"))
            omega = special.expit(eta("omega", site, period))
            gains = {"constant": gamma + 0 * N, "notrend": (1 - omega) * lam + 0 * N}.get(
                dynamics, gamma * N + iota
            )
            pairs = zip(
                stats.binom.pmf(N, N[:, None], omega),
                stats.poisson.pmf(N, gains[:, None]),
                strict=True,
            )
            matrices.append(np.array([np.convolve(*pair)[: len(N)] for pair in pairs]))
        visits = [rows[(rows["period"] == t) & rows["count"].notna()] for t in periods]
        y, rho = (
            [x["count"].tolist() for x in visits],
            [special.expit(eta("p", site, x)) for x in visits],
        )
        loglik, _, smoothed = forward_backward(stats.poisson.pmf(N, lam), matrices, y, rho)
        total, pmfs = total + loglik, [*pmfs, smoothed]
    return total, np.array(pmfs)


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"gamma": "~rain", "omega": "~forest"},
        {"fix": "gamma", "omega": "~rain"},
        {"fix": "omega", "gamma": "~forest"},
        {"dynamics": "notrend", "omega": "~rain"},
        {"dynamics": "autoreg", "iota": "~rain"},
        {"dynamics": "trend", "gamma": "~rain"},
    ],
    ids=str,
)
def test_every_model_against_a_truncated_pass(survey, options):
    rain = {2018: 0.3, 2019: -1.0, 2020: 0.8, 2021: 5.0}
    table = survey[survey["site"] <= "S06"].assign(rain=lambda t: t["period"].map(rain))
    # Unsurveyed periods at the start, in the middle and at the end, as rows that are absent.
    gaps = [("S01", 2018), ("S02", 2019), ("S02", 2020), ("S03", 2021)]
    table = table[~pd.MultiIndex.from_frame(table[["site", "period"]]).isin(gaps)]
    result = pcount_open(table, lam="~forest", p="~wind", max_iterations=2, **options)
    forest = table.groupby("site")["forest"].first()

    def eta(role, site, when):
        if role not in result.params:
            return np.inf if options.get("fix") == role == "omega" else -np.inf
        term = (result.details["terms"][role] + [None])[1]
        x = (
            when["wind"].to_numpy()
            if role == "p"
            else {"forest": forest[site], "rain": rain.get(when), None: 0}[term]
        )
        return result.params[role][0] + result.params[role][-1] * x

    loglik, pmfs = by_truncation(table, options.get("dynamics", "constant"), eta)
    close(result.loglik, loglik, 1e-10)
    close(result.abundance()["mean"], (pmfs @ N).ravel(), 1e-8)
    exact = result.abundance(conditional=True)
    close(exact["mean"], (pmfs @ N).ravel(), 1e-8)
    close(exact["upper"], (pmfs.cumsum(axis=2) < 0.975).sum(axis=2).ravel(), 0)
    last = np.polynomial.Polynomial([1])
    for pmf in pmfs[:, -1]:
        last *= np.polynomial.Polynomial(pmf)
    total = result.total_abundance(level=0.8, conditional=True).iloc[-1]
    close(total["mean"], (pmfs[:, -1] @ N).sum(), 1e-8)
    assert [total["lower"], total["upper"]] == [(last.coef.cumsum() < p).sum() for p in (0.1, 0.9)]


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("~ wind + I(wind^2)", lambda t: [t.wind, t.wind**2]),
        ("scale(wind)", lambda t: [(t.wind - t.wind.mean()) / t.wind.std()]),
        ("~wind:forest + forest", lambda t: [t.forest, t.wind * t.forest]),
        ("~(wind + forest)^2", lambda t: [t.wind, t.forest, t.wind * t.forest]),
        ("~habitat", lambda t: [t.habitat == "Dry", t.habitat == "wet"]),
        ("~as.factor(visit)", lambda t: [t.visit == 2, t.visit == 3]),
        ("~factor(visit) + wind:visit", lambda t: [t.visit == 2, t.visit == 3, t.wind * t.visit]),
        (
            "~factor(wind > 0) + I(forest - mean(forest))",
            lambda t: [t.wind > 0, t.forest - t.forest.mean()],
        ),
        ("~relevel(habitat, ref = 'wet')", lambda t: [t.habitat == "bog", t.habitat == "Dry"]),
        (
            "~ifelse(wind > 0, wind, 0) + log(visit, 2)",
            lambda t: [t.wind.clip(0), np.log2(t.visit)],
        ),
        (
            "~scale(wind, scale = F) + as.numeric(forest > 0)",
            lambda t: [t.wind - t.wind.mean(), t.forest > 0],
        ),
        ("~wind.speed + `tree cover`", lambda t: [t.wind, t.forest]),
        ("~tree cover + log(Wind + 5)", lambda t: [t.forest, np.log(t.wind + 5)]),
        ("~tree.cover + I(wind > 0.5)", lambda t: [t.forest, t.wind > 0.5]),
    ],
)
def test_formulas_as_r_users_type_them(closed, formula, columns):
    typed = pcount(
        closed.assign(**{"wind.speed": closed["wind"], "tree cover": closed["forest"]}), p=formula
    )
    made = {f"c{i}": column.to_numpy(dtype=float) for i, column in enumerate(columns(closed))}
    by_hand = pcount(closed.assign(**made), p="~" + "+".join(made))
    close(typed.estimates, by_hand.estimates, 1e-6)
    assert not any("x0_" in name for name in typed.names)
    close(
        pickle.loads(pickle.dumps(typed)).predict("p", typed._design.data[:5]),
        by_hand.predict("p")[:5],
        1e-5,
    )


def test_an_offset_moves_the_coefficient_by_one(closed):
    table = closed.assign(hours=np.exp(closed["forest"]))
    plain, offset = (pcount(table, lam=x) for x in ("~forest", "~forest + offset(log(hours))"))
    close(offset.params["lam"], plain.params["lam"] - [0, 1], 1e-6)
    close(offset.predict("lam"), plain.predict("lam"), 1e-5)
    assert pcount(table, lam="~0 + offset(log(5 * hours))").names == ["p: (Intercept)"]


def test_units_and_centring_do_not_matter(closed):
    plain, wild = (
        pcount(closed, "~forest"),
        pcount(closed.assign(forest=closed["forest"] * 1e4 + 2e6), "~forest"),
    )
    close([wild.loglik, wild.params["lam"][1] * 1e4], [plain.loglik, plain.params["lam"][1]], 1e-7)
    close(wild.se["lam"][1] * 1e4, plain.se["lam"][1], 1e-5)


def test_a_level_with_no_animals_runs_to_a_boundary(closed):
    table = closed.assign(count=closed["count"].where(closed["habitat"] != "wet", 0))
    with pytest.warns(FitWarning, match=r"estimate of lam: habitat\[T.wet\] runs to a boundary"):
        result = pcount(table, "~habitat")
    predicted = result.predict("lam", {"habitat": ["bog", "wet"]})
    assert predicted["se"].isna().tolist() == [False, True]


def test_a_level_with_no_counts_is_left_out(closed):
    table = closed.assign(count=closed["count"].where(closed["habitat"] != "bog"))
    close(pcount(table, "~habitat").estimates, pcount(table.dropna(), "~habitat").estimates, 1e-6)


def test_missing_covariates_are_counted(survey):
    table = survey.dropna().copy()
    by_wind, by_forest = table.index[:2], table["site"] == "S05"
    table.loc[by_wind, "wind"] = table.loc[by_forest, "forest"] = np.nan
    table["food"] = np.where(
        (table["site"] == "S07") & (table["period"] == 2020),
        np.nan,
        table["period"] * table["forest"].fillna(0) % 1,
    )
    by_food = (table["site"] == "S07") & (table["period"] == 2021)
    model = {"lam": "~forest", "gamma": "~food", "p": "~wind"}
    with pytest.warns(DataWarning) as caught:
        result = pcount_open(table, **model)
    expected = [
        f"{by_forest.sum()} observation(s) dropped because a covariate of lam (forest)",
        f"{by_food.sum()} observation(s)",
        "2 observation(s)",
    ]
    assert all(text in str(w.message) for text, w in zip(expected, caught, strict=True))
    assert caught[0].filename == __file__
    close(
        result.loglik, pcount_open(table[~by_forest & ~by_food].drop(by_wind), **model).loglik, 1e-9
    )
    assert result.abundance().query("site == 'S05'")["mean"].isna().all()


def test_predict(fit):
    row = fit.predict("p", pd.DataFrame({"wind": [1.5, np.nan]}), level=0.9)
    x, cov = np.array([1, 1.5]), fit.cov[-2:, -2:]
    eta, spread = x @ fit.params["p"], np.sqrt(x @ cov @ x)
    p, reach = special.expit(eta), stats.norm.ppf(0.95) * spread
    close(row.iloc[0], [p, p * (1 - p) * spread, *special.expit([eta - reach, eta + reach])], 1e-12)
    assert row.iloc[1].isna().all()
    assert fit.predict("omega").index.tolist()[:2] == [("S01", 2018), ("S01", 2019)]


def test_fitted_values_and_simulation(fit, survey):
    b = fit.params
    omega, mean = special.expit(b["omega"]), np.exp(b["lam"][0] + b["lam"][1] * survey["forest"])
    decay = omega ** (survey["period"] - 2018).to_numpy()
    expected = (mean * decay + np.exp(b["gamma"]) * (1 - decay) / (1 - omega)) * special.expit(
        b["p"][0] + b["p"][1] * survey["wind"]
    )
    table = fit.fitted()
    close(table["fitted"], expected, 1e-10)
    close(
        table["pearson"].dropna(),
        ((survey["count"] - expected) / np.sqrt(expected)).dropna(),
        1e-10,
    )
    pd.testing.assert_series_equal(fit.residuals(), table["residual"])
    assert fit.simulate(1)["count"].isna().equals(survey["count"].isna())


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"mixture": "NB"},
        {"dynamics": "notrend", "mixture": "ZIP"},
        {"dynamics": "autoreg", "iota": "~1"},
        {"dynamics": "trend"},
        {"fix": "omega"},
    ],
    ids=str,
)
def test_simulated_counts_have_the_fitted_moments(survey, options):
    result = pcount_open(survey, lam="~forest", max_iterations=1, **options)
    table = result.fitted()
    draws = np.array([result.simulate(seed)["count"] for seed in range(300)])
    pearson = (draws - table["fitted"].to_numpy()) * (
        table["pearson"] / table["residual"]
    ).to_numpy()
    assert abs(np.nanmean(pearson)) < 0.03
    assert abs(np.nanvar(pearson) - 1) < 0.07


@pytest.mark.thorough
def test_goodness_of_fit_tells_a_wrong_model(closed):
    right, wrong = (pcount(closed, lam, "~wind").goodness_of_fit(19) for lam in ("~forest", "~1"))
    assert right.loc["chi_square", "p_value"] > 0.1
    assert wrong.loc["chi_square", "p_value"] == 0.05
    assert wrong.loc["chi_square", "c_hat"] > 1.3


def test_the_bootstrap_agrees_with_the_standard_errors(closed):
    result = pcount(closed, "~forest", "~wind")
    ratio = result.bootstrap(60).std() / result.to_frame()["se"]
    assert ratio.between(0.6, 1.6).all()


def test_a_resample_that_loses_a_level_gives_nan_for_it(closed):
    result = pcount(closed.assign(rare=closed["site"] == "S02"), "~rare")
    with pytest.warns(FitWarning, match="give NaN"):
        table = result.bootstrap(8)
    assert table.isna().any().tolist() == [False, True, False]
    assert table.abs().max().max() < 5
    close(
        result.predict("lam", {"rare": False})["estimate"], np.exp(result.params["lam"][:1]), 1e-14
    )


@pytest.mark.parametrize("alpha", [18.0, 90.0])
def test_a_start_far_out_on_a_level_tail_comes_back(closed, alpha):
    usual, far = (pcount(closed, mixture="NB", start=x) for x in (None, {"alpha": alpha}))
    close(far.estimates, usual.estimates, 1e-5)


def test_the_plot_keeps_to_the_same_sites(survey):
    food = survey["forest"] * (survey["period"] % 3)
    table = survey.assign(food=food.mask((survey["site"] <= "S10") & (survey["period"] == 2019)))
    with pytest.warns(DataWarning):
        result = pcount_open(table, omega="~food")
    (axes,) = result.plot_abundance().axes
    assert "the 15 sites" in axes.get_ylabel()
    close(
        axes.lines[0].get_ydata(),
        result.abundance().query("site > 'S10'").groupby("period")["mean"].sum(),
        1e-12,
    )


def test_aic_table(closed):
    fits = pgfc.fit_models(closed, {"none": {}, "forest": {"lam": "~forest"}})
    table = pgfc.aic_table(fits)
    gap = 2 * (fits["forest"].loglik - fits["none"].loglik) - 2
    assert table.index.tolist() == ["forest", "none"]
    close(
        table[["parameters", "delta", "weight"]],
        [[3, 0, special.expit(gap / 2)], [2, gap, special.expit(-gap / 2)]],
        1e-12,
    )
    with pytest.raises(DomainError, match="same observations"):
        pgfc.aic_table([fits["none"], pcount(closed[6:])])


def test_a_fit_can_be_pickled_after_its_abundance_is_known(fit):
    table = fit.total_abundance()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).total_abundance(), table)


def test_a_stored_fit_keeps_its_coefficients(fit):
    stored = pgfc.Fit.from_json(fit.to_json())
    pd.testing.assert_frame_equal(stored.to_frame(), fit.to_frame().iloc[:, :4])
    assert stored.details == fit.details


def test_plots_show_the_estimates(fit, closed):
    total, forest, _ = fit.plot().axes
    close(total.lines[0].get_ydata(), fit.total_abundance()["mean"], 0)
    x, y = forest.lines[0].get_data()
    close(y, np.exp(fit.params["lam"][0] + fit.params["lam"][1] * x), 1e-12)
    by_site, habitat = pcount(closed, "~habitat").plot().axes
    assert len(by_site.lines[0].get_ydata()) == 80
    assert list(habitat.lines[0].get_xdata()) == ["bog", "Dry", "wet"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dynamics": "ricker"}, "ricker dynamics have no PGF"),
        ({"dynamics": "gompertz"}, "gompertz dynamics have no PGF"),
        ({"dynamics": "steady"}, "dynamics must be constant, notrend"),
        ({"mixture": "nb"}, "mixture must be P, NB, ZIP"),
        ({"fix": "p"}, "fix must be"),
        ({"fix": "gamma", "dynamics": "trend"}, "needs constant dynamics"),
        ({"fix": "gamma", "gamma": "~forest"}, "gamma is fixed"),
        ({"dynamics": "trend", "omega": "~forest"}, "omega has no part in trend"),
        ({"iota": "~1"}, "iota has no part in constant"),
        ({"lam": "~forrest"}, r"survey\.csv: there is no column 'forrest'; did you mean 'forest'"),
        ({"lam": "~wind"}, r"survey\.csv, row 3, column 'wind': wind varies within site S01 "),
        ({"gamma": "~wind"}, "varies within site S01 in period 2018"),
        ({"lam": "count ~ forest"}, "nothing before the ~"),
        ({"lam": "~forest + (forest|site)"}, "random slopes"),
        ({"lam": "~forest +"}, "the formula for lam"),
        ({"lam": "~wiggle(forest)"}, "the formula for lam.*wiggle"),
        ({"lam": "~log(forest)"}, r"row 2, column 'forest': log\(forest\) is nan"),
        ({"lam": "~forest + I(2 * forest)"}, r"I\(2 \* forest\) is constant or follows"),
        ({"start": {"lam": [1, 2]}}, "start has 2 value.* for lam"),
    ],
)
def test_a_bad_model(survey, options, cause):
    with pytest.raises(DomainError, match=cause):
        pcount_open(survey, **options)


def test_the_wrong_kind_of_data_or_request(survey, closed, fit):
    slip = closed.assign(wind=closed["wind"].astype(object).where(closed.index != 3, "0.4x"))
    for request, cause in [
        (lambda: pcount(survey), "pcount is for one period, but there are 4"),
        (lambda: pcount_open(closed), "needs several periods"),
        (lambda: pcount(closed.assign(count=np.nan)), "no counts to fit"),
        (lambda: pcount(slip, p="~wind"), "row 3, column 'wind': '0.4x' is text"),
        (lambda: fit.predict("p", {"wnd": [1]}), "newdata: there is no column 'wind'"),
        (lambda: pcount(closed, "~habitat").predict("lam", {"habitat": ["sea"]}), "no level 'sea'"),
    ]:
        with pytest.raises(DataError, match=cause):
            request()
    with pytest.raises(TypeError, match="'K', since the likelihood is exact"):
        pcount(closed, K=100)
