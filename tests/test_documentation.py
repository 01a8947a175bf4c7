"""The examples, and the Python in the README and the manual, run as written."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import stats

from survey_cases import SURVEYS

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
needs_samplers = pytest.mark.skipif(
    not all(map(find_spec, ("numpyro", "pymc"))), reason="NumPyro or PyMC is not installed"
)


def run(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def numbers_after(label, text):
    line = re.search(rf"^{label}(.*)", text, re.MULTILINE)[1]
    return [float(x) for x in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", line)]


@pytest.mark.thorough
def test_h1n1(tmp_path):
    printed = run(ROOT / "examples" / "h1n1.py", tmp_path)
    counts = numbers_after("CASES =", (ROOT / "examples" / "h1n1.py").read_text())
    n = np.arange(2600)
    log_transition, log_alpha = (
        stats.poisson.logpmf(n, n[:, None] + 10),
        stats.poisson.logpmf(n, 10),
    )
    for k, count in enumerate(counts):
        if k:
            terms = log_alpha[:, None] + log_transition
            top = terms.max(axis=0)
            log_alpha = top + np.log(np.exp(terms - top).sum(axis=0))
        log_alpha = log_alpha + stats.binom.logpmf(count, n, 0.3)
    assert numbers_after("log-likelihood", printed) == pytest.approx(
        [np.logaddexp.reduce(log_alpha)], abs=1e-8
    )
    assert len(numbers_after("gradient by rho", printed)) == 6


def test_own_model(tmp_path):
    printed = run(ROOT / "examples" / "own_model.py", tmp_path)
    for name, truth in (("rate ", 3), ("p ", 0.25)):
        _, _, lower, upper = numbers_after(name, printed)
        assert lower < truth < upper


@pytest.mark.thorough
def test_outbreak(tmp_path):
    _, total, reported = numbers_after(
        "log-likelihood", run(ROOT / "examples" / "outbreak.py", tmp_path)
    )
    assert total == pytest.approx(reported / 0.3, rel=0.01)
    assert (tmp_path / "outbreak.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.thorough
def test_seasonal(tmp_path):
    printed = run(ROOT / "examples" / "seasonal.py", tmp_path)
    truth = {"imported": 8, "dispersion": 0.5, r"season\[0]": -0.2, r"season\[1]": 0.25}
    for name, value in truth.items():
        estimate, se, _, _ = numbers_after(name, printed)
        assert abs(estimate - value) < 3 * se < 2 * abs(value)
    estimated, hidden = numbers_after("cases", printed)
    assert estimated == pytest.approx(hidden, rel=0.02)
    assert (tmp_path / "seasonal.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.thorough
def test_stages(tmp_path):
    printed = run(ROOT / "examples" / "stages.py", tmp_path)
    truth = {"fertility": 0.5, r"survival\[0]": 0.5, r"survival\[1]": 0.6, r"p\[1]": 0.5}
    for name, value in truth.items():
        estimate, se, _, _ = numbers_after(name, printed)
        assert abs(estimate - value) < 3 * se < 2 * value
    estimated, hidden = numbers_after("adults", printed)
    assert estimated == pytest.approx(hidden, rel=0.2)
    assert (tmp_path / "stages.png").read_bytes().startswith(b"\x89PNG")


def test_nested_derivatives(tmp_path):
    printed = run(ROOT / "examples" / "nested_derivatives.py", tmp_path)
    assert numbers_after("Bell numbers", printed) == [1, 1, 2, 5, 15, 52, 203, 877, 4140]
    assert numbers_after("the 5,000th", printed) == [int(mpmath.log10(mpmath.bell(5000))) + 1]


@pytest.mark.thorough
def test_bayesian(tmp_path):
    printed = run(ROOT / "examples" / "bayesian.py", tmp_path)
    for name in ("immigration_mean", "offspring_p", "rho"):
        middle, low, high, truth = numbers_after(name, printed)
        assert abs(middle - truth) < high - low < truth


@pytest.mark.thorough
@needs_samplers
def test_site_effects(tmp_path):
    lines = run(ROOT / "examples" / "site_effects.py", tmp_path).splitlines()
    assert len(lines) == 7
    for line in lines:
        mean, sd, truth = numbers_after(".*:", line)
        assert abs(mean - truth) < 3 * sd < 0.6


def code_on(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(x, marks=[pytest.mark.thorough, needs_samplers] * (x.stem == "bayesian"))
        for x in PAGES
        if code_on(x, "python")
    ],
    ids=lambda x: x.name,
)
def test_the_python_on_a_page(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(code_on(page, "python"))
    assert run("page.py", tmp_path).strip()


def in_r(code):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    options = {"cwd": ROOT, "env": environment, "capture_output": True, "text": True}
    return subprocess.run(["Rscript", "-"], input=code, **options)


@pytest.mark.thorough
def test_the_r_page_and_a_fit_by_unmarked():
    if not shutil.which("Rscript") or in_r("library(pgfc)").returncode:
        pytest.skip("the R package is not installed")
    case = SURVEYS[4]
    again = f"""
        d <- read.csv("cases/{case["data"]}")
        y <- matrix(d$count, length(unique(d$site)), byrow = TRUE)
        sites <- d[!duplicated(d$site), ]
        frame <- unmarkedFramePCO(y, sites, d["wind"], numPrimary = length(unique(d$period)))
        fit <- pcountOpen(~forest, ~1, ~1, ~wind, frame, "NB")
        cat("found", sprintf("%.8f", c(logLik(fit), coef(fit))))
    """
    done = in_r(code_on(ROOT / "docs" / "r.md", "r") + again)
    assert done.returncode == 0, done.stderr
    assert "K is ignored" in done.stderr
    loglik, *coefficients = numbers_after("found", done.stdout)
    assert loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert coefficients == pytest.approx(np.concatenate(list(case["params"].values())), abs=2e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    for name, section in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if section:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles]
