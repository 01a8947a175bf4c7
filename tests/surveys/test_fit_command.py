import csv
import json
import runpy

import numpy as np
import pandas as pd
import pytest

from pgfc.cli import main
from survey_cases import EXAMPLE, PROTOCOLS, SURVEYS, survey_path


@pytest.fixture
def closed(tmp_path):
    table = pd.read_csv(EXAMPLE).query("year == 2018")
    names = {"S01": "=1+1", "S02": "007", "S03": "MAR1", "S04": "Höhe, Süd", "S05": "@home"}
    table.assign(site=table["site"].replace(names)).to_csv(tmp_path / "closed.csv", index=False)
    return tmp_path / "closed.csv"


def test_json_agrees_with_unmarked(capsys):
    case = SURVEYS[4]
    options = [part for name, x in case["arguments"].items() for part in (f"--{name}", x)]
    assert main(["fit", str(survey_path(case["data"])), *options, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["converged"] is True
    assert printed["loglik"] == pytest.approx(case["loglik"], abs=1e-5)
    assert printed["aic"] == pytest.approx(14 - 2 * case["loglik"], abs=1e-4)
    for name, expected in case["params"].items():
        assert printed["params"][name] == pytest.approx(expected, abs=2e-3)
        assert printed["se"][name] == pytest.approx(case["se"][name], rel=0.02)


def test_the_shipped_survey_gives_back_its_truth(capsys):
    script = runpy.run_path(str(EXAMPLE.with_name("simulate_survey.py")))
    assert main(["fit", str(EXAMPLE), "--lam", "~forest", "--p", "~wind", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    for name, truth in script["TRUTH"].items():
        assert np.all(
            np.abs(np.subtract(printed["params"][name], truth)) < 3 * np.array(printed["se"][name])
        )


def test_one_period_is_closed_and_site_names_stay_text(closed, tmp_path, capsys):
    plot, table = tmp_path / "plot.png", tmp_path / "abundance.csv"
    assert (
        main(["fit", str(closed), "--p", "~wind", "--plot", str(plot), "--abundance", str(table)])
        == 0
    )
    assert "model: closed" in capsys.readouterr().out
    assert plot.read_bytes().startswith(b"\x89PNG")
    sites = {row["site"] for row in csv.DictReader(table.read_text("utf-8-sig").splitlines())}
    assert {"'=1+1", "'007", "'MAR1", "'@home", "Höhe, Süd", "S06"} <= sites


def test_warnings_leave_the_json_clean(closed, capsys):
    table = pd.read_csv(closed).dropna()
    table.assign(wind=table["wind"].mask(table.index < 2)).to_csv(closed, index=False)
    assert main(["fit", str(closed), "--p", "~wind", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "2 observation(s) dropped" in err
    assert "2 observation(s) dropped" in json.loads(out)["warnings"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["nowhere.csv"], "nowhere.csv: No such file"),
        (["{}", "--lam", "~forst"], "did you mean 'forest'"),
        (["{}", "--p", "~wind)"], "the formula for p"),
        (["{}", "--gamma", "~1"], "needs several periods"),
        (["{}", "--dynamics", "ricker"], "no PGF"),
        (["{}", "--abundance", "{}"], "is the file of counts"),
        (["{}", "--plot", "nowhere/plot.png"], "cannot be written"),
    ],
)
def test_an_error_is_one_line(closed, options, cause, capsys):
    before = closed.read_bytes()
    assert main(["fit", *(x.format(closed) for x in options)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert closed.read_bytes() == before


@pytest.mark.parametrize("case", [PROTOCOLS[i] for i in (1, 2, 3, 4, 7)], ids=lambda x: x["name"])
def test_the_flags_of_protocols(case, capsys, tmp_path):
    given = dict(case["protocol"])
    name = {"DoubleObserver": "double-observer"}.get(given["name"], given.pop("name"))
    given |= {"breaks": ",".join(map(str, given["breaks"]))} if "breaks" in given else {}
    flags = [x for key, value in (given | case["arguments"]).items() for x in (f"--{key}", value)]
    flags += ["--protocol", name, "--json", "--abundance", str(tmp_path / "n.csv")]
    assert main(["fit", str(survey_path(case["data"])), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["loglik"] == pytest.approx(case["loglik"], abs=1e-5)
    assert pd.read_csv(tmp_path / "n.csv")["mean"].notna().all()


def test_random_effects_are_written(tmp_path, capsys):
    path, out = str(survey_path(PROTOCOLS[9]["data"])), str(tmp_path / "groups.csv")
    assert main(["fit", path, "--lam", "~forest + (1|region)", "--random-effects", out]) == 0
    assert "lam_sd" in capsys.readouterr().out
    assert list(pd.read_csv(out)) == ["region", "estimate", "se", "lower", "upper"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--protocol", "distance"], "needs the bands' ends"),
        (["--protocol", "removal", "--key", "exp"], "--key goes with --protocol distance"),
        (["--dependent"], "--dependent goes with --protocol double-observer"),
        (["--phi", "~1", "--gamma", "~1"], "phi is for a closed population"),
        (["--breaks", "0,ten"], "breaks must list"),
        (["--protocol", "removal", "--random-effects", "x.csv"], "needs a random intercept"),
    ],
)
def test_flags_that_do_not_go_together(flags, cause, capsys):
    assert main(["fit", str(survey_path("protocols/removal.csv")), *flags]) == 1
    assert cause in capsys.readouterr().err
