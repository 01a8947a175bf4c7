import math
import runpy

import numpy as np
import pytest

import oracle
from hmm_cases import CASES, arguments, hmm
from oracle import close, mp, relatively_close
from pgfc import DomainError, diff, exp, log, pgf_model


@pgf_model
def thinned(y, rate, survival, p):
    def counted(s, k):
        rest = diff(lambda u: arrived(u, k), s * (1 - p[k]), y[k])
        return (s * p[k]) ** y[k] / math.factorial(y[k]) * rest

    def arrived(s, k):
        return exp(rate * (s - 1)) * (counted(1 + survival * (s - 1), k - 1) if k else 1)

    return log(counted(1.0, len(y) - 1))


def in_mpmath(y, rate, survival, p):
    function, point = oracle.in_mpmath(thinned), oracle.exact([rate, survival, *p])
    flat = lambda *x: function(y, x[0], x[1], x[2:])
    units = np.eye(len(point), dtype=int)
    return np.array([[oracle.diff(flat, point, a + b) for b in units] for a in units], dtype=float)


def as_matrix(blocks):
    sizes = {name: math.isqrt(np.size(blocks[name][name])) for name in blocks}
    return np.block(
        [[np.reshape(blocks[a][b], (sizes[a], sizes[b])) for b in sizes] for a in sizes]
    )


@pytest.mark.parametrize("backend", ["native", "arb", "lns"])
def test_of_a_model(backend):
    given = [2, 1, 2], 3.0, 0.6, [0.3, 0.5, 0.4]
    found = thinned.using(backend=backend).hessian("rate", "survival", "p")(*given)
    assert isinstance(found["rate"]["survival"], float)
    assert found["rate"]["p"].shape == (3,) and found["p"]["p"].shape == (3, 3)
    close(as_matrix(found), in_mpmath(*given), 1e-12)


def test_of_a_likelihood_with_parameters_by_replicate():
    y, p = [[2, 1], [0, 3], [1, 1], [4, 0]], np.linspace(0.2, 0.9, 8).reshape(4, 2)
    found = thinned.bind({"y": y}, over=["y", "p"]).hessian(rate=3.0, survival=0.6, p=p)
    expected = np.zeros((10, 10))
    for i in range(4):
        at = [0, 1, 2 + 2 * i, 3 + 2 * i]
        expected[np.ix_(at, at)] += in_mpmath(y[i], 3.0, 0.6, p[i].tolist())
    assert found["p"]["p"].shape == (4, 2, 4, 2)
    close(as_matrix(found), expected, 1e-12)


def test_of_a_long_series_with_cut_orders():
    """With no survivors the counts are independent and Poisson, with the mean rate * p."""
    y = np.random.default_rng(1).poisson(20, 300)
    model = pgf_model(lambda y, rate, p: thinned(y, rate, 1e-14, [p] * len(y)))
    expected = [[-y.sum() / 50**2, -300], [-300, -y.sum() / 0.4**2]]
    relatively_close(as_matrix(model.hessian("rate", "p")(y, 50.0, 0.4)), expected, 1e-10)


def test_against_differences_of_the_gradient():
    y, G, immigration, F, offspring, rho = arguments(CASES["butterfly"])
    slope = lambda rho: hmm.grad("rho")(y, G, immigration, F, offspring, rho)["rho"]
    steps = 1e-6 * np.eye(len(rho))
    expected = [(slope(rho + h) - slope(rho - h)) / 2e-6 for h in steps]
    close(hmm.hessian("rho")(y, G, immigration, F, offspring, rho)["rho"]["rho"], expected, 1e-6)


def test_where_a_formula_cancels():
    model = pgf_model(lambda x, y: (exp(x * y) - 1 - x * y) / (x * y) ** 2)
    f = lambda x, y: (mp.exp(x * y) - 1 - x * y) / (x * y) ** 2
    point = oracle.exact([1e-3, 1e-4])
    expected = [[oracle.diff(f, point, (2 - i - j, i + j)) for j in (0, 1)] for i in (0, 1)]
    relatively_close(as_matrix(model.hessian("x", "y")(1e-3, 1e-4)), expected)


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("3 * x + y", 2.0, [[0, 0], [0, 0]]),
        ("7.0", 2.0, [[0, 0], [0, 0]]),
        ("x**2 * y", 0.0, [[6, 0], [0, 0]]),
        ("x * y if x > 0 else x", 2.0, [[0, 1], [1, 0]]),
        ("y * log(x)", 1e-150, [[-3e300, 1e150], [1e150, 0]]),
        ("y * log(x)", 1e150, [[-3e-300, 1e-150], [1e-150, 0]]),
    ],
)
def test_edges(formula, x, expected):
    found = pgf_model(f"def f(x, y): return {formula}").hessian("x", "y")(x, 3.0)
    np.testing.assert_allclose(as_matrix(found), expected, rtol=1e-13)


@pytest.mark.parametrize("name", ["x", "y"])
def test_an_infinite_result_has_none(name):
    with pytest.raises(DomainError, match=r"infinite|starts at zero"):
        pgf_model(lambda x, y: log(x * (1 + (y > 0)))).hessian(name)(0.0, 3.0)


def test_export(tmp_path):
    thinned.hessian("rate", "survival", "p").export(tmp_path / "saved.py")
    given = [2, 1], 3.0, 0.6, [0.3, 0.5]
    found = runpy.run_path(str(tmp_path / "saved.py"))["thinned"](*given)
    close(as_matrix(found), in_mpmath(*given), 1e-12)
