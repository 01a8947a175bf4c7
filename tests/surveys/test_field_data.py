"""Awkward field data, and requests that must fail clearly. All data are made up."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart

import pgfc
from oracle import close
from pgfc import DataError, DataWarning, DomainError, Fit, pcount, pcount_open, read_counts
from pgfc.cli import main
from survey_cases import EXAMPLE

FILES = Path(__file__).parent / "faults"


def command(capsys, *arguments):
    status = main(["fit", *map(str, arguments)])
    return status, *capsys.readouterr()


def one_line(capsys, *arguments):
    status, _, errors = command(capsys, *arguments)
    errors = [line for line in errors.splitlines() if "warning" not in line]
    assert (status, len(errors)) == (1, 1)
    return errors[0]


def test_flags_beside_the_counts():
    with pytest.raises(DataError, match=r"the counts may be n1\.\.n8"):
        read_counts(FILES / "rival_columns.csv")
    fit = pcount(read_counts(FILES / "rival_columns.csv", count="n"))
    assert fit.loglik == pytest.approx(-329.649, abs=1e-3)
    assert "counts from: n1 to n8 (8 columns)" in fit.summary()


def test_the_visit_before_the_year():
    swapped, clean = (read_counts(FILES / f"visit_then_year{x}.csv") for x in ("", "_clean"))
    pd.testing.assert_frame_equal(swapped, clean)
    assert pcount_open(swapped).loglik == pytest.approx(-495.773, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("header_typo", "column 'y.20019': some count columns have a year"),
        ("row_names", "newt1, newt2, newt3, depth. Name the counts with count="),
        ("ditto", "row 3, column 'observer': a lone quotation mark"),
    ],
)
def test_a_refusal(name, message):
    with pytest.raises(DataError, match=re.escape(message)):
        read_counts(FILES / f"{name}.csv")


def test_row_names_once_the_counts_are_named():
    table = read_counts(FILES / "row_names.csv", count="newt")
    assert table["site"].tolist() == list("aaabbbccc")
    assert table["count"].tolist() == [2, 2, 1, 0, 1, 0, 3, 1, 2]


def test_components_belong_to_the_site():
    assert read_counts(FILES / "components.csv")[["PC1", "PC2"]].values.tolist() == [[5, 6]] * 3


def test_the_stem_last():
    table = read_counts(FILES / "stem_last.csv")
    assert table["period"].tolist()[:9] == [2031] * 3 + [2032] * 3 + [2033] * 3
    assert table["count"].tolist() == pd.read_csv(FILES / "stem_last.csv").values.ravel().tolist()


def test_stacked_years(capsys):
    path = FILES / "stacked_years.csv"
    fit = pcount(path, lam="~I(year - 2031)")
    assert [fit.params["lam"][1], fit.loglik] == pytest.approx([0.048, -296.046], abs=1e-3)
    assert "model: closed" in command(capsys, path)[1]
    by_site, raw = fit.abundance().set_index("site"), pd.read_csv(path).set_index("site")
    assert by_site["period"].to_dict() == raw["year"].to_dict()
    close(fit.total_abundance()["mean"], by_site.groupby("period")["mean"].sum(), 1e-12)


def test_the_advice_for_stacked_sites_works(capsys):
    path = FILES / "stacked_same_names.csv"
    flag = re.search(r"\((--site \S+)\)", one_line(capsys, path))[1]
    assert "sites: 60" in command(capsys, path, *flag.split())[1]
    assert read_counts(path, site=["site", "YearCode"])["site"].iloc[0] == "pond0/A"


def test_the_advice_for_several_periods_works():
    table = read_counts(FILES / "open_small.csv")
    with pytest.raises(DataError, match=re.escape("read_counts(table, site=['site', 'period'])")):
        pcount(table)
    assert pcount(read_counts(table, site=["site", "period"])).details["sites"] == 100


@pytest.mark.parametrize("typo", ["2002", "2017", "2200"])
def test_a_mistyped_year(typo, tmp_path):
    lines = EXAMPLE.read_text().splitlines()
    row = next(i for i, line in enumerate(lines) if ",2020," in line)
    lines[row] = lines[row].replace(",2020,", f",{typo},")
    (tmp_path / "typo.csv").write_text("\n".join(lines))
    with pytest.warns(DataWarning, match=f"row {row + 1}, column 'year': period {typo}") as seen:
        read_counts(read_counts(tmp_path / "typo.csv"))
    assert len(seen) == 1


def test_none_may_mean_zero():
    with pytest.warns(DataWarning) as seen:
        read_counts(FILES / "none.csv")
    assert "row 2, column 'count': 'none' is taken as missing" in str(seen[0].message)


def test_a_huge_count(capsys):
    line = one_line(capsys, FILES / "huge_count.csv")
    assert "huge_count.csv, row 102, column 'count': the count 999,999" in line
    with pytest.raises(DataError, match=r"row 1, column 'y\.2': the count 2,000,000"):
        pcount(pd.DataFrame({"y.1": [1, 3], "y.2": [2, 2e6]}))


@pytest.mark.parametrize(("name", "rows"), [("far_empty_cell", 60), ("pivot_tables", 900)])
def test_a_workbook_is_read_by_its_filled_cells(name, rows):
    assert read_counts(FILES / f"{name}.xlsx").index.nunique() == rows


def test_abundance_under_zero_inflation():
    fit = pcount(FILES / "zero_inflated.csv", mixture="ZIP")
    assert fit.predict("lam")["estimate"].iloc[0] == pytest.approx(8.301, abs=2e-3)
    estimate, se = fit.predict("abundance").iloc[0, :2]
    # The error is from a direct sum's Hessian. unmarked's 2.053 leaves out a covariance.
    assert [estimate, se] == pytest.approx([3.761, 2.033], abs=1e-3)


@pytest.mark.parametrize("conditional", [False, True])
def test_abundance_from_the_counts_so_far(conditional):
    fit = pcount_open(FILES / "open_small.csv")
    whole, so_far = (fit.abundance(conditional=conditional, counts=x) for x in ("all", "so far"))
    assert [whole["mean"][0], so_far["mean"][0]] == pytest.approx([7.467, 8.050], abs=2e-3)
    close(*(x[x["period"] == 2034][["mean", "sd"]] for x in (whole, so_far)), 1e-5)


@pytest.mark.filterwarnings("ignore::pgfc.FitWarning")
@pytest.mark.parametrize("name", ["price", "band"])
def test_dollars_are_drawn_as_typed(name, tmp_path):
    table = read_counts(FILES / "dollars.csv")
    fit = pcount(table.rename(columns={name: "$a$"}), p="~factor(`$a$`)")
    (axes,) = fit.plot_effects(tmp_path / "plot.png").axes
    assert {x.get_text() for x in axes.get_xticklabels()} == set(table[name])
    assert not any(x.get_parse_math() for x in [*axes.get_xticklabels(), axes.xaxis.label])


@pytest.fixture(scope="module")
def stored():
    return pcount_open(FILES / "open_small.csv", p="~visit").to_json()


def test_a_stored_fit_with_sorted_keys(stored):
    shuffled = json.dumps(json.loads(stored), sort_keys=True)
    pd.testing.assert_frame_equal(*(Fit.from_json(x).to_frame() for x in (stored, shuffled)))


def test_stored_parameters_within_dicts():
    model = pgfc.pgf_model(lambda z, a: -((z["y"] - 1) ** 2) - (z["x"] - 2) ** 2 - (a - 3) ** 2)
    fit = pgfc.fit(model.bind({}), start={"z": {"y": 0.0, "x": 0.0}, "a": 0.0})
    loaded = Fit.from_json(json.dumps(json.loads(fit.to_json()), sort_keys=True))
    close(loaded.to_frame()["estimate"][["z['y']", "z['x']", "a"]], [1, 2, 3], 1e-8)


@pytest.mark.parametrize(
    "change",
    [
        {"names": ["a"]},
        {"cov": [[1.0]]},
        {"loglik": "-1"},
        {"converged": "false"},
        {"degrees_of_freedom": 2.5},
        {"params": {"lam": [1.0]}},
        {"se": {"lam": ["0.1"], "gamma": [1], "omega": [1], "p": [1, 1]}},
        {"se": {"lam": [1, 1], "gamma": [1], "omega": [1], "p": [1]}},
        {"limits": [[None], [None]]},
        {"warnings": "none"},
    ],
    ids=str,
)
def test_a_damaged_stored_fit(stored, change):
    with pytest.raises(DomainError, match="not a fit that pgfc stored"):
        Fit.from_json(json.dumps(json.loads(stored) | change))


def test_a_level_for_each_row(capsys, tmp_path):
    table = pd.read_csv(EXAMPLE)
    table.assign(note=[f"note {i}" for i in table.index]).to_csv(tmp_path / "a.csv", index=False)
    assert "column 'note': this text has" in one_line(capsys, tmp_path / "a.csv", "--p", "~note")
    line = one_line(capsys, tmp_path / "a.csv", "--p", "~factor(note) * factor(year)")
    assert "coefficients, most of them for factor(note)" in line


def test_lists_of_columns():
    frame = pd.DataFrame({"area": ["n", "n", "s"], "plot": [1, 2, 1], "may": 1, "june": [2, 3, 4]})
    table = read_counts(frame, site=["area", "plot"], count=["may", "june"])
    assert table["site"].tolist()[::2] == ["n/1", "n/2", "s/1"]
    assert table["count"].tolist() == [1, 2, 1, 3, 1, 4]
    with pytest.raises(DomainError, match=r"start must be a dict .* \{'lam': \[0.0\], 'p'"):
        pcount(table, start=[1.0, 0.0])


def test_the_true_cause_in_one_line(capsys, tmp_path):
    assert "seed must be" in one_line(capsys, FILES / "open_small.csv", "--seed", -1)

    book = openpyxl.Workbook()
    book.active.append(["count"])
    book.create_chartsheet("trend").add_chart(BarChart())
    book.save(tmp_path / "a.xlsx")
    assert "'trend' is a chart" in one_line(capsys, tmp_path / "a.xlsx", "--sheet", "trend")

    (tmp_path / "a.csv").write_text(f"site,count,note\n1,2,{'x' * 160_000}\n")
    assert "row 2: a cell has more than" in one_line(capsys, tmp_path / "a.csv")


def test_names_that_differ_only_in_spaces():
    frame = pd.DataFrame({"site": [1, 2], "count": 1, "tree": pd.Categorical(["oak", "oak "])})
    with pytest.raises(DataError, match="column 'tree': the levels 'oak' and 'oak ' differ"):
        read_counts(frame)
    with pytest.raises(DataError, match="column 'count': two columns have this name"):
        read_counts(frame.assign(**{"tree": 1, "count ": 5}))


def test_outputs_are_replaced_whole_or_not_at_all(capsys, tmp_path, monkeypatch):
    path, counts = tmp_path / "out.png", FILES / "zero_inflated.csv"
    assert "for --abundance too" in one_line(capsys, counts, "--plot", path, "--abundance", path)
    path.write_text("before")

    def half(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    for flag in ("--plot", "--abundance"):
        assert "out.png: No space left" in one_line(capsys, counts, flag, path)
        assert [x.read_text() for x in tmp_path.iterdir()] == ["before"]


def test_notices_of_other_packages_are_not_shown_as_ours(capsys, monkeypatch):
    lstsq = np.linalg.lstsq

    def noisy(*args, **options):
        warnings.warn("this will change", FutureWarning, stacklevel=2)
        return lstsq(*args, **options)

    monkeypatch.setattr(np.linalg, "lstsq", noisy)
    with warnings.catch_warnings(action="always"):
        _, printed, errors = command(capsys, FILES / "stacked_years.csv", "--json")
    assert (json.loads(printed)["warnings"], errors) == ([], "")
