"""`survey_table` gives what `read_counts` would, had the parts been one table."""

import numpy as np
import pandas as pd
import pytest

from pgfc import DataError, DataWarning, read_counts, survey_table
from pgfc.cli import main
from survey_cases import EXAMPLE

Y = np.arange(12.0).reshape(3, 2, 2)
FOREST, RAIN, WIND = [0.5, 0.1, 0.9], Y[:, :, 0] + 100, Y + 200
WHOLE = pd.DataFrame(
    {
        "site": np.repeat([1, 2, 3], 4),
        "period": [1, 1, 2, 2] * 3,
        "visit": [1, 2] * 6,
        "count": Y.ravel(),
        "forest": np.repeat(FOREST, 4),
        "rain": RAIN.repeat(2),
        "wind": WIND.ravel(),
    }
)
NAMED = WHOLE.assign(site=np.repeat(["oak", "elm", "ash"], 4))


def same(table, expected=WHOLE):
    expected = expected.sort_values(["site", "period", "visit"], ignore_index=True)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected, check_dtype=False)


def numbered(stem, matrix):
    return pd.DataFrame(matrix.reshape(3, -1)).rename(columns=lambda i: f"{stem}.{i + 1}")


@pytest.mark.parametrize(
    "parts",
    [
        (Y, {"forest": FOREST}, {"rain": RAIN}, {"wind": WIND}),
        (
            Y.reshape(3, 4).tolist(),
            pd.DataFrame({"forest": FOREST}),
            {"rain": RAIN.ravel()},
            {"wind": WIND.ravel()},
        ),
        (
            pd.DataFrame(Y.reshape(3, 4)),
            {"forest": FOREST},
            numbered("rain", RAIN),
            numbered("wind", WIND),
        ),
        (
            numbered("y", Y),
            {"forest": FOREST},
            pd.DataFrame({"rain": RAIN.ravel()}),
            WHOLE[["wind"]],
        ),
    ],
)
def test_by_position_as_in_unmarked(parts):
    same(survey_table(*parts, n_periods=2))


def test_positions_are_those_of_the_counts_before_sorting():
    counts = numbered("y", Y).set_axis(["oak", "elm", "ash"])
    same(
        survey_table(counts, {"forest": FOREST}, {"rain": RAIN}, {"wind": WIND}, n_periods=2), NAMED
    )


def test_by_keys_in_any_order():
    keys = ["site", "period", "visit"]
    parts = [
        NAMED[[*keys[: i + 1], x]].drop_duplicates()[::-1]
        for i, x in enumerate(["forest", "rain", "wind"])
    ]
    same(survey_table(NAMED.iloc[:, :4], *parts), NAMED)


def test_a_covariate_of_the_period_alone():
    table = survey_table(Y, periods=pd.DataFrame({"period": [2, 1], "snow": [7, 5]}))
    assert table["snow"].tolist() == [5, 5, 7, 7] * 3


@pytest.mark.parametrize(
    ("counts", "matrix", "level"),
    [
        (["may", "june"], {"wind_june": 2, "wind_may": 1}, "visits"),
        (["y.9", "y.10"], {"w.10": 2, "w.9": 1}, "visits"),
        (["2015", "2016"], {"2016": 2, "2014": 0, "2015": 1}, "periods"),
    ],
)
def test_a_matrix_is_matched_by_its_headers(counts, matrix, level):
    table = survey_table(
        pd.DataFrame([[3, 4]], columns=counts), **{level: {"x": pd.DataFrame([matrix])}}
    )
    assert table["x"].tolist() == [1, 2]


def test_labels_are_not_taken_for_counts():
    with pytest.raises(DataError, match="column 'plotID': this seems to name the sites"):
        survey_table(pd.DataFrame({"plotID": [101, 107], "may": [1, 2], "june": [4, 5]}))


def test_keys_that_do_not_match_are_reported():
    sites = pd.DataFrame({"site": ["oak", "elm", "Ash"], "forest": FOREST})
    with pytest.warns(DataWarning) as seen:
        table = survey_table(NAMED.iloc[:, :4], sites)
    assert "no row for site ash" in str(seen[0].message)
    assert "no counts for site Ash" in str(seen[1].message)
    assert table["forest"].isna().tolist() == [True] * 4 + [False] * 8


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"sites": {"forest": [1, 2]}}, "it has 2 for 3 sites"),
        ({"sites": pd.DataFrame({"site": ["oak"] * 2, "x": 1})}, "several rows for site oak"),
        ({"sites": pd.DataFrame({"site": [7, 8, 9], "x": 1})}, "no key matches"),
        ({"visits": {"wind": RAIN}}, r"wind has 2 column\(s\), but the counts have 4 visits"),
        ({"sites": {"count": FOREST}}, "has a column of this name already"),
    ],
)
def test_parts_that_do_not_fit(parts, cause):
    with pytest.raises(DataError, match=cause):
        survey_table(NAMED.iloc[:, :4], **parts)


def test_on_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = read_counts(EXAMPLE).query("period == 2018")
    for name in ("count", "wind"):
        table.pivot(index="site", columns="visit", values=name).add_prefix("V").to_csv(
            name, na_rep="NA"
        )
    table.groupby("site")["forest"].first()[::-1].to_csv("sites")
    table.to_csv("whole", index=False)
    model, apart = (
        ["--lam", "~forest", "--p", "~wind"],
        "--covariates-by-site sites --covariates-by-visit wind=wind",
    )
    assert main(["fit", "count", *apart.split(), *model]) == main(["fit", "whole", *model]) == 0
    first, second = (x for x in capsys.readouterr().out.splitlines() if "log-likelihood" in x)
    assert first == second
