"""Reading, debugging, exporting and passing about generated code."""

import ast
import collections
import dataclasses
import os
import pickle
import runpy
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from hmm_cases import CASES, FAMILIES, PARAMETERS, arguments, hmm
from oracle import close
from pgfc import CompileError, PgfError, diff, exp, pgf_model
from pgfc.cli import main

TESTS = Path(__file__).parent.parent
EXAMPLE = TESTS.parent / "examples" / "h1n1.py"
PEAK = CASES["peak-poisson"]
RATES = np.array([[1.0, 2.0]])


def python(code, cwd=None, stdin=""):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, input=stdin, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("forward", []),
        ("reverse", ["--grad", "lam,delta,rho"]),
        ("forward_over_reverse", ["--grad", "lam,delta,rho", "--mode", "forward-over-reverse"]),
    ],
)
def test_the_readme_models_source(name, options, capsys):
    """Set PGFC_UPDATE_EXPECTED=1 to accept a change."""
    assert main(["show", f"{EXAMPLE}:hmm", *options]) == 0
    shown, expected = capsys.readouterr().out, TESTS / "expected" / f"hmm_{name}.py"
    if os.environ.get("PGFC_UPDATE_EXPECTED"):
        expected.write_text(shown)
    assert shown == expected.read_text()


def test_no_dead_code_and_no_repeated_work():
    @pgf_model
    def model(x, a):
        unused = exp(a) * 17  # noqa: F841
        return exp(x * a) + (x * a) ** 2 + exp(x * a)

    assert "17" not in model.source
    assert (model.source.count("rt.mul("), model.source.count("rt.exp(")) == (1, 1)
    assert "pull(a," not in model.grad("x").source


def test_functions_passed_as_arguments_are_inlined():
    source = hmm.source_for(G=FAMILIES["poisson"], F=FAMILIES["bernoulli"])
    functions = [n.name for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef)]
    assert functions == ["link", "hmm", "A", "Gamma"]
    assert "rt.fresh" not in source  # an affine argument needs no re-expansion


def test_pdb_steps_through_generated_code():
    text = "def f(x):\n    breakpoint()\n    return diff(exp, x, 1)"
    code = f"import pgfc; print(pgfc.pgf_model({text!r})(0.0))"
    transcript = python(code, stdin="next\nnext\np u\ncontinue\n")
    assert "-> u = rt.variable(x, 1)  # line 3" in transcript
    assert "<series of order 1: 0, 1>" in transcript
    assert transcript.endswith("1.0\n")


def test_models_in_ipython_cells():
    cells = [
        "from pgfc import *\nimport numpy as np",
        "def helper(v):\n    return np.exp(rate * v)",
        "%time pass\n@pgf_model\ndef f(x):\n    return diff(helper, x, 2) * np.cos(x)",
        "rate = 3.0",
    ]
    code = f"""
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config
shell = InteractiveShell.instance(config=Config(HistoryManager={{"enabled": False}}))
for cell in {cells!r}:
    shell.run_cell(cell).raise_error()
f = shell.user_ns["f"]
print(f.grad("x")(0.0), "<span" in shell.display_formatter.format(f.source)[0]["text/html"])
"""
    assert python(code).endswith("{'x': 27.0} True\n")


def test_import_is_light():
    loaded = python("import sys, pgfc; print(*sys.modules)").split()
    assert not {"libcst", "scipy", "pandas", "matplotlib"} & set(loaded)


def test_an_exported_module_needs_the_runtime_alone(tmp_path):
    y, G, immigration, F, offspring, rho = arguments(PEAK)
    hmm.value_and_grad("rho").export(tmp_path / "saved.py", G=G, F=F)
    code = f"""
import sys
sys.modules["pgfc"] = sys.modules["pgfc_transpiler"] = sys.modules["libcst"] = None
from saved import hmm
value, gradient = hmm({y}, {immigration}, {offspring}, rho={rho})
print(value, *gradient["rho"])
"""
    printed = [float(x) for x in python(code, cwd=tmp_path).split()]
    close(printed, [PEAK["loglik"], *PEAK["gradient"]["rho"]], 1e-11)


def test_export_keeps_globals_defaults_and_lines(tmp_path):
    @pgf_model
    def model(x, n=2, *, k=1):
        return diff(lambda v: exp(RATES[0, k] * v), x, n) * np.floor(1.5) * np.pi

    model.taylor("x", order=1).export(tmp_path / "saved.py")
    saved = runpy.run_path(str(tmp_path / "saved.py"))["model"]
    close(saved(0.0).coefficients, [4 * np.pi, 8 * np.pi], 1e-15)
    with pytest.raises(IndexError, match=r"test_inspecting\.py.*\n.*RATES\[0, k\]"):
        saved(0.0, k=2)


def test_export_of_records(tmp_path):
    Rates = collections.namedtuple("Rates", "birth death", defaults=[0.25])

    @dataclasses.dataclass
    class Growth:
        rates: Rates
        time: float = 2.0

        def factor(self):
            return exp((self.rates.birth - self.rates.death) * self.time)

    pgf_model(lambda b: Growth(Rates(b)).factor()).grad("b").export(tmp_path / "saved.py")
    close(runpy.run_path(str(tmp_path / "saved.py"))["model"](0.75)["b"], 2 * np.e, 1e-15)


def test_export_refuses_what_it_cannot_write(tmp_path):
    settings = threading.Event()
    with pytest.raises(CompileError, match="settings is a Event"):
        pgf_model(lambda x: x if settings else 0).export(tmp_path / "saved.py")
    assert not (tmp_path / "saved.py").exists()


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_module_still_runs(version, tmp_path):
    stored = TESTS / "expected" / f"exported_format_{version}.py"
    theta = [np.ravel(PEAK[name]["theta"]) for name in ("immigration", "offspring")]
    value, gradient = runpy.run_path(str(stored))["hmm"](np.ravel(PEAK["y"]), *theta, PEAK["rho"])
    close([value, *gradient["rho"]], [PEAK["loglik"], *PEAK["gradient"]["rho"]], 1e-11)

    (tmp_path / "later.py").write_text(
        stored.read_text().replace(f"version={version},", "version=99,")
    )
    with pytest.raises(PgfError, match="format 99"):
        runpy.run_path(str(tmp_path / "later.py"))


def test_export_from_the_command_line(tmp_path):
    assert main(["export", f"{EXAMPLE}:hmm", "-o", str(tmp_path / "saved.py")]) == 0
    close(runpy.run_path(str(tmp_path / "saved.py"))["hmm"]([0], [2.0], [], [0.5]), -1, 1e-15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["show", "missing.py:hmm"], "missing.py: No such file"),
        (["show", str(EXAMPLE)], "FILE:NAME"),
        (["show", f"{EXAMPLE}:hm"], "its models are hmm"),
        (["show", f"{EXAMPLE}:hmm", "--grad", "mu"], "no argument 'mu'"),
        (["show", f"{EXAMPLE}:hmm", "--mode", "reverse"], "add --grad"),
        (["export", f"{EXAMPLE}:hmm", str(EXAMPLE)], "the model's own source"),
    ],
)
def test_command_line_errors(options, cause, capsys):
    assert main(options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_pickling_by_name():
    assert pickle.loads(pickle.dumps(hmm)) is hmm
    copy = pickle.loads(pickle.dumps(hmm.using(backend="lns").value_and_grad("rho")))
    assert "lns" in repr(copy)
    close(copy(*arguments(PEAK))[1]["rho"], PEAK["gradient"]["rho"], 1e-10)


def test_pickling_carries_the_source_to_another_process(tmp_path):
    model = pgf_model(
        """
        def helper(v, n):
            return model(v, n - 1)

        @pgf_model
        def model(x, n):
            return exp(rate * x) if n == 0 else diff(lambda v: helper(v, n), x, 1)
        """,
        {"rate": 3.0},
    )
    things = model, model.grad("x"), model.bind({"n": [1, 2]}, over=["n"])
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    code = "import pickle; f, g, h = pickle.load(open('things', 'rb'))\n"
    assert python(code + "print(f(0, 2), g(0, 2), h(x=0))", tmp_path) == "9.0 {'x': 27.0} 12.0\n"


def test_calls_from_several_threads():
    compiled = pgf_model(hmm.pgf_function).value_and_grad(*PARAMETERS)
    cases = [CASES[name] for name in ("long-400-steps", "large-poisson", "large-geometric")] * 4
    limit = sys.getrecursionlimit()
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda case: compiled(*arguments(case)), cases))
    for case, (value, gradient) in zip(cases, results, strict=True):
        close([value, gradient["rho"].sum()], [case["loglik"], case["gradient_sums"]["rho"]], 1e-11)
    assert sys.getrecursionlimit() == limit
