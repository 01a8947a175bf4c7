"""`bind`: replicates, recorded plans and threads."""

import math
import os
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from hmm_cases import CASES, FAMILIES, PARAMETERS, arguments, hmm
from oracle import close
from pgfc import CompileError, DomainError, LimitError, diff, exp, log, pgf_model, set_limits

ALIKE = [c for c in CASES.values() if c["name"].startswith(("almost", "time", "all-", "one"))]
POISSON = FAMILIES["poisson"]
SCALE = 1.0


def stacked(cases):
    given = zip(*map(arguments, cases), strict=True)
    y, _, immigration, _, offspring, rho = map(list, given)
    return y, {"immigration": immigration, "offspring": offspring, "rho": rho}


@pytest.mark.parametrize("name", CASES)
def test_a_replay_meets_the_reference(name):
    case = CASES[name]
    y, G, immigration, F, offspring, rho = arguments(case)
    likelihood = hmm.bind({"y": y, "G": G, "F": F})
    # Recorded at other parameters, so that nothing of them can stay in the plan.
    elsewhere = {
        "immigration": np.multiply(immigration, 0.9),
        "offspring": np.multiply(offspring, 0.9),
    }
    likelihood.value_and_grad(**elsewhere, rho=np.full(len(rho), 0.4))
    given = {"immigration": np.array(immigration), "offspring": np.array(offspring)}
    value, gradient = likelihood.value_and_grad(**given, rho=np.array(rho))
    close(value, case["loglik"], 1e-11)
    for key in PARAMETERS:
        expected = (
            case["gradient_sums"][key] if "gradient_sums" in case else np.sum(case["gradient"][key])
        )
        close(gradient[key].sum(), expected, 1e-8)


@pytest.mark.parametrize("backend", ["native", "lns"])
def test_ragged_replicates_with_their_own_parameters(backend):
    y, params = stacked(ALIKE)
    data = {"y": y, "G": POISSON, "F": POISSON}
    likelihood = hmm.using(backend=backend).bind(data, over=["y", *PARAMETERS])
    close(likelihood.pointwise(**params), [case["loglik"] for case in ALIKE], 1e-11)
    value, gradient = likelihood.value_and_grad(**params)
    close([value, likelihood(**params)], [sum(case["loglik"] for case in ALIKE)] * 2, 1e-11)
    for i, case in enumerate(ALIKE):
        for name in PARAMETERS:
            close(gradient[name][i], case["gradient"][name], 1e-8)


@pgf_model
def thinned(y, lam, p=0.5):
    """y is Poisson with mean SCALE lam p."""
    if y is None:
        return 0.0
    return log(p**y / math.factorial(y) * diff(lambda s: exp(SCALE * lam * (s - 1)), 1 - p, y))


def test_results_do_not_depend_on_the_threads():
    rng = np.random.default_rng(0)
    y, p = rng.poisson(3, 2000), rng.uniform(0.2, 0.8, 2000)
    results = [
        thinned.bind({"y": y}, over=["y", "p"], threads=n).value_and_grad(lam=6.0, p=p)
        for n in (1, 2, 7)
    ]
    value, gradient = results[0]
    close(value, stats.poisson.logpmf(y, 6 * p).sum(), 1e-13)
    close(gradient["lam"], (y / 6 - p).sum(), 1e-12)
    close(gradient["p"], y / p - 6, 1e-13)
    for other_value, other in results[1:]:
        assert (other_value, other["lam"]) == (value, gradient["lam"])
        assert np.array_equal(other["p"], gradient["p"])


def test_plans_replace_the_generated_code(capsys):
    likelihood = pgf_model(lambda y, a: print("ran") or y * a).bind({"y": [1, 2]}, over=["y"])
    assert [likelihood(a=a) for a in (1.0, 2.0, 3.0)] == [3, 6, 9]
    assert capsys.readouterr().out == "ran\n" * 2


def test_missing_counts_defaults_and_fixing():
    likelihood = thinned.bind({"y": [2, None, 0]}, over="y")
    value, gradient = likelihood.value_and_grad(lam=4.0)
    close([value, gradient.pop("lam")], [math.log(2) - 4, -0.5], 1e-14)
    assert not gradient
    close(likelihood.fix(p=0.25)(lam=8), value, 1e-14)


def test_a_branch_on_a_parameter():
    model = pgf_model(lambda y, a: a * y if a > y else a * a)
    likelihood = model.bind({"y": [1, 3]}, over=["y"])
    for _ in range(2):
        assert likelihood.value_and_grad(a=2.0) == (6, {"a": 5})
        assert likelihood.value_and_grad(a=4.0) == (16, {"a": 4})
        assert (likelihood(a=0.5), likelihood(a=2.0)) == (0.5, 6)


def test_free_arguments_that_only_plain_code_can_take():
    model = pgf_model(lambda a, n, f: diff(f, 0.0, n) * special.ndtr(a))
    likelihood = model.bind({})
    for rate, n in [(2.0, 3), (3.0, 3), (3.0, 2)]:
        close(likelihood(a=9.0, n=n, f=lambda v: exp(rate * v)), rate**n, 1e-15)  # noqa: B023
    with pytest.raises(CompileError, match="ndtr"):
        likelihood.value_and_grad(a=1.0, n=2, f=np.exp)


def test_the_first_point_may_be_on_a_boundary_or_impossible():
    likelihood = thinned.bind({"y": [0, 2]}, over=["y"])
    assert likelihood(lam=0.0, p=1.0) == -math.inf
    assert likelihood.value_and_grad(lam=0.0, p=1.0)[0] == -math.inf
    value, gradient = likelihood.value_and_grad(lam=4.0, p=0.5)
    close([value, likelihood(lam=4.0, p=0.5)], [math.log(2) - 4] * 2, 1e-14)
    close(list(gradient.values()), [-0.5, -4], 1e-14)
    assert likelihood.pointwise(lam=0.0, p=0.5).tolist() == [0, -math.inf]
    assert math.isnan(likelihood.value_and_grad(lam=0.0, p=0.5)[1]["lam"])


def test_a_whole_exponent_is_not_frozen_into_the_plan():
    likelihood = pgf_model(lambda r: diff(lambda v: (1 + v) ** r, 0.0, 3)).bind({})
    close([likelihood(r=r) for r in (2.0, 2.5, 0.0)], [0, 2.5 * 1.5 * 0.5, 0], 1e-15)


def test_a_global_that_changes_is_seen_and_bound_data_is_copied(monkeypatch):
    y = np.zeros(3, dtype=int)
    likelihood = thinned.bind({"y": y}, over=["y"])
    assert likelihood(lam=2.0) == pytest.approx(-3)
    monkeypatch.setitem(globals(), "SCALE", 2.0)
    y[0] = 5
    assert likelihood(lam=2.0) == pytest.approx(-6)


def test_a_class_attribute_that_changes_is_seen():
    class Settings:
        rate = 2.0

    instance = Settings()
    likelihoods = [
        pgf_model(f).bind({}) for f in (lambda x: Settings.rate * x, lambda x: instance.rate * x)
    ]
    for Settings.rate in (2.0, 5.0):
        assert [likelihood(x=1.0) for likelihood in likelihoods] == [Settings.rate] * 2


def test_a_data_frame_has_a_replicate_in_each_row():
    table = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, index=[7, 5])
    likelihood = pgf_model(lambda y, w: y[0] * w + y["b"]).bind({"y": table}, over=["y", "w"])
    assert likelihood.pointwise(w=pd.Series([10.0, 100.0], index=[7, 5])).tolist() == [13, 204]


@pytest.mark.parametrize("first", [0.5, math.nan])
def test_a_fault_names_the_replicate_and_the_line(first):
    likelihood = thinned.bind({"y": [1, 1]}, over=["y", "p"])
    if first == 0.5:
        likelihood(lam=1.0, p=[first, first])
    with pytest.raises(DomainError, match=r"(?s)p is NaN.*in replicate 1.*return log"):
        likelihood(lam=1.0, p=[0.5, math.nan])
    close(likelihood(lam=2.0, p=[0.5, 0.5]), -2, 1e-15)


def test_the_memory_limit_holds_in_a_replay():
    likelihood = thinned.bind({"y": [90_000] * 2}, over=["y"])
    likelihood(lam=1e5)
    before = set_limits(memory=1e6)
    try:
        with pytest.raises(LimitError, match="memory limit"):
            likelihood(lam=1e5)
    finally:
        set_limits(memory=before.memory)


def test_ctrl_c_interrupts_a_replay(interruptible):
    model = pgf_model(
        lambda n, a: 0 * diff(lambda v: (2 + 1 / (1 - a * v)) * (2 + 1 / (1 - v)), 0, n)
    )
    likelihood = model.bind({"n": [1_000_000] * 2}, over=["n"], threads=2)
    likelihood(a=0.0)  # which is quick, and leaves the plans
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        likelihood(a=1.0)
    timer.join()
    assert caught.traceback[-1].name == "_natively"


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda: thinned.bind({"z": 1}), "no argument 'z'"),
        (lambda: thinned.bind({"y": 1}, over=["y"]), "y is in `over`"),
        (lambda: thinned.bind({"y": [1]}, threads=0), "threads must be"),
        (lambda: thinned.bind({"y": [1], "p": [1, 1]}, over=["y", "p"]), "y has 1, p has 2"),
        (lambda: thinned.bind({"y": [1]}, over=["y", "lam"])(lam=[1, 2]), "y has 1, lam has 2"),
        (lambda: thinned.bind({"y": 1})(lam=1.0, y=2), "y is bound already"),
        (lambda: thinned.bind({"y": 1})(lam=np.ones(2)), "must be one number"),
    ],
)
def test_a_bad_request(request_, cause):
    with pytest.raises(DomainError, match=cause):
        request_()
