"""What a modeller writes, in all three kinds of generated code, against mpmath."""

import functools
import math
from collections import namedtuple
from fractions import Fraction
from math import exp as renamed_exp

import numpy as np
import pandas as pd
import pytest
import scipy.special
from scipy import special as sp

import oracle
import pgfc
from oracle import close
from pgfc import diff, exp, log, pgf_model, sin

PROGRAMS = []
OFFSETS = np.array([0.5, 1.5, 2.5])


def program(function):
    PROGRAMS.append(function)
    return function


def poisson(s, mean):
    return exp(mean * (s - 1))


def scaled_by(factor):
    return lambda s: factor * s


def power_sum(s, weights, *, start=0):
    total = 0
    for i, weight in enumerate(weights, start):
        total += weight * s**i
    return total


@pgf_model
def slope(x, a):
    return diff(lambda v: poisson(v, a), x, 1)


@program
def loops(x, a, w, m):
    total = 0.0
    for i in range(1, 6, 2):
        total = total * x + a**i
    for value in w:
        total -= value * x
    for i, (value, row) in enumerate(zip(w, m.T, strict=True)):
        total += i * value * row[-1] * x**i
    for value in reversed(w[1:]):
        total /= 1 + value * x
    return total


@program
def while_break_continue(x, a, w, m):
    n, total = 0, x
    while n * n < 30:
        n += 1
        if n % 2 == 0:
            continue
        if n > 4:
            break
        total *= sin(total + a) + n // 2
    return total


@program
def return_from_a_loop(x, a, w, m):
    for row in m:
        for value in row:
            x = x * value + a
            if value > 0.45:
                return x
    return 0.0


@program
def unpacking(x, a, w, m):
    first, *rest = w
    (p, q), [r] = (x * first, a), [rest[-1]]
    p, q = q, p * q
    s = t = p + q * r
    s = s * t
    return s * t


@program
def branches(x, a, w, m):
    """A docstring."""
    y: float = x * a if a > 0.5 and (w is None or w[0] - 1 < 0) else x / a
    if not 0 < a * x < 0.1:
        y = y**2
    elif w:
        y = 1 / y
    return max(y, -a) + min(w) * abs(a - 2) + (0 or x)


@program
def generators(x, a, w, m):
    terms = [x**i * value for i, value in enumerate(w) if i != 1]
    more = []
    for row in m:
        more.append(math.prod(1 + v * x for v in row))
    more += [a]
    more.extend(terms)
    table = {i: a * i for i in range(3)}
    pairs = sum(p * q for p in terms for q in more[:2] if q > 0)
    return pairs + math.prod(more, start=2) + sum(table.values(), x) + table[2] * more.pop()


@program
def a_list_that_changes_after_use(x, a, w, m):
    items = [x, a]
    alias = items
    before = np.sum(items) * items[0]
    alias[0] = x * x
    alias += [x * a]
    items[1] *= x
    return before * np.dot(items, w) * items[0]


@program
def arrays_made_in_the_model(x, a, w, m):
    grid = np.zeros((2, 2))
    for i in range(2):
        grid[i, 1 - i] = x * w[i]
        doubled = grid * 2
        grid[0][1] += a
    own = np.array(w)
    own[1] = x
    return np.sum(doubled * grid) + own[1] * own[2]


@program
def array_arithmetic(x, a, w, m):
    rates = np.exp(m @ np.array(w) * x) / (1 + a * OFFSETS[:2])
    outer = m.T @ (m * x - a) ** 2
    mixed = np.dot(w, outer)[::-1] + np.log1p(m[0]) - m[:, 1:].sum(axis=0).mean()
    joined = np.concatenate([rates, mixed]).reshape(-1, 1)
    return np.sum(joined**2) + np.prod(rates) + np.dot(m[1], m[0]) + m.shape[1] * m.ndim


@program
def masks_slices_and_changes_in_place(x, a, w, m):
    middle = (OFFSETS > 1) * (OFFSETS < 2)
    total = np.sum(m[0][middle]) + np.sum(~middle * m[1]) + np.sum((middle + (OFFSETS > 1)) * m[0])
    table = np.array(m * x + a)
    for row in table:
        row /= row.sum()
    alias = np.asarray(table)
    alias[:, 1:] *= x
    items = [a, a, a]
    items[:2] = [x, x * x]
    scaled = sum(m * v for v in (x, a))
    scaled -= scaled.sum(axis=1, keepdims=True) * np.prod(m, axis=0)
    return total * table[1, 2] * items[1] + scaled[1, 1]


@program
def closures(x, a, w, m):
    maps = [scaled_by(value) for value in w]
    late = [lambda s: s * k for k in range(1, 3)]  # noqa: B023
    early = [lambda s, k=k: s * k * a for k in range(1, 3)]
    c = a
    read = lambda: c
    c = a * x
    return maps[1](maps[2](x)) + late[0](x) * early[0](x) + read()


@program
def a_chain_of_closures(x, a, w, m):
    def step(previous, mean):
        return lambda s: s * diff(lambda u: previous(poisson(u, a)) * poisson(u, mean), s / 2, 2)

    message = lambda s: 1.0
    for mean in w:
        message = step(message, mean)
    return log(message(x))


@program
def mutual_recursion(x, a, w, m):
    def even(s, n):
        return s * a if n == 0 else diff(lambda v: odd(v * v, n - 1), s, 1)

    def odd(s, n):
        return exp(s * w[n]) * even(sin(s), n - 1) if n else s

    return even(x, 2) + odd(x, 2)


@program
def several_results(x, a, w, m):
    def both(s):
        return diff(lambda v: poisson(v, a), s, 1), [s * s, a * a]

    first, (second, third) = both(sin(x))
    return first * second + third


@program
def keywords_and_stars(x, a, w, m):
    def mix(first: float, /, second=a, *others, scale: float = 2.0, **named) -> float:
        return scale * (first + second * sum(others)) * named.get("extra", 1)

    return mix(x) * mix(x, *w, extra=x) + power_sum(x, weights=w, start=1) + mix(a, x, x, scale=x)


@program
def spellings(x, a, w, m):
    total = renamed_exp(x * a) + np.sqrt(x) + math.log(x + a) + sp.expit(x * w[0]) + np.tanh(x)
    total += scipy.special.gammaln(x + w[1]) + pgfc.expm1(x) + math.log1p(a * x) + np.cos(x)
    total += sp.logit(x * a) + math.tan(x) + a**x + x**a + 2**x + float(a) + math.lgamma(a)
    return total * math.comb(5, 2) / math.factorial(4) * math.pi


@program
def functions_as_values(x, a, w, m):
    total = 0
    for f in (np.exp, math.sin, scaled_by(a)):
        total += diff(f, x * a, 2.0) + f(x)
    return total


@program
def another_model(x, a, w, m):
    return slope(x * x, a) * diff(lambda v: slope(v, a=w[0]), x, 2)


@program
def names_that_clash(x, a, w, m):
    rt, sweep, t1, back = x * a, x + a, x - a, x / a

    def captured():
        return a * len(w)

    def hiding(a, len):
        return captured() * a + len if a > 0 else 0

    return rt * sweep * t1 * back + hiding(len=x, a=w[0])


@program
def a_point_that_is_reassigned(x, a, w, m):
    for q in range(3):
        x = diff(lambda v: sin(a * v), x, q)
    return x


@program
def constant_and_affine_functions(x, a, w, m):
    constant = diff(lambda v: a, x, 0) + diff(lambda v: a, x, 1) + diff(lambda v: 2.0, x, 0)
    return constant + diff(lambda v: v, x, 0) * diff(lambda v: a * v, x * x, 1) * x**0


@program
def plain_data_of_any_kind(x, a, w, m):
    label = f"{len(w):02d}-{'x' * 2}"
    n = int(label.split("-")[0]) + (7 & 3) - len({1, 2}) + divmod(7, 2)[1]
    if isinstance(w, list | tuple) and "x" in label and any(i > 1 for i in range(n)):
        return a * x**n
    raise ValueError(label)


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize("function", PROGRAMS, ids=lambda function: function.__name__)
def test_program(function, backend):
    arguments = {"x": 0.7, "a": 0.6, "w": [0.3, 0.8, 0.5], "m": np.arange(1, 7).reshape(2, 3) / 10}
    oracle.check(pgf_model(function).using(backend=backend), arguments, ["a", "w", "m"])


@pgf_model
def weighted(x, w, scale=2.0, *, shift=0.0):
    return scale * sum(w[i] * x**i for i in range(len(w))) + shift


@pytest.mark.parametrize("backend", ["native", "lns"])
@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize(
    "x", [2, 2.0, np.float32(2), np.int8(2), np.float64(2), np.array(2.0), Fraction(2)], ids=repr
)
def test_kinds_of_number(x, mode, backend):
    model, w = weighted.using(backend=backend), [1, 2, 3]
    close(model(x, w), 34, 1e-15)
    value, gradient = model.value_and_grad("x", "scale", "shift", mode=mode)(x, w, shift=1)
    assert type(value) is type(gradient["x"]) is float
    close([value, *gradient.values()], [35, 28, 17, 1], 1e-15)


@pytest.mark.parametrize(
    "w",
    [(1, 2, 3), np.array([1, 2, 3], dtype=np.uint8), np.float32([1, 2, 3]), range(1, 4)],
    ids=repr,
)
def test_kinds_of_sequence(w):
    assert weighted(200, w) == 2 * (1 + 400 + 120_000)
    close(weighted.grad("w")(2.0, w)["w"], [2, 4, 8], 0)


@pytest.mark.parametrize(
    "index", [None, [2011, 2012, 2010], list("abc"), pd.date_range("2020", periods=3)]
)
def test_a_series_takes_positions_where_no_label_could_be_meant(index):
    w = pd.Series([1.0, 2.0, 3.0], index=index)
    assert weighted(2.0, w) == 34
    assert pgf_model(lambda w: w[-1])(w) == 3
    pd.testing.assert_series_equal(weighted.grad("w")(2.0, w)["w"], w * 0 + [2, 4, 8])


@pytest.mark.parametrize(
    "code",
    [
        "w[0] + 10 * (w * 2)[0] + 100 * w.iloc[0] + w.values[1] + w.to_numpy()[2]",
        "w.sum() + (w * w).mean() + np.exp(w)[1] + w.prod() + (frame.T @ w.sort_index())['z']",
        "np.sum(np.asarray((frame - frame.mean()) ** 2)) * w[1] + frame.sum()['y']",
        "frame.prod()['z'] * w[0]",
        "np.log(frame['y']).std() * w[2] + (frame['y'] * frame['z'].iloc[::-1])[0] + gaps.mean()",
    ],
)
def test_pandas_objects_mean_what_they_do_in_python(code):
    frame = pd.DataFrame({"y": [1.0, 2, 6], "z": [3.0, 4, 9]})
    names = {"frame": frame, "gaps": pd.Series([1.0, np.nan, 4.0]), "np": np}
    w, plain = pd.Series([0.5, 0.7, 0.2], index=[2, 0, 1]), eval(f"lambda w: {code}", dict(names))
    model = pgf_model(
        f"def model(w):\n    return {code.replace('w.sort_index()', 'w.iloc[[1, 2, 0]]')}", names
    )
    slopes = [(plain(w + step) - plain(w - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    close(model(w), plain(w), 1e-14)
    for mode in ("reverse", "forward-over-reverse"):
        close(model.grad("w", mode=mode)(w)["w"], slopes, 1e-8)


def test_library_functions_on_plain_data():
    @pgf_model
    def model(x):
        filled = np.zeros(2)
        filled[0] = 4.0
        from_scipy = sp.comb(3, -1) + sp.comb(4.5, 2) + sp.factorial([0.5, 3]).sum()
        return x.item() * (filled.std() + np.isfinite(filled).sum() + from_scipy)

    close(model.grad("x")(np.float64(1))["x"], 4 + 4.5 * 3.5 / 2 + math.gamma(1.5) + 6, 1e-15)


def test_gradients_are_shaped_like_their_arguments():
    @pgf_model
    def model(ragged, cube, named, table):
        return ragged[1][1] * cube[1, 0, 1] * named.rate * table["rate"][0]

    named = namedtuple("Named", "rate size")(5.0, 1.0)
    given = [[1.0], [1.0, 2.0]], np.full((2, 1, 2), 3.0), named, {"rate": [7.0], "other": None}
    gradient = model.grad("ragged", "cube", "named", "table")(*given)
    assert [row.tolist() for row in gradient["ragged"]] == [[0], [0, 105]]
    assert gradient["cube"].tolist() == [[[0, 0]], [[0, 70]]]
    assert gradient["named"]._asdict() == {"rate": 42, "size": 0}
    assert gradient["table"] == {"rate": [30], "other": None}


class Arrivals:
    def __init__(self, mean):
        self.mean = mean

    def __call__(self, s):
        return poisson(s, self.mean)


def closure_over(mean):
    return lambda s: poisson(s, mean)


@pgf_model
def second_moment(pgf, scale):
    return scale * diff(pgf, 1.0, 2)


@pytest.mark.parametrize(
    "make",
    [
        closure_over,
        Arrivals,
        lambda mean: Arrivals(mean).__call__,
        lambda mean: functools.partial(poisson, mean=mean),
        lambda mean: lambda s, mean=mean: poisson(s, mean),
    ],
)
def test_kinds_of_function_argument(make):
    for mean in (3.0, 5.0):
        close(second_moment(make(mean), 2.0), 2 * mean**2, 1e-15)
        close(second_moment.grad("scale")(make(mean), 2.0)["scale"], mean**2, 1e-15)
    assert second_moment.source_for(make(3.0)) == second_moment.source_for(make(5.0))


def test_containers_of_functions():
    @pgf_model
    def model(pgfs, table, x):
        return math.prod(f(x) for f in pgfs if f is not None) * table["f"][0](x * table["f"][1])

    given = [None, closure_over(2.0), np.exp], {"f": (scaled_by(3.0), 5.0)}, 1.0
    close(model.grad("x")(*given)["x"], math.e * 15 * 4, 1e-15)


def test_lambdas_that_share_a_line():
    first, second = lambda x: x * x, lambda x: (lambda v: v**3)(x)
    assert pgf_model(first).grad("x")(2.0) == {"x": 4}
    assert pgf_model(second).grad("x")(2.0) == {"x": 12}


def test_changes_outside_the_model_are_seen():
    rate, helper = 2.0, closure_over(1.0)

    @pgf_model
    def model(x):
        return rate * OFFSETS[0] * helper(x)

    assert model.grad("x")(1.0) == {"x": 1}
    rate, helper = 4.0, scaled_by(5.0)
    assert model.grad("x")(1.0) == {"x": 10}


def test_a_helper_outside_the_language_runs_on_plain_data():
    def parsed(text):
        try:
            return int(text)
        except ValueError:
            return 0

    model = pgf_model(lambda x, text: x ** parsed(text))
    assert [model.grad("x")(2.0, text)["x"] for text in ("3", "three")] == [12, 0]


def test_a_model_may_return_several_numbers():
    model = pgf_model(lambda x: (diff(sin, x, 1), [x * 2], np.array([1.0, 2.0]) * x))
    cosine, [doubled], array = model(0.0)
    assert (cosine, doubled, array.tolist()) == (1, 0, [0, 0])


def test_a_model_from_text():
    model = pgf_model(
        """
        def helper(v):
            return exp(rate * v)

        def model(x):
            return diff(helper, x, 3) / factorial(3)
        """,
        {"rate": 2.0},
    )
    close(model.grad("x")(0.0)["x"], 16 / 6, 1e-15)
