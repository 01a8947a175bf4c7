"""Removal, two observers, distances and availability."""

import itertools
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pgfc
from direct_survey import BREAKS, KEYS, N, Survey, slopes
from oracle import close
from pgfc import (
    DataError,
    DataWarning,
    Distance,
    DomainError,
    DoubleObserver,
    Removal,
    pcount,
    read_counts,
)
from survey_cases import PROTOCOLS, protocol_of, survey_path

LINE, POINT = Distance(BREAKS), Distance(BREAKS, "point")
ALL = [Removal(), DoubleObserver(), DoubleObserver(dependent=True)]
ALL += [Distance(BREAKS, survey, key) for survey in ("line", "point") for key in KEYS]
TIMES = [("closed", 2), ("phi", 1), ("open", 1), ("closed", 1), ("phi", 2), ("open", 2)]
EVERY = [
    Survey(protocol, mixture, *time)
    for protocol, time, mixture in itertools.product([None, *ALL], TIMES, ("P", "NB", "ZIP"))
    if protocol or time[0] == "phi"
]
VARIANTS = [
    pytest.param(x, marks=[pytest.mark.thorough] * bool(i % 7)) for i, x in enumerate(EVERY)
]
quietly = pytest.mark.filterwarnings("ignore::pgfc.FitWarning")


def data(name):
    return read_counts(survey_path(f"protocols/{name}.csv"))


@pytest.mark.parametrize("case", PROTOCOLS, ids=lambda case: case["name"])
def test_the_reference_fits(case):
    function = getattr(pgfc, case["function"])
    fit = function(survey_path(case["data"]), protocol=protocol_of(case), **case["arguments"])
    assert fit.converged
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert list(fit.params) == list(case["params"])
    for name, expected in case["params"].items():
        np.testing.assert_allclose(fit.params[name], expected, atol=2e-3)
        np.testing.assert_allclose(fit.se[name], case["se"][name], rtol=0.02)
    stored = pgfc.Fit.from_json(fit.to_json())
    assert stored.details == fit.details
    assert stored.estimates.tolist() == fit.estimates.tolist()


@quietly
@pytest.mark.parametrize("survey", VARIANTS, ids=str)
def test_against_a_direct_sum(survey):
    """Short of the estimates, where the gradient is no zero and the bound of the sum is ample."""
    fit = survey.fit(max_iterations=2, start={"alpha": [2.5]} if survey.mixture == "NB" else None)
    direct = survey.summed(fit.params)
    assert fit.loglik == pytest.approx(direct.loglik, abs=1e-7)
    expected = slopes(lambda params: survey.summed(params).loglik, fit.params)
    np.testing.assert_allclose(fit._search[1].gradient, expected, atol=1e-4)
    np.testing.assert_allclose(fit.abundance()["mean"], direct.means.ravel(), atol=1e-6)
    exact = fit.abundance(0.9, conditional=True)
    np.testing.assert_allclose(exact["sd"] ** 2, direct.variances.ravel(), atol=1e-5)
    cdfs = direct.pmfs.reshape(-1, len(N)).cumsum(axis=1)
    assert exact["lower"].tolist() == (cdfs < 0.05).sum(axis=1).tolist()
    assert exact["upper"].tolist() == (cdfs < 0.95).sum(axis=1).tolist()


@pytest.mark.parametrize(
    "survey",
    [Survey(Distance(BREAKS, key="hazard"), time="phi"), Survey(Removal(), time="open")],
    ids=str,
)
def test_the_sd_of_abundance_has_the_coefficients_share(survey):
    fit = survey.fit()
    by_coefficient = slopes(lambda params: survey.summed(params).means.sum(axis=0), fit.params)
    variance = survey.summed(fit.params).variance_of_totals
    variance += np.einsum("ki,ij,kj->k", by_coefficient, fit.cov, by_coefficient)
    close(fit.total_abundance()["sd"], np.sqrt(variance), 1e-4)


@pytest.mark.parametrize("survey", ["line", "point"])
@pytest.mark.parametrize(
    ("key", "shape"), [("halfnorm", 1), ("exp", 1), *(("hazard", b) for b in (0.05, 1, 2, 5, 80))]
)
def test_the_chances_of_bands_keep_their_digits(survey, key, shape):
    power, breaks = 1 + (survey == "point"), [0, 0.5, 10, 10.1, 70]
    g = {
        "halfnorm": lambda t: mpmath.exp(-(t**2) / 2),
        "exp": lambda t: mpmath.exp(-t),
        "hazard": lambda t: -mpmath.expm1(-min(t**-shape, 1000)),
    }[key]
    for sigma in (0.35, 9.9, 30, 1e4):
        eta = {"p": np.full((1, 1, 1, 1), np.log(sigma)), "shape": np.log(shape)}
        found = Distance(breaks, survey, key).chances(eta).bins.ravel()
        for chance, (low, high) in zip(found, itertools.pairwise(breaks), strict=True):
            marks = [low * (1 + 4.0**-i) for i in range(8)] + [
                sigma * 2.0**i for i in (-1, 0, 1, 3)
            ]
            marks += [sigma * 0.95, sigma * 1.05]
            ends = sorted({low, high, *(x for x in marks if low < x < high)})
            size = g(mpmath.mpf(low or sigma) / sigma)
            scaled = mpmath.quad(lambda x, s=sigma, c=size: g(x / s) / c * x ** (power - 1), ends)
            assert chance == pytest.approx(float(scaled * size * power / 70**power), 1e-10, 1e-300)


def poisson_loglik(table, means):
    return np.nansum(stats.poisson.logpmf(table["count"], means))


def test_a_covariate_of_each_pass():
    table = data("removal")
    table["effort"] = np.random.default_rng(0).normal(size=len(table))
    fit = pcount(table, p="~effort + I(bin > 1)", protocol=Removal())
    first, effort, later = fit.params["p"]
    p = special.expit(first + effort * table["effort"] + later * (table["bin"] > 1))
    left = (1 - p).groupby(table["site"]).cumprod() / (1 - p)
    means = np.exp(fit.params["lam"]) * p * left
    assert fit.loglik == pytest.approx(poisson_loglik(table, means), abs=1e-9)
    close(fit.fitted()["fitted"], means, 1e-12)
    close(fit.fitted()["pearson"], (table["count"] - means) / np.sqrt(means), 1e-9)
    assert fit.predict("p").index.names == ["site", "period", "visit", "bin"]
    close(fit.predict("p")["estimate"], p, 1e-12)

    table.loc[3, "effort"] = np.nan  # of the second pass, on which the third depends
    with pytest.warns(DataWarning, match=r"2 observation.*\(effort\) is missing.*row 3"):
        assert pcount(table, p="~effort", protocol=Removal()).details["observations"] == 358


@pytest.mark.parametrize("dependent", [False, True])
def test_observers_who_take_turns(dependent):
    table = data("double-observer")
    table = table[table["bin"] < 3] if dependent else table
    is_ann = (table["site"] + table["bin"]) % 2 == 0
    table = table.assign(
        observer=np.where(table["bin"] == 3, "both", np.where(is_ann, "Ann", "Bo"))
    )
    fit = pcount(table, p="~observer", protocol=DoubleObserver(dependent))
    assert fit.names[1:] == ["p: (Intercept)", "p: observer[T.Bo]"]
    ann, bo = special.expit(np.cumsum(fit.params["p"]))
    first, second = (np.where(table["site"] % 2 == i, ann, bo) for i in (1, 0))
    cells = [first * (1 if dependent else 1 - second), second * (1 - first), first * second]
    means = np.exp(fit.params["lam"]) * np.choose(table["bin"] - 1, cells)
    assert fit.loglik == pytest.approx(poisson_loglik(table, means), abs=1e-9)


def test_the_observer_is_a_factor_of_its_own():
    fit = pcount(data("double-observer"), p="~observer", protocol=DoubleObserver())
    close(
        fit.predict("p", {"observer": [1, 2]})["estimate"],
        special.expit(np.cumsum(fit.params["p"])),
        1e-12,
    )


def test_density():
    table = data("hazard-distance")
    table["length"] = 100.0 * (1 + table["site"] % 3)
    uniform = Distance(BREAKS, key="uniform")
    fit = pcount(table, "~offset(log(length))", protocol=uniform)
    animals, area = table["count"].sum(), 2 * 70 * table["length"].sum() / 4
    density = fit.predict("density", {"forest": 0}).iloc[0]
    close(density[["estimate", "se"]], [animals / area, np.sqrt(animals) / area], 1e-5)
    close(fit.predict("density", area=140 / 1e4)["estimate"], [1e4 * animals / area] * 120, 1e-6)
    close(pgfc.model_average([fit], "density")["estimate"], [animals / area] * 120, 1e-6)
    points = pcount(table, protocol=Distance(BREAKS, "point", "uniform"))
    close(points.predict("density")["estimate"][1], animals / 120 / (np.pi * 70**2), 1e-6)
    with pytest.raises(DomainError, match="needs each site's length"):
        pcount(table, protocol=uniform).predict("density")
    with pytest.raises(DomainError, match="different offsets"):
        pgfc.model_average([fit, pcount(table, protocol=uniform)], "density", area=1)
    with pytest.raises(DomainError, match="area is for predicting 'density'"):
        fit.predict("lam", area=2)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_distance_moves_only_the_scale(unit):
    case = PROTOCOLS[3]
    protocol = Distance(np.multiply(BREAKS, unit), key="hazard")
    fit = pcount(survey_path(case["data"]), protocol=protocol, **case["arguments"])
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    sigma = fit.predict("p", {"wind": 0})["estimate"][0]
    assert sigma == pytest.approx(unit * np.exp(case["params"]["p"][0]), rel=1e-4)


def test_a_known_scale():
    table = data("point-distance")
    fit = pcount(table, protocol=POINT, fixed={"p": 30})
    seen = 2 * 30**2 / 70**2 * -np.expm1(-(70**2) / 2 / 30**2)
    close(np.exp(fit.params["lam"]), [table["count"].sum() / 120 / seen], 1e-6)


@quietly
@pytest.mark.parametrize(
    "survey",
    [
        Survey(None, "NB", "phi", 2, sites=6),
        Survey(Removal(), "ZIP", "open", sites=6),
        Survey(DoubleObserver(), time="phi", random="p", sites=6),
        Survey(POINT, visits=2, random="lam", sites=6),
    ],
    ids=str,
)
def test_simulated_counts_have_the_fitted_moments(survey):
    fit = survey.fit(max_iterations=0)
    fitted = fit.fitted()
    assert list(fitted.columns[:-3]) == list(survey.table.columns[:-4])
    counts = np.array([fit.simulate(seed)["count"] for seed in range(1200)])
    assert (np.isnan(counts) == fitted["count"].isna().to_numpy()).all()
    fitted, counts = fitted.dropna(), counts[:, fitted["count"].notna()]
    pearson = (counts - fitted["fitted"].to_numpy()) * (
        fitted["pearson"] / fitted["residual"]
    ).to_numpy()
    assert np.abs(pearson.mean(axis=0)).max() < 4 / np.sqrt(1200)
    assert pearson.var() == pytest.approx(1, abs=0.07)


def test_refits():
    fit = pickle.loads(
        pickle.dumps(pcount(data("removal"), "~forest", "~wind", protocol=Removal()))
    )
    close(fit.bootstrap(40).std(), np.sqrt(fit.cov.diagonal()), 0.4)
    close(fit.goodness_of_fit(20)["c_hat"], [1, 1, 1], 0.2)
    wrong = pcount(data("point-distance"), protocol=Distance(BREAKS, "line"))
    assert (wrong.goodness_of_fit(20)["p_value"] < 0.05).all()
    assert pcount(fit.simulate(1), protocol=Removal()).details["observations"] == 360


def test_the_detection_curve(tmp_path):
    table = data("point-distance")
    fit = pcount(table, protocol=POINT)
    (axes,) = fit.plot_detection(tmp_path / "curve.png").axes
    x, curve = axes.lines[0].get_data()
    close(curve, np.exp(-(x**2) / 2 / np.exp(2 * fit.params["p"])), 1e-12)
    animals = 120 * np.exp(fit.params["lam"]) * np.diff(np.square(BREAKS)) / 70**2
    close(
        [bar.get_height() for bar in axes.patches],
        table.groupby("bin")["count"].sum() / animals,
        1e-12,
    )
    assert len(pcount(table, "~forest", "~wind", protocol=POINT).plot().axes) == 4
    removal = pcount(
        data("removal-availability"),
        phi="~wind",
        p="~factor(bin)",
        protocol=Removal(),
        fixed={"p": [0, None, 0]},
    )
    assert len(removal.plot().axes) == 3
    with pytest.raises(DomainError, match="needs distances"):
        removal.plot_detection()


def test_under_availability_a_site_has_one_population():
    table = data("removal-availability")
    fit = pcount(table, phi="~1", protocol=Removal())
    assert len(fit.abundance()) == 120
    assert fit.predict("phi").index.names == ["site", "period"]
    apart = pcount(table.assign(period=2000 + 7 * table["period"]), phi="~1", protocol=Removal())
    assert apart.loglik == fit.loglik


def test_comparisons():
    table = data("hazard-distance")
    models = {key: {"protocol": Distance(BREAKS, key=key), "lam": "~forest"} for key in KEYS}
    fits = pgfc.fit_models(table, models)
    assert pgfc.aic_table(fits).index[-1] == "uniform"
    with pytest.raises(DomainError, match="not nested"):
        pgfc.likelihood_ratio_test(fits["halfnorm"], fits["hazard"])
    with pytest.raises(DomainError, match="another meaning"):
        pgfc.model_average([fits["halfnorm"], fits["exp"]], "p")
    with pytest.raises(DomainError, match="the same bands"):
        pgfc.aic_table([fits["exp"], pcount(table, protocol=Distance([0, 10, 20, 30, 70]))])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Distance([10, 20]), "must begin at 0"),
        (lambda: Distance([0, 20, 20]), "increasing"),
        (lambda: Distance([0, np.inf]), "finite"),
        (lambda: Distance([0, np.nan, 3]), "finite"),
        (lambda: Distance(50), "must list the bands' ends"),
        (lambda: Distance("012"), "must list the bands' ends"),
        (lambda: Distance(BREAKS, "transect"), "survey must be line, point"),
        (lambda: Distance(BREAKS, key="normal"), "key must be halfnorm, exp"),
        (lambda: DoubleObserver("no"), "True or False"),
    ],
)
def test_a_bad_protocol(make, cause):
    with pytest.raises(DomainError, match=cause):
        make()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"protocol": "removal"}, r"protocol must be pgfc.Removal\(\)"),
        ({"protocol": Removal}, "protocol must be"),
        ({}, "row 3, column 'bin': these counts are sorted into bins"),
        ({"protocol": Removal(), "phi": "~1"}, "several periods"),
        ({"protocol": Distance(BREAKS, key="uniform"), "p": "~wind"}, "no part in the uniform key"),
        ({"protocol": LINE, "p": "~bin"}, "bin varies within site 1 in period 1, visit 1"),
        ({"protocol": LINE, "lam": "~observer"}, "no column 'observer'"),
    ],
)
def test_a_bad_model(options, cause):
    with pytest.raises(DomainError, match=cause):
        pcount(data("point-distance"), **options)


def test_the_uniform_key_misses_no_animal():
    table = pd.DataFrame({"visit": [1, 1, 2, 2], "bin": [1, 2, 1, 2], "count": [3, 1, 2, 3]})
    with pytest.raises(
        DataError, match="row 2: this visit has 5 animals, and another in its period 4"
    ):
        pcount(table, protocol=Distance([0, 1, 2], key="uniform"))
