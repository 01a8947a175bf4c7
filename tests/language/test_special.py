"""The functions of several operands, and of whole arrays, against mpmath."""

import math
from math import factorial

import numpy as np
import pytest
from scipy import special
from scipy.special import psi

import oracle
import pgfc
from oracle import close, mp, relatively_close
from pgfc import DomainError, diff, log, pgf_model


def softmax(x):
    terms = np.array([mp.exp(v) for v in x])
    return terms / terms.sum()


def solve(a, b):
    return np.array(mp.lu_solve(mp.matrix(np.asarray(a).tolist()), list(b)).tolist()).ravel()


IN_MPMATH = oracle.NAMESPACE | {
    "np": np,
    "binom": mp.binomial,
    "poch": mp.rf,
    "betaln": lambda a, b: mp.log(mp.beta(a, b)),
    "xlogy": lambda x, y: x * mp.log(y),
    "xlog1py": lambda x, y: x * mp.log1p(y),
    "hyp1f1": mp.hyp1f1,
    "hyp2f1": mp.hyp2f1,
    "kv": mp.besselk,
    "logsumexp": lambda x, b=1: mp.log(np.sum(b * np.array([mp.exp(v) for v in x]))),
    "softmax": softmax,
    "solve": solve,
}
IN_A_MODEL = {name: getattr(special, name) for name in IN_MPMATH if hasattr(special, name)}
IN_A_MODEL |= {"solve": np.linalg.solve, "factorial": factorial}


def compiled(code, arguments="x, a"):
    return pgf_model(f"def model({arguments}):\n    return {code}", IN_A_MODEL)


@pytest.mark.parametrize("backend", ["native", "arb", "lns"])
@pytest.mark.parametrize(
    "code",
    [
        "binom(a + 5 * x, 3) + binom(7.5, x) + binom(a, -x)",
        "binom(-a, 4) * binom(9, 4) * x",
        "poch(a * x, 4) + poch(x, a) + poch(a + x, -2) + poch(-3 - x, 5)",
        "betaln(a, x) + xlogy(a, x) + xlog1py(x, a)",
        "gamma(a - 3 * x) * lambertw(a * x).real + exprel(a - x) + loggamma(a + x)",
        "hyp1f1(a, 1.5, 3 * x) + hyp1f1(x, a + x, -2.0)",
        "hyp2f1(a, 0.5, 1 + a, x) + hyp2f1(-3, x, a, 2.0) + hyp2f1(1, 1, 2, -5 * a * x)",
        "kv(a, x) + kv(x, 2.0) + kv(0.5, a * x)",
        "diff(lambda s: hyp1f1(a, 2 * a, 4 * (s - 1)) * kv(a, 2 - s), x, 3)",
        "logsumexp([a, x, a * x]) + logsumexp(np.array([a, x]), b=np.array([x, 2.0]))",
        "softmax([a, x, 1.0])[1]",
        "np.polyval([a, 0.3, x], x) + np.polynomial.polynomial.polyval(a, [1.0, x, x])",
        "np.cumsum([a, x, a * x])[-1] * np.cumprod(np.array([x, a, x]))[2]",
        "np.sum(np.convolve([a, x], [x, 1.0, a]) ** 2) + np.outer([a, x], [x, 2.0])[1, 0]",
        "solve(np.array([[0 * x, a], [x, 2.0]]), [1.0, a * x])[0]",
        "diff(lambda s: solve(np.eye(2) - s * np.array([[0.1, a], [0.2, 0]]), [1, a])[1], x, 2)",
    ],
)
def test_values_series_and_gradients(code, backend):
    function = eval(f"lambda x, a: {code}", dict(IN_MPMATH))
    model = compiled(code).using(backend=backend)
    if backend == "lns" and code.startswith(("hyp", "kv")):
        with pytest.raises(DomainError, match="a series as a parameter"):
            model.taylor("x", order=2)(0.4, 0.7)
        return
    oracle.check(model, {"x": 0.4, "a": 0.7}, ["a"], function=function, tolerance=1e-10)


@pytest.mark.parametrize(
    ("code", "x", "wanted", "slope"),
    [
        ("xlogy(0, x)", 0.0, 0, 0),
        ("exprel(x)", 0.0, 1, 0.5),
        ("binom(x, 5)", 2.0, 0, 1 / 30),
        ("binom(3, x)", 4.0, 0, -1 / 4),
        ("poch(x, 3)", 0.0, 0, 2),
        ("logsumexp([x, x + 1]) - x", 1e4, math.log1p(math.e), 0),
        ("log(softmax([0.0, x])[1])", -1e4, -1e4, 1),
        ("log(binom(x, 600))", 2e3, mp.log(mp.binomial(2e3, 600)), psi(2001) - psi(1401)),
        ("log(kv(0.5, x))", 1e4, math.log(math.pi / 2e4) / 2 - 1e4, -1 - 0.5e-4),
        ("log(hyp1f1(2, 2, x))", 1e4, 1e4, 1),
    ],
)  # fmt: skip
def test_edges_and_extremes(code, x, wanted, slope):
    value, gradient = compiled(code, "x").value_and_grad("x")(x)
    close([value, gradient["x"]], [wanted, slope], 1e-10)


@pytest.mark.parametrize(
    "code",
    ["hyp1f1(1, -2, x)", "hyp2f1(1, 1, 2, 3 * x)", "kv(1, -x)", "lambertw(-x)", "gamma(x - 1.5)",
     "loggamma(-x)", "solve([[x, x], [1, 1]], [1, 2])[0]", "solve([[x, 1]], [1])[0]"],
)  # fmt: skip
def test_outside_the_domain(code):
    with pytest.raises(DomainError) as caught:
        compiled(code, "x").grad("x")(0.5)
    assert caught.value.location.line == 2


def test_axes_and_broadcasting():
    w = np.array([[0.1, 0.5, 0.2], [0.7, 0.3, 0.9]])
    for code, wanted in {
        "logsumexp(w, axis=1)": special.logsumexp(w, axis=1),
        "softmax(w, axis=0)": special.softmax(w, axis=0),
        "np.cumprod(w, axis=1)": np.cumprod(w, axis=1),
        "w.cumsum(axis=0)": w.cumsum(axis=0),
        "np.convolve(w[0], w[1], 'same')": np.convolve(w[0], w[1], "same"),
        "np.polyval(w[0], w)": np.polyval(w[0], w),
        "solve(w[:, :2], w)": np.linalg.solve(w[:, :2], w),
        "hyp1f1(w, 2.0, w[0])": special.hyp1f1(w, 2.0, w[0]),
        "binom(w, np.arange(3))": special.binom(w, np.arange(3)),
    }.items():
        close(compiled(code, "w")(w), wanted, 1e-14)
        close(compiled(f"np.sum({code})", "w").value_and_grad("w")(w)[0], wanted.sum(), 1e-14)


@pgf_model
def telegraph(n, on, off, rate):
    G = lambda s: special.hyp1f1(on, on + off, rate * (s - 1))
    return log(diff(G, 0.0, n) / factorial(n))


def log_peccoud_ycart(n, on, off, rate):
    ratio = mp.rf(on, n) / mp.rf(on + off, n)
    return mp.log(rate**n / mp.factorial(n) * ratio * mp.hyp1f1(on + n, on + off + n, -rate))


@pytest.mark.parametrize(("n", "rate"), [(30, 40.0), (0, 500.0), (400, 500.0)])
def test_the_telegraph_model(n, rate):
    given = {"n": n, "on": 0.5, "off": 1.2, "rate": rate}
    precise = {name: oracle.exact(x) for name, x in given.items()}
    value, gradient = telegraph.value_and_grad("on", "off", "rate")(**given)
    relatively_close(value, log_peccoud_ycart(**precise))
    for name, found in gradient.items():
        relatively_close(found, oracle.gradient(log_peccoud_ycart, precise, name))


def test_its_fit_is_at_a_maximum():
    rng = np.random.default_rng(0)
    counts = rng.poisson(25 * rng.beta(0.6, 1.1, 40)).tolist()
    start = {"on": 1.0, "off": 1.0, "rate": 20.0}
    fit = pgfc.fit(
        telegraph.bind({"n": counts}, over=["n"]), start, dict.fromkeys(start, "positive")
    )
    total = lambda **given: sum(log_peccoud_ycart(n, **given) for n in counts)
    best = {name: oracle.exact(x) for name, x in fit.params.items()}
    assert fit.converged
    close(fit.loglik, total(**best), 1e-11)
    close([oracle.gradient(total, best, name) for name in best], [0, 0, 0], 1e-4)


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize("distance", [1e-9, 1e-12, 1e-14, 1e-16])
def test_lambertw_beside_its_branch_point(distance, mode):
    x = distance - math.exp(-1)
    w = mp.lambertw(x)
    found = pgf_model(lambda x: special.lambertw(x)).grad("x", mode=mode)(x)["x"]
    relatively_close(found, w / x / (1 + w))


def test_kv_is_level_at_order_zero():
    assert pgf_model(lambda v: special.kv(v, 1.0) + v).grad("v")(0.0) == {"v": 1}


def test_quotients_of_gamma_functions_that_are_out_of_range():
    relatively_close(pgf_model(lambda a: special.poch(a, 0.5))(1e14), mp.rf(1e14, 0.5))
    relatively_close(pgf_model(lambda n: special.binom(n, 1.5))(1e15), mp.binomial(1e15, 1.5))
