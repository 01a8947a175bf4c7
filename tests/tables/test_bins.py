"""Tables with bins, and with a row for each animal."""

import numpy as np
import pandas as pd
import pytest

from pgfc import (
    DataError,
    DataWarning,
    Distance,
    DoubleObserver,
    Removal,
    pcount,
    read_counts,
    survey_table,
)
from survey_cases import PROTOCOLS, protocol_of, survey_path

CASES = {case["name"]: case for case in PROTOCOLS}
BANDS = Distance([0, 10, 20], key="uniform")


def long(name):
    return pd.read_csv(survey_path(CASES[name]["data"]))


def agrees(table, name):
    case = CASES[name]
    fit = pcount(table, protocol=protocol_of(case), **case["arguments"])
    return fit.loglik == pytest.approx(case["loglik"], abs=1e-5)


@pytest.fixture
def file(tmp_path):
    def write(content):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data.csv").write_text(text.replace("/", "\n"))
        return tmp_path / "data.csv"

    return write


def test_a_long_table_in_any_order(file):
    table = long("removal").sample(frac=1, random_state=0)
    tidy = read_counts(file(table.rename(columns={"bin": "Bin"})))
    assert list(tidy) == ["site", "period", "visit", "bin", "count", "forest", "wind"]
    assert tidy["bin"].tolist() == [1, 2, 3] * 120
    assert agrees(tidy, "removal")
    for name in ("sweep", "visit"):
        assert agrees(read_counts(file(table.rename(columns={"bin": name})), bin=name), "removal")


@pytest.mark.parametrize("stem", ["y.", "bin", "Pass_", "band "])
def test_a_column_for_each_bin(file, stem):
    wide = long("removal-availability").pivot(
        index=["site", "period", "forest", "wind"], columns="bin", values="count"
    )
    assert agrees(file(wide.add_prefix(stem).reset_index()), "removal-availability")


def test_a_wide_table_with_a_row_for_each_bin(file):
    table = long("removal-availability").rename(columns={"count": "y"})
    wide = table.pivot(index=["site", "bin", "forest"], columns="period", values=["y", "wind"])
    wide.columns = [f"{name}.{2020 + period}" for name, period in wide.columns]
    assert agrees(file(wide.reset_index()), "removal-availability")


def test_the_matrices_of_unmarked():
    table = long("removal-availability")
    y, wind = (table[name].to_numpy().reshape(120, 9) for name in ("count", "wind"))
    sites = {"forest": table["forest"].to_numpy()[::9]}
    for options in ({}, {"bin": "visit"}):
        joined = survey_table(y, sites, visits={"wind": wind}, n_periods=3, **options)
        assert agrees(joined, "removal-availability")


def test_covariates_are_matched_by_bin():
    table = long("removal").assign(effort=np.arange(360))
    joined = survey_table(
        table[["site", "bin", "count"]], visits=table[["site", "bin", "effort"]][::-1]
    )
    assert joined["effort"].tolist() == list(range(360))


def test_repeated_bins_are_later_visits(file):
    with pytest.warns(DataWarning, match="repeated visits"):
        tidy = read_counts(file("site,bin,count/A,1,5/A,2,3/A,1,4/A,2,0"))
    assert tidy[["visit", "bin", "count"]].to_numpy().tolist() == [
        [1, 1, 5],
        [1, 2, 3],
        [2, 1, 4],
        [2, 2, 0],
    ]


def test_a_covariate_may_be_called_bin():
    table = long("random-abundance")
    expected = pcount(table, p="~factor(visit)").loglik
    table["bin"] = np.array(["near", "mid", "far"])[table["visit"] - 1]
    assert pcount(table, p="~bin").loglik == pytest.approx(expected)
    with pytest.warns(DataWarning, match="taken as repeated visits"):
        assert pcount(table.drop(columns="visit"), p="~bin").loglik == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "protocol", "cause"),
    [
        (
            "A,1,5/A,3,2/A,2,1",
            BANDS,
            "row 3, column 'bin': there is no bin 3: the breaks 0, 10, 20",
        ),
        ("A,0,5/A,1,2", Removal(), "row 2, column 'bin': there is no bin 0: the passes"),
        ("B,1,5/B,22,2/A,1,1/A,2,1/A,5,0", Removal(), "row 3.* no bin 22.*no row has pass 3"),
        ("A,1,5/A,1.5,2", Removal(), "row 3.* no bin 1.5"),
        ("A,1,5/A,,2", Removal(), "row 3.* the bin is missing"),
        ("A,1,5/A,2,2/A,both,1", DoubleObserver(), r"row 4.* no bin both: .*3 \(both\)"),
        ("A,1,5/A,2,2/A,3,1", DoubleObserver(True), "row 4.* no bin 3: dependent observers"),
    ],
)
def test_a_bin_that_does_not_fit(file, text, protocol, cause):
    with pytest.raises(DataError, match=rf"data\.csv, {cause}"):
        pcount(file(f"site,bin,count/{text}"), protocol=protocol)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("site,visit,count/A,1,5/A,2,1", "no column 'bin'.*bin='visit'"),
        ("site,y.1,y.2,y.3/A,1,5,2", "3 count columns in a period, but the breaks"),
        ("site,visit,bin,count/A,1,1,5/A,2,2,1", "every bin has a visit of its own"),
        ("site,visit,bin,count/A,1,1,5/A,1,2,1/A,1,2,0", "row 4.*visit 1, bin 2 is repeated"),
        ("site,visit,band,count/A,1,1,5/A,1,2,1/B,1,1,1/B,1,2,1/C,1,1,0/C,1,2,0", "say bin='band'"),
        ("site,distance/A,3/A,-2", "row 3, column 'distance': the distance -2 is negative"),
        ("site,distance/A,3/A,far", "row 3, column 'distance': 'far' is not a number"),
    ],
)
def test_a_table_that_does_not_fit(file, text, cause):
    with pytest.raises(DataError, match=cause):
        pcount(file(text), protocol=BANDS)


def test_bins_with_no_row(file):
    with pytest.warns(DataWarning, match="1 bin.* taken as missing, but no count is 0"):
        fit = pcount(file("site,bin,count/A,1,5/A,2,2/B,2,2"), protocol=BANDS)
    assert np.exp(fit.params["lam"][0]) == pytest.approx(9 / 1.5)
    with pytest.warns(DataWarning, match="no row has bin 1"):
        pcount(file("site,bin,count/A,2,5/B,2,0"), protocol=BANDS)


def animals(name):
    """At the far end of their bands, with an empty row for a visit that saw none."""
    table = long(name).assign(distance=lambda x: np.take([0, 10, 25, 45, 70], x["bin"]))
    keys = [key for key in ("site", "period") if key in table]
    is_empty = (table.groupby(keys)["count"].transform("sum") == 0) & (table["bin"] == 1)
    assert is_empty.any()
    table["distance"] = table["distance"].mask(is_empty)
    rows = table.loc[table.index.repeat(table["count"] + is_empty)].drop(columns=["bin", "count"])
    return rows.assign(tag=range(len(rows))).sample(frac=1, random_state=0)


@pytest.mark.parametrize("name", ["point-distance", "distance-availability"])
def test_a_row_for_each_animal(file, name):
    path = file(animals(name))
    assert agrees(path, name)
    assert agrees(read_counts(path).query("site > 0"), name)
    renamed = file(animals(name).rename(columns={"distance": "metres"}))
    assert agrees(read_counts(renamed, distance="metres"), name)


def test_other_tables_tell_of_the_visits_with_no_animal():
    seen = animals("point-distance").dropna()[["site", "distance"]]
    sites = long("point-distance").groupby("site", as_index=False)[["forest", "wind"]].first()
    assert agrees(survey_table(seen, sites), "point-distance")
    levels = seen.assign(site=pd.Categorical(seen["site"], sites["site"]))
    assert read_counts(levels)["site"].nunique() == 120

    seen = animals("distance-availability").dropna()[["site", "period", "distance"]]
    visits = long("distance-availability").query("bin == 1")
    sites = visits[["site", "forest"]].drop_duplicates()
    joined = survey_table(seen, sites, visits[["site", "period", "wind"]])
    assert agrees(joined, "distance-availability")
    with pytest.warns(DataWarning, match="visit.* have no row, and are taken as not made"):
        pcount(seen, phi="~1", protocol=protocol_of(CASES["point-distance"]), fixed={"phi": 0.5})


def test_how_distances_are_binned(file):
    path = file("site,distance,sex/A,0,f/A,10,m/A,10.1,f/A,20.5,f/A,,m/B,NA,/C,30,f")
    with pytest.warns(DataWarning) as caught:
        fit = pcount(path, protocol=BANDS)
    assert fit.fitted()["count"].tolist() == [2, 1, 0, 0, 0, 0]
    assert "2 animal(s) are beyond the last break, 20, and are left out" in str(caught[0].message)
    assert "1 animal(s) have no distance, and are left out; the first is in row 6" in str(
        caught[1].message
    )
    with pytest.raises(DataError, match="row 3, column 'sex': sex differs among the animals"):
        pcount(
            file("site,distance,sex/A,0,f/A,10,m/B,4,f"), p="~sex", protocol=Distance([0, 10, 20])
        )
    with pytest.raises(DataError, match=r"needs protocol=Distance\(breaks\)"):
        pcount(path)


def test_several_animals_at_one_distance(file):
    table = read_counts(
        file("site,distance,count/A,3,2/A,4,1/A,15,4/B,,0/C,,NA"), distance="distance"
    )
    counts = pcount(table, protocol=BANDS).fitted()["count"]
    np.testing.assert_array_equal(counts, [3, 4, 0, 0, np.nan, np.nan])


def test_a_column_that_may_be_the_size_of_a_group(file):
    path = file("site,distance,Group size/A,3,2/A,14,1/B,4,5")
    with pytest.warns(DataWarning, match="one animal, though Group size may say how many"):
        assert read_counts(path)["count"].sum() == 3
    assert read_counts(path, count="group size", distance="distance")["count"].sum() == 8


def test_animals_that_may_be_of_several_visits_or_sites(file):
    path = file("site,date,tag,distance/A,May 1,1,3/A,May 1,2,14/A,June 1,3,4/B,May 1,4,5")
    with pytest.warns(
        DataWarning, match=r"differ in date are added up.*rows 2 and 4.*visit='date'"
    ):
        assert "differ by animal: date, tag" in pcount(path, protocol=BANDS).summary()
    with pytest.raises(DataError, match=r"no site column.*site='Transect'"):
        read_counts(file("Transect,distance/A,3/B,4"))
    with pytest.warns(DataWarning, match="taken as one site's"):
        read_counts(file("sex,distance/f,3/m,4"))


def test_sites_with_no_animal_seem_to_be_left_out():
    seen = animals("point-distance").dropna()
    with pytest.warns(DataWarning, match="saw one animal, but none saw none"):
        pcount(seen, protocol=protocol_of(CASES["point-distance"]))


def test_a_break_that_is_rounded(file):
    protocol = Distance(np.arange(4) * 0.3, key="uniform")
    assert pcount(file("site,distance/A,0.9"), protocol=protocol).fitted()["count"].tolist() == [
        0,
        0,
        1,
    ]


def test_headers_that_name_the_bands(file):
    fit = pcount(file("site,10-20,0-10/A,1,5/B,2,0"), protocol=BANDS)
    assert fit.fitted()["count"].tolist() == [5, 1, 0, 2]
    path = file("site,band10,band20/A,1,5/B,2,0")
    with pytest.raises(DataError, match=r"column 'band10': there is no bin 10.*List the columns"):
        pcount(read_counts(path, periods=1), protocol=BANDS)
    listed = read_counts(path, count=["band10", "band20"])
    assert pcount(listed, protocol=BANDS).fitted()["count"].tolist() == [1, 5, 2, 0]
