"""A model in the style of the paper's appendix: module-level functions over globals."""

import math

import numpy as np
import pytest
from scipy.special import gammaln

from hmm_cases import CASES, FAMILIES
from oracle import close
from pgfc import GDual, diff, log, pgf_model


@pgf_model
def A(s, k):
    if k < 0:
        return 1.0
    weight = GDual.const(counts[k] * np.log(detection[k]) - gammaln(counts[k] + 1), as_log=True)
    return weight * s ** counts[k] * diff(lambda u: Gamma(u, k), (1 - detection[k]) * s, counts[k])


def Gamma(u, k):
    descendants = lambda u: offspring(u, offspring_theta[k - 1])
    arrivals = lambda u: immigration(u, immigration_theta[k])
    return arrivals(u) * A(descendants(u), k - 1)


counts = detection = offspring = offspring_theta = immigration = immigration_theta = None


@pytest.fixture
def use(monkeypatch):
    def set_globals(case, **changes):
        values = {"counts": np.ravel(case["y"]), "detection": np.array(case["rho"])}
        for name in ("offspring", "immigration"):
            values[name] = FAMILIES[case[name]["family"]]
            values[f"{name}_theta"] = np.array(case[name]["theta"])
        for name, value in (values | changes).items():
            monkeypatch.setitem(globals(), name, value)

    return set_globals


@pytest.mark.parametrize("backend", ["native", "lns"])
def test_globals_are_read_at_each_call(use, backend):
    for name in ("peak-poisson", "negbin-both", "butterfly"):
        use(CASES[name])
        close(log(A.using(backend=backend)(1.0, len(counts) - 1)), CASES[name]["loglik"], 1e-11)


def test_the_series_about_one_has_the_last_mean(use):
    use(CASES["butterfly"])
    total, first = A.taylor("s", order=1)(1.0, 3).coefficients
    close(first / total, CASES["butterfly"]["smoothed_mean"][-1], 1e-11)


def test_zero_times_log_zero_is_zero(use):
    use(CASES["one-step"], counts=[0], detection=[0.0], offspring_theta=[[1.0]])
    assert A(1.0, 0) == 1
    use(CASES["one-step"], counts=[2], detection=[0.0], offspring_theta=[[1.0]])
    assert log(A(1.0, 0)) == -math.inf
