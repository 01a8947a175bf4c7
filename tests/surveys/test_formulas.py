"""Formulas mean what they mean in R."""

import re

import numpy as np
import pandas as pd
import pytest

from oracle import close
from pgfc import DataError, DataWarning, pcount, read_counts
from pgfc.formulas.formula import Formula
from survey_cases import FORMULAS, survey_path

FRAME = pd.DataFrame(
    {
        "x": [-2.0, 0.5, 1.0, 2.5, 7.0],
        "gap": [1.0, np.nan, 3.0, np.nan, 0.0],
        "soil": ["sand", "clay", "loam", "clay", "sand"],
        "fenced": ["TRUE", "FALSE", "TRUE", "TRUE", "FALSE"],
    }
)
X, NA = FRAME["x"].to_numpy(), np.nan


def learnt(text):
    formula = Formula("lam", text, list(FRAME), "test")
    return formula, formula.learn(FRAME[formula.variables])


@pytest.mark.parametrize("case", FORMULAS, ids=lambda case: case["lam"])
def test_agreement_with_r(case):
    fit = pcount(survey_path("formulas.csv"), lam=case["lam"])
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert len(fit.params["lam"]) == case["coefficients"]
    first = pd.read_csv(survey_path("formulas.csv"))[:3]
    np.testing.assert_allclose(
        fit.predict("lam", first)["estimate"], case["first_sites"], rtol=2e-3
    )


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^-x", 2.0**-X),
        ("x^0 + 2^1^2", 0 * X + 3),
        ("2 * x %% 2", 2 * (X % 2)),
        ("x %/% 2", X // 2),
        ("!x > 1 | x == 7", [1, 1, 1, 0, 1]),
        ("x > 0 & x < 2 | x < 0", [1, 1, 1, 0, 0]),
        ("(x > 0) + (x > 2)", [0, 1, 1, 2, 2]),
        ("gap > 0 & x > 1", [0, 0, 0, NA, 0]),
        ("gap > 0 | x > 1", [1, NA, 1, 1, 1]),
        ("gap %in% 1:3", [1, 0, 1, 0, 0]),
        ("ifelse(is.na(gap), mean(gap, na.rm = T), gap)", [1, 4 / 3, 3, 4 / 3, 0]),
        ("ifelse(x > 5, NA, x)", [*X[:4], NA]),
        ("pmax(gap, 2, na.rm = TRUE)", [2, 2, 3, 2, 2]),
        ("fenced * x", X * [1, 0, 1, 1, 0]),
        ("fenced == 'TRUE'", [1, 0, 1, 1, 0]),
        ("x == '2.5'", [0, 0, 0, 1, 0]),
        ("as.numeric(soil)", [3, 1, 2, 1, 3]),
        ("as.numeric(factor(x))", [1, 2, 3, 4, 5]),
        ("as.numeric(as.character(factor(x)))", X),
        ("as.integer(x)", [-2, 0, 1, 2, 7]),
        ("round(x)", [-2, 0, 1, 2, 7]),
        ("cut(x, c(0, 1, 7), labels = FALSE)", [NA, 1, 1, 2, 2]),
        ("cut(x, c(-2, 1, 7), FALSE, right = FALSE, include.low = TRUE)", [1, 1, 2, 2, 2]),
        ("log(base = 2, x + 3)", np.log2(X + 3)),
        ("ordered(soil, c('sand', 'loam', 'clay')) > 'sand'", [0, 1, 1, 1, 0]),
        ("np.log1p(x + 3) + x ** 2 + x // 2 + x % 2", np.log1p(X + 3) + X**2 + X // 2 + X % 2),
    ],
)
def test_an_expression(code, expected):
    _, matrix = learnt(f"~0 + I(({code}) + 0)")
    found = np.where(matrix.is_complete, matrix.values[:, 0], NA)
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("~ -1 + x", "x"),
        ("~ x - 1 + 1", "(Intercept); x"),
        ("~ (x + gap)^2 - x:gap - 1", "x; gap"),
        ("~ 0 + fenced / x", "fenced[FALSE]; fenced[TRUE]; fenced[FALSE]:x; fenced[TRUE]:x"),
        ("~ 0 + x %in% fenced", "x:fenced[FALSE]; x:fenced[TRUE]"),
        (
            "~ x:fenced + C(gap > 0):fenced",
            "(Intercept); x:fenced[FALSE]; x:fenced[TRUE]; "
            "C(gap > 0)[T.TRUE]:fenced[FALSE]; C(gap > 0)[T.TRUE]:fenced[TRUE]",
        ),
        ("~ x > 0", "(Intercept); x > 0"),
        ("~ I(x^2) + poly(x,2) - 1", "I(x^2); poly(x, 2)[1]; poly(x, 2)[2]"),
        ("~ 0 + cut(x, 2)", "cut(x, 2)[(-2.01,2.5]]; cut(x, 2)[(2.5,7.01]]"),
        ("~ ordered(soil)", "(Intercept); ordered(soil)[.L]; ordered(soil)[.Q]"),
        ("~ C(fenced, sum)", "(Intercept); C(fenced, sum)[S.FALSE]"),
        ("~ C(fenced, Treatment('TRUE'))", "(Intercept); C(fenced, Treatment('TRUE'))[T.FALSE]"),
        ("~ 0 + {x * 2} + center(gap)", "x * 2; center(gap)"),
    ],
)
def test_terms(text, names):
    assert "; ".join(learnt(text)[0].names) == names


@pytest.mark.parametrize(
    "code",
    [
        "I(x / max(x) - median(x) + quantile(x, 0.3) + length(x))",
        "I(x - np.mean(x))",
        "cut(x, quantile(x, c(0, 0.5, 1)), include.lowest = TRUE)",
        "as.numeric(factor(x))",
        "as.numeric(soil)",
        "scale(x) + standardize(gap)",
        "poly(x, 3)",
        "bs(x, df = 4)",
        "splines::ns(x, 3)",
        "cr(x, df = 3)",
        "interaction(soil, fenced)",
    ],
)
def test_new_data_are_coded_as_the_fit_was(code):
    formula, matrix = learnt(f"~{code}")
    for i in range(len(FRAME)):
        close(formula.matrix(FRAME[i : i + 1], "newdata").values[0], matrix.values[i], 1e-13)


def test_a_natural_spline_is_straight_beyond_its_ends():
    formula, _ = learnt("~ns(x, 3)")
    values = formula.matrix(pd.DataFrame({"x": [7.0, 9.0, 11.0]}), "newdata").values
    close(values[0] + values[2], 2 * values[1], 1e-13)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("~s(x)", "s is not supported"),
        ("~I(x > 0 && x < 1)", "&& is for single values"),
        ("~I(0 < x < 1)", "cannot be chained"),
        ("~I(x[1])", "indexing with ["),
        ("~d$x", "$ is not supported"),
        ("~.", "a dot for all the columns"),
        ("~2 * x", "Arithmetic goes inside I()"),
        ("~x^0.5", "Write I(x^0.5)"),
        ("~I(soil == c('clay', 'loam'))", "R would recycle"),
        ("~I(soil + 1)", "soil is text"),
        ("~mean(x)", "mean(x) has no value for each row"),
        ("~I(x - mean(x, trim = 0.1))", "the argument trim of mean"),
        ("~poly(x, gap, degree = 2)", "poly has more arguments"),
        ("~log(poly(x, 2))", "only be a term by itself"),
        ("~gap - offset(x)", "write + offset(-x)"),
        ("~relevel(soil, 'peat')", "'peat' is not one of the levels"),
        ("~I(__import__('os'))", "__import__ is not supported"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(text, cause):
    with pytest.raises(DataError, match=re.escape(cause)):
        learnt(text)


def test_what_a_formula_makes_missing_is_dropped_with_a_warning():
    table = read_counts(survey_path("formulas.csv"))
    with pytest.warns(DataWarning, match=r"dropped .*cut\(depth"):
        fit = pcount(table, lam="~cut(depth, c(2, 5, 10))")
    assert fit.details["observations"] == table["depth"].between(2, 10, "right").sum()
