"""Each kernel against mpmath, and each transpose by the dot-product identity.

An error is measured against the sum of the sizes of the terms, which is the most that any
method without extra digits can promise.
"""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammaln

import oracle
from pgfc_runtime import _kernels
from pgfc_runtime.backends import backend_named
from pgfc_runtime.primitives import table

mp = mpmath.mp.clone()
mp.prec = 160
JAGGED_BITS = 332_200  # 10 ** 100000

SHAPES = {
    "flat": lambda k, rng: rng.integers(-3, 3, len(k)),
    "poisson": lambda k, rng: (k * rng.uniform(-3, 9) - gammaln(k + 1)) / math.log(2),
    "peaked": lambda k, rng: -rng.uniform(0.01, 3) * (k - len(k) / 2) ** 2,
    "convex": lambda k, rng: gammaln(k + 1) * rng.choice([0.01, 0.2, 1.4]),
    "steep": lambda k, rng: k * rng.uniform(-1500, 1500),
    "kinked": lambda k, rng: np.abs(k - rng.integers(len(k))) * rng.uniform(-60, 60),
    "rough": lambda k, rng: rng.integers(-150, 150, len(k)) - gammaln(k + 1),
    "spiked": lambda k, rng: (rng.random(len(k)) < 0.03) * rng.choice([70, 600, 5000]) - k,
    "jagged": lambda k, rng: rng.integers(-JAGGED_BITS, JAGGED_BITS, len(k)),
}
ZEROS = {
    "none": lambda k, rng: k < 0,
    "scattered": lambda k, rng: rng.random(len(k)) < 0.3,
    "alternate": lambda k, rng: k % 2 == 1,
    "gap": lambda k, rng: np.abs(k - rng.integers(len(k))) < len(k) / 3,
    "sparse": lambda k, rng: rng.random(len(k)) < 0.95,
}
AROUND_BLOCKS = [n + d for n in (4, 8, 16, 32, 64, 128, 160, 192) for d in (-1, 0, 1)]


def lengths(most):
    return st.sampled_from([n for n in AROUND_BLOCKS if n <= most]) | st.integers(2, most)


@st.composite
def arrays(draw, length):
    """Mantissas and exponents."""
    rng, k = np.random.default_rng(draw(st.integers(0, 2**32))), np.arange(draw(length))
    mantissas = rng.uniform(1, 2, len(k)) * (
        rng.choice([-1, 1], len(k)) if draw(st.booleans()) else 1
    )
    mantissas[ZEROS[draw(st.sampled_from(["none", "none", *ZEROS]))](k, rng)] = 0
    return mantissas, np.floor(SHAPES[draw(st.sampled_from(list(SHAPES)))](k, rng)).astype(float)


def numbers(parts, size=0):
    values = [mp.ldexp(mp.mpf(m), int(e)) if m else mp.zero for m, e in zip(*parts, strict=True)]
    return values + [mp.zero] * (size - len(values))


def sizes(values):
    return [abs(x) for x in values]


def times(a, b, k):
    low = max(0, k - len(b) + 1)
    return mp.fdot((a[i], b[k - i]) for i in range(low, min(k + 1, len(a))))


def composed(g, x, size):
    z = [mp.zero]
    for start, c in reversed(list(enumerate(g[:size]))):
        z = [c] + [times(z, x[1:], k) for k in range(size - start - 1)]
    return z + [mp.zero] * (size - len(z))


class Bench:
    def __init__(self, name):
        self.rt = backend_named(name)
        # A logarithm near 10^6 has 13 digits after the point, even in a long double.
        self.tolerance = 2e-13 if name == "native" else 1e-10

    def series(self, parts, u, active=False):
        x = self.rt.from_parts(*parts, u)
        return self.rt.mul(x, self.rt.parameter(1.0)) if active else x

    def read(self, x, size=0):
        return numbers(self.rt.parts(x), size)

    def close(self, got, expected, scale):
        for k, (x, y, bound) in enumerate(zip(got, expected, scale, strict=True)):
            assert abs(x - y) <= self.tolerance * bound, f"coefficient {k}"

    def covector(self, z, parts):
        size = len(z.parts()[0])
        parts = [np.resize(part, size) for part in parts]
        if isinstance(z, _kernels.Value):
            _kernels.set_adjoint(z, *parts)
        else:
            z.adjoint = z.terms.from_parts(*parts)
        return numbers(parts)

    def same_pairing(self, covector, image, size_of_image, x, direction):
        """<covector, L direction> = <transpose of L covector, direction>"""
        pulled = mp.fdot(zip(numbers(x.adjoint_parts()), direction, strict=False))
        expected = mp.fdot(zip(covector, image, strict=False))
        self.close(
            [pulled], [expected], [mp.fdot(zip(sizes(covector), size_of_image, strict=False))]
        )

    def inner(self, shape, u, a):
        rt = self.rt
        if shape == "affine":
            return rt.mul(u, a)
        if shape == "exponential":
            return rt.sub(rt.mul(-0.7, rt.exp(rt.mul(u, a))), 2)
        denominator = rt.sub(1, rt.mul(u, a))
        if isinstance(shape, float):
            return rt.mul(0.3, rt.power(denominator, -shape))
        if shape == "logarithmic":
            return rt.mul(-1.7, rt.log(denominator))
        if shape == "lambert":
            return rt.mul(rt.mul(-0.6, denominator), rt.exp(rt.mul(u, -0.4 * a)))
        return rt.div(3 if shape == "geometric" else rt.add(u, 2), denominator)


@pytest.fixture(params=["portable", "avx2", "avx512", "lns"])
def bench(request):
    usual = _kernels.instruction_set()
    if request.param != "lns":
        if request.param not in _kernels.instruction_sets():
            pytest.skip(f"this processor has no {request.param}")
        _kernels.use_instruction_set(request.param)
    yield Bench("lns" if request.param == "lns" else "native")
    _kernels.use_instruction_set(usual)


INNER_SHAPES = ["affine", "exponential", "geometric", "fractional", "logarithmic", "lambert"]
INNER_SHAPES += [1e-9, 0.3, 2.5, 1e12]  # the r of a negative binomial
RATES = st.sampled_from([0.0, 1e-200, -1e-9, 0.37, -1.9, 2.5e7, 1e150])


@given(arrays(lengths(200)), arrays(lengths(200)), lengths(200))
def test_product(bench, a, b, size):
    u = bench.rt.variable(0.0, size - 1)
    got = bench.read(bench.rt.mul(bench.series(a, u), bench.series(b, u)), size)
    a, b = numbers(a), numbers(b)
    a_sizes, b_sizes = sizes(a), sizes(b)
    expected = [times(a, b, k) for k in range(size)]
    bench.close(got, expected, [times(a_sizes, b_sizes, k) for k in range(size)])


@given(arrays(st.integers(200, 2500)), arrays(st.integers(7, 2500)), st.integers(0, 2**32))
def test_long_product(instruction_set, a, b, seed):
    bench, size = Bench("native"), len(a[0]) + len(b[0]) // 2
    u = bench.rt.variable(0.0, size - 1)
    got = bench.read(bench.rt.mul(bench.series(a, u), bench.series(b, u)), size)
    a, b = numbers(a), numbers(b)
    a_sizes, b_sizes = sizes(a), sizes(b)
    for k in [0, size - 1, *np.random.default_rng(seed).integers(size, size=12).tolist()]:
        bench.close([got[k]], [times(a, b, k)], [times(a_sizes, b_sizes, k)])


@given(arrays(st.integers(100, 3000)), arrays(st.integers(7, 3000)))
def test_every_output_of_a_long_product_agrees_with_the_reference(instruction_set, a, b):
    a, b = (np.abs(a[0][:700]), a[1][:700]), (np.abs(b[0][:700]), b[1][:700])
    logs = []
    for rt in map(backend_named, ("native", "lns")):
        u = rt.variable(0.0, 1400)
        mantissas, exponents = rt.mul(rt.from_parts(*a, u), rt.from_parts(*b, u)).parts()
        logs.append((mantissas, np.where(mantissas == 0, 0, exponents)))
    (m, e), (expected_m, expected_e) = logs
    np.testing.assert_allclose(m * 2 ** np.clip(e - expected_e, -9, 9), expected_m, rtol=1e-10)


@given(arrays(lengths(200)), arrays(lengths(200)))
def test_sum_and_difference(bench, a, b):
    u, size = bench.rt.variable(0.0, 200), 201
    x, y = bench.series(a, u), bench.series(b, u)
    pairs = list(zip(numbers(a, size), numbers(b, size), strict=True))
    scale = [abs(p) + abs(q) for p, q in pairs]
    bench.close(bench.read(bench.rt.add(x, y), size), [p + q for p, q in pairs], scale)
    bench.close(bench.read(bench.rt.sub(x, y), size), [p - q for p, q in pairs], scale)


@given(arrays(lengths(70)), arrays(lengths(70)))
def test_quotient_times_divisor_is_the_dividend(bench, a, b):
    b[0][0], size = 1.5, 70
    u = bench.rt.variable(0.0, size - 1)
    z = bench.read(bench.rt.div(bench.series(a, u), bench.series(b, u)), size)
    b = numbers(b)
    scale = [times(sizes(z), sizes(b), k) * (1 + k) for k in range(size)]
    bench.close([times(z, b, k) for k in range(size)], numbers(a, size), scale)


@given(arrays(lengths(200)), st.integers(0, 70), arrays(lengths(200)))
def test_derivative_and_its_transpose(bench, g, q, covector):
    u = bench.rt.variable(0.0, 300)
    series = bench.series(g, u, active=True)
    d = bench.rt.derivative(series, u, q)
    expected = [c * math.perm(k + q, q) for k, c in enumerate(numbers(g)[q:])] or [mp.zero]
    bench.close(bench.read(d), expected, sizes(expected))
    covector = bench.covector(d, covector)
    bench.rt.pull_derivative(series, d, q)
    bench.same_pairing(covector, expected, sizes(expected), series, numbers(g))


@given(arrays(lengths(200)), arrays(lengths(200)), arrays(lengths(200)), lengths(200))
def test_transposed_product(bench, x, partial, covector, size):
    u = bench.rt.variable(0.0, size - 1)
    series, factor = bench.series(x, u, active=True), bench.series(partial, u)
    z = bench.rt.mul(series, factor)
    covector = bench.covector(z, covector)
    bench.rt.pull(series, z, factor)
    partial, x = numbers(partial)[:size], numbers(x)[:size]
    for k, got in enumerate(numbers(series.adjoint_parts())):
        terms = [c * p for c, p in zip(covector[k:], partial, strict=False)]
        bench.close([got], [mp.fsum(terms)], [mp.fsum(terms, absolute=True)])


def check_composition(bench, g, x, covector, x_parts):
    size, rt = x.order + 1, bench.rt
    u = rt.variable(x, 0)
    outer = bench.series(g, u, active=True)
    z = rt.compose(outer, u, x)
    g = numbers(g)[:size]
    expected, scale = composed(g, x_parts, size), composed(sizes(g), sizes(x_parts), size)
    bench.close(bench.read(z, size), expected, scale)
    covector = bench.covector(z, covector)
    rt.pull_compose(outer, z, x)
    bench.same_pairing(covector, expected, scale, outer, g)
    return g, covector


@pytest.mark.parametrize("shape", INNER_SHAPES)
@settings(max_examples=8)
@given(arrays(lengths(40)), RATES, lengths(40), arrays(lengths(40)))
def test_structured_composition_and_its_transpose(bench, shape, g, rate, size, covector):
    x = bench.inner(shape, bench.rt.variable(0.0, size - 1), rate)
    check_composition(bench, g, x, covector, bench.read(x))


@given(arrays(lengths(34)), arrays(lengths(34)), lengths(34), arrays(lengths(34)))
def test_brent_kung_and_both_its_transposes(bench, g, x, size, covector):
    inner = bench.series(x, bench.rt.variable(0.0, size - 1), active=True)
    x = numbers(x)[:size]
    g, covector = check_composition(bench, g, inner, covector, x)

    # Moving x along its own tail moves g(x) by g'(x) times that tail.
    slope, tail = [k * c for k, c in enumerate(g)][1:], [mp.zero, *x[1:]]
    outer, outer_size = composed(slope, x, size), composed(sizes(slope), sizes(x), size)
    image = [times(outer, tail, k) for k in range(size)]
    scale = [times(outer_size, sizes(tail), k) for k in range(size)]
    bench.same_pairing(covector, image, scale, inner, tail)


@given(arrays(lengths(260)), lengths(260), arrays(lengths(260)))
def test_long_stirling_transform_and_its_transpose(instruction_set, g, size, covector):
    bench = Bench("native")
    rt = bench.rt
    x = rt.exp(rt.variable(0.0, size))
    u = rt.variable(x, 0)
    outer = bench.series(g, u, active=True)
    z = rt.compose(outer, u, x)
    g = numbers(g)[: size + 1]
    row, matrix = [1], []  # k! S(n, k), the number of surjections
    for n in range(size + 1):
        matrix.append([entry / mp.factorial(n) for entry in row] + [mp.zero] * (size - n))
        row = [k * (a + b) for k, (a, b) in enumerate(zip([*row, 0], [0, *row], strict=True))]

    def check(got, rows, vector):
        applied = lambda v: [mp.fdot(zip(row, v, strict=False)) for row in rows]
        bench.close(got, applied(vector), applied(sizes(vector)))

    check(bench.read(z, size + 1), matrix, g)
    covector = bench.covector(z, covector)
    rt.pull_compose(outer, z, x)
    # Entry by entry, because a dot product would see only the largest.
    pulled = numbers(outer.adjoint_parts(), len(g))[: len(g)]
    check(pulled, list(zip(*matrix, strict=True))[: len(g)], covector)


@pytest.mark.parametrize("shape", ["logarithmic", "lambert", 1e-9, 0.3, 2.5, 1e12])
@settings(max_examples=10)
@given(arrays(lengths(400)), RATES.filter(bool), lengths(400), arrays(lengths(400)))
def test_long_structured_compositions_entry_by_entry(
    instruction_set, shape, g, rate, size, covector
):
    """Against Brent-Kung on the same coefficients, where every term has one sign."""
    bench, found = Bench("native"), []
    rt, t = bench.rt, bench.rt.variable(0.0, size)
    x = bench.inner(shape, t, -abs(rate) if shape == "lambert" else abs(rate))
    x = rt.neg(x) if shape == "lambert" else x
    for inner in (x, bench.series(x.parts(), t)):
        u = rt.variable(inner, 0)
        outer = bench.series((np.abs(g[0]), g[1]), u, active=True)
        z = rt.compose(outer, u, inner)
        bench.covector(z, (np.abs(covector[0]), covector[1]))
        rt.pull_compose(outer, z, inner)
        found.append(bench.read(z, size + 1) + numbers(outer.adjoint_parts()))
    bench.close(*found, sizes(found[1]))


FUNCTIONS = {
    **{name: oracle.FUNCTIONS[name] for name in table.FUNCTIONS},
    **{r: (lambda x, r=r: x**r) for r in (5, -3, 0.3, -1.5)},
}


def applied(rt, name, x):
    return getattr(rt, name)(x) if isinstance(name, str) else rt.power(x, name)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("tail", [[0.5], [1.25, -0.5, 0.0, 0.75]], ids=["affine", "curved"])
def test_functions_of_a_series(bench, name, tail):
    x, size = [mp.mpf(c) for c in (0.75, *tail)], 11
    series = bench.series((np.array(x, dtype=float), np.zeros(len(x))), bench.rt.variable(0.0, 10))
    g = oracle.mp.taylor(FUNCTIONS[name], oracle.mp.mpf(x[0]), size - 1)
    got = bench.read(applied(bench.rt, name, series), size)
    bench.close(got, composed(g, x, size), composed([abs(c) + 1e-30 for c in g], sizes(x), size))


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("exponent", [-5000, -40, -1, 3, 9, 15])
def test_functions_of_a_scalar_of_any_size(bench, name, exponent):
    x = bench.rt.from_parts(np.array([1.375]), np.array([float(exponent)]), None)
    expected = FUNCTIONS[name](oracle.mp.ldexp(1.375, exponent))
    bench.close(bench.read(applied(bench.rt, name, x)), [expected], [abs(expected)])


def test_the_floating_point_state_is_left_alone(instruction_set):
    rt = backend_named("native")
    x = rt.exp(rt.mul(1e-200, rt.variable(0.0, 500)))
    rt.mul(x, rt.add(x, 1))
    subnormal, half_ulp = math.ldexp(1, -1060), math.ldexp(1, -53)
    assert (subnormal / 4).hex() == "0x0.0000000001000p-1022"
    assert (1 + half_ulp, 1 + 3 * half_ulp) == (1, 1 + 4 * half_ulp)  # ties go to even
