"""Many replicates side by side: their results, the way that each goes, and what is traced when."""

import math

import numpy as np
import pytest
from scipy import special, stats

import random_pgfs
from oracle import close, relatively_close
from pgfc import DomainError, diff, exp, log, pgf_model
from pgfc_runtime.primitives.table import FUNCTIONS
from routes import counted
from truncated import forward_backward, transition

SITES, PERIODS, VISITS = 21, 4, 3
N = np.arange(70)

TEXT = """
def sites(y, lam, gamma, omega, births, p):
    def A(s, k, visit):
        if visit == len(y[k]):
            return Gamma(s, k)
        n = y[k][visit]
        if {is_missing}:
            return A(s, k, visit + 1)
        seen = (s * p[k][visit]) ** n / factorial(n)
        return seen * diff(lambda u: A(u, k, visit + 1), s * (1 - p[k][visit]), n)

    def Gamma(u, k):
        if k == 0:
            return exp(lam * (u - 1))
        family = (1 - omega + omega * u) * exp(births * (u - 1))
        return exp(gamma * (u - 1)) * A(family, k - 1, 0)

    return log(A(1.0, len(y) - 1, 0))
"""
SHARED = {"gamma": 1.1, "omega": 0.6, "births": 0.2}


def sites(is_missing="n is None"):
    return pgf_model(TEXT.format(is_missing=is_missing))


def survey(seed=0, missing=0.0, is_ragged=False, count=SITES):
    rng = np.random.default_rng(seed)
    y = rng.poisson(2, (count, PERIODS, VISITS)).astype(object)
    y[rng.random(y.shape) < missing] = None
    ends = rng.integers(1, PERIODS + 1, count) if is_ragged else [PERIODS] * count
    own = {"lam": rng.uniform(2, 6, count), "p": rng.uniform(0.2, 0.8, y.shape)}
    return [rows[:end] for rows, end in zip(y.tolist(), ends, strict=True)], own


def truncated(y, lam, p, gamma, omega, births):
    family = np.convolve([1 - omega, omega], stats.poisson.pmf(N, births))
    step = transition(family, stats.poisson.pmf(N, gamma))
    return forward_backward(stats.poisson.pmf(N, lam), [step] * (len(y) - 1), y, p[: len(y)])[0]


def truncated_sites(y, lam, p, **shared):
    return np.array([truncated(*site, **shared) for site in zip(y, lam, p, strict=True)])


def bound(model, y, **options):
    return model.bind({"y": y}, over=["y", "lam", "p"], **options)


@pytest.mark.parametrize(("missing", "is_ragged"), [(0, False), (0.3, True)])
def test_sites_agree_with_a_truncated_pass(instruction_set, missing, is_ragged):
    y, own = survey(missing=missing, is_ragged=is_ragged, count=11)
    given, likelihood = own | SHARED, bound(sites(), y)
    with counted() as routes:
        values, gradient = likelihood.pointwise(**given), likelihood.value_and_grad(**given)[1]
    assert routes["unbatched"] <= 2  # a site with no counts has nothing to be accurate to
    close(values, truncated_sites(y, **given), 1e-13)
    rng = np.random.default_rng(1)
    direction = {name: x * rng.uniform(-1, 1, np.shape(x)) for name, x in given.items()}
    up, down = (
        truncated_sites(y, **{name: x + h * direction[name] for name, x in given.items()}).sum()
        for h in (1e-5, -1e-5)
    )
    close(sum(np.sum(gradient[x] * direction[x]) for x in given), (up - down) / 2e-5, 1e-8)


@pytest.mark.parametrize(
    ("is_missing", "mark", "form"),
    [
        ("n is None", None, lambda y: tuple(tuple(map(tuple, rows)) for rows in y)),
        ("n < 0", -1, np.array),
        ("n < 0", -1, lambda y: list(map(np.array, y))),
        ("np.isnan(n)", math.nan, np.array),
        ("n != n", math.nan, list),
        ("not isinstance(n, int)", 0.5, list),
        ("n is False", False, list),
        ("n == 'NA'", "NA", list),
    ],
)
def test_any_mark_for_a_missing_count(is_missing, mark, form):
    y, own = survey(missing=0.2, count=6)
    marked = [[[mark if n is None else n for n in row] for row in rows] for rows in y]
    with counted() as routes:
        values = bound(sites(is_missing), form(marked)).pointwise(**own, **SHARED)
    close(values, truncated_sites(y, **own, **SHARED), 1e-13)
    assert routes["unbatched"] == 0


def test_a_result_depends_neither_on_threads_nor_on_the_other_sites():
    y, own = survey(missing=0.2, is_ragged=True, count=400)
    model = sites()
    one, many = (bound(model, y, threads=n).value_and_grad(**own, **SHARED) for n in (1, 5))
    assert one[0] == many[0]
    assert all(np.array_equal(one[1][name], many[1][name]) for name in one[1])
    values = bound(model, y).pointwise(**own, **SHARED)
    some = bound(sites(), y[::-7]).pointwise(**{x: own[x][::-7] for x in own}, **SHARED)
    assert np.array_equal(some, values[::-7])


def test_new_counts_with_the_same_gaps_need_no_new_trace():
    model, (y, own) = sites(), survey(missing=0.2)
    with counted() as routes:
        bound(model, survey(1)[0])(**own, **SHARED)
        assert routes["traces"] == 1
        bound(model, y)(**own, **SHARED)
        routes.clear()
        more = [[[n if n is None else n + 1 for n in row] for row in rows] for rows in y[::-1]]
        value = bound(model, more).value_and_grad(**own, **SHARED)[0]
        assert routes["traces"] == 0
    close(value, truncated_sites(more, **own, **SHARED).sum(), 1e-13)


def test_a_model_that_looks_at_its_data_is_traced_once_for_equal_data():
    model = pgf_model(lambda y, a: a**y if y > 1 else a * y)
    with counted() as routes:
        for y in ([0, 1, 2, 3] * 5, [3, 3, 1, 0]):
            assert model.bind({"y": y}, over="y")(a=2.0) == sum(2**n if n > 1 else 2 * n for n in y)
    assert routes["traces"] == 1 + 4


OFFSET = 1.0


def test_a_later_likelihood_sees_what_has_changed(monkeypatch, tmp_path):
    model, y = pgf_model(lambda y, w, a: a * y * w + OFFSET), [1, 2, 3, 4]
    assert [model.bind({"y": y, "w": w}, over="y")(a=1.0) for w in (1, 2, 1)] == [14, 24, 14]
    monkeypatch.setitem(globals(), "OFFSET", 2.0)
    assert model.bind({"y": y, "w": 1}, over="y")(a=1.0) == 18

    path = str(tmp_path / "weight.txt")
    reader = pgf_model(lambda y, a: a * y * np.loadtxt(path))
    for weight in (1.0, 3.0):
        np.savetxt(path, [weight])
        assert reader.bind({"y": y}, over="y")(a=1.0) == 10 * weight


@pgf_model
def thinned(y, lam, p):
    return log(p**y / math.factorial(y) * diff(lambda s: exp(lam * (s - 1)), 1 - p, y))


@pytest.mark.parametrize(
    ("y", "lam", "p"),
    [
        (5000, 1e4, 0.5),  # an order that is too high
        (171, 300.0, 0.5),  # a factorial that overflows
        (2, 3000.0, 0.5),  # a likelihood that underflows
        (150, 0.002, 0.5),  # its coefficient alone does
        (100, 1e-3, 1e-2),
        (3, 1e200, 1e-200),
        (1, 1.0, 1e-300),
    ],
)
def test_a_replicate_that_needs_a_wide_range_gets_it_alone(instruction_set, y, lam, p):
    y, lam, p = (np.array([x, *[usual] * 8]) for x, usual in ((y, 3), (lam, 4.0), (p, 0.3)))
    likelihood = thinned.bind({"y": y}, over=["y", "lam", "p"])
    with counted() as routes:
        values, gradient = (
            f(lam=lam, p=p) for f in (likelihood.pointwise, likelihood.value_and_grad)
        )
    assert routes["unbatched"] == 2
    relatively_close(values, stats.poisson.logpmf(y, lam * p), 1e-11)
    for name, other, own in (("lam", p, lam), ("p", lam, p)):
        close(gradient[1][name] * own, y - own * other, 1e-9)


def test_underflow_that_cannot_matter_is_accepted():
    """The arrivals' high coefficients underflow, beside the far larger ones of the survivors."""
    both = lambda s, a: exp(1e-3 * (s - 1)) * exp(a * (s - 1))
    model = pgf_model(lambda y, a: log(diff(lambda s: both(s, a), 0.0, y) / math.factorial(y)))
    y = np.arange(100, 108)
    with counted() as routes:
        value, gradient = model.bind({"y": y}, over="y").value_and_grad(a=50.0)
    assert routes["unbatched"] == 0
    relatively_close(
        [value, gradient["a"]], [stats.poisson.logpmf(y, 50.001).sum(), sum(y / 50.001 - 1)], 1e-12
    )


def test_rare_detection_and_the_boundaries_keep_their_digits(instruction_set):
    y, lam, p = np.array([[3, 3, 0, 0, 2], [4e12, 4, 4, 0, 1], [1e-12, 1, 0, 0.5, 1 - 1e-13]])
    likelihood = thinned.bind({"y": y}, over=["y", "lam", "p"])
    relatively_close(likelihood.pointwise(lam=lam, p=p), stats.poisson.logpmf(y, lam * p), 1e-13)
    gradient = likelihood.value_and_grad(lam=lam, p=p)[1]
    for name, other, own in (("lam", p, lam), ("p", lam, p)):
        relatively_close(gradient[name], y / np.where(y, own, 1) - other, 1e-12)


@pytest.mark.parametrize("name", [name for name, x in FUNCTIONS.items() if x.derivative])
def test_every_function_of_a_parameter_runs_in_a_batch(name):
    module, _, attribute = FUNCTIONS[name].spellings.split()[-1].rpartition(".")
    f = getattr({"numpy": np, "scipy.special": special}[module], attribute)
    x = np.array([0.3, 0.7, 1.2, 2.5, 3.5])
    with counted() as routes:
        likelihood = pgf_model(lambda x: f(x)).bind({}, over="x")
        values, gradient = likelihood.pointwise(x=x), likelihood.value_and_grad(x=x)[1]
    assert routes["unbatched"] == 0
    relatively_close(values, f(x).real, 1e-14)
    relatively_close(gradient["x"], (f(x + 1e-5) - f(x - 1e-5)).real / 2e-5, 1e-5)


def test_a_difference_that_cancels_is_not_accepted():
    model = pgf_model(lambda y, a: diff(lambda s: exp((1 + a) * s), 0.0, y) - diff(np.exp, 0.0, y))
    y, a = np.arange(1, 9), 1e-11
    values = model.bind({"y": y}, over="y").pointwise(a=a)
    relatively_close(values, np.expm1(y * np.log1p(a)))


@pytest.mark.parametrize("count", [-1, 2.5, math.nan])
def test_a_bad_count_is_refused_with_its_replicate(count):
    likelihood = thinned.bind({"y": np.array([1, 2, count, 0, 1])}, over="y")
    with pytest.raises(DomainError, match="in replicate 2"):
        likelihood(lam=2.0, p=0.5)


def test_parameters_are_read_but_never_changed_or_kept():
    likelihood, p = thinned.bind({"y": [1, 2, 3, 4]}, over=["y", "p"]), np.full(8, 0.5)
    p.flags.writeable = False
    for view in (p[:4], p[::2], p[:4].astype(np.float32)):
        close(likelihood(lam=2.0, p=view), stats.poisson.logpmf([1, 2, 3, 4], 1).sum(), 1e-14)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(x, marks=pytest.mark.thorough) for x in (15, 30, 45))]
)
def test_random_models_agree_with_mpmath(first):
    ways = [random_pgfs.check(seed) for seed in range(first, first + 15)]
    assert sum(each["batched"] for each in ways) >= 45
