"""Runs a model as plain Python on mpmath numbers, with derivatives by finite differences.

It shares nothing with the compiler. At 110 digits, a step of 1e-9 leaves about 17 good digits
after a total order of 10.
"""

import math
from types import FunctionType

import mpmath
import numpy as np
import scipy.special

import pgfc

mp = mpmath.mp.clone()
mp.dps = 110
STEP = mp.mpf(2) ** -30


def diff(g, x, q):
    if np.ndim(x):
        inner = lambda u: diff(lambda *rest: g(u, *rest), x[1:], q[1:])
        return diff(inner, x[0], q[0]) if len(x) else g()
    q = int(q)
    points = (math.comb(q, i) * (-1) ** i * g(x + STEP * (q - 2 * i)) for i in range(q + 1))
    return sum(points) / (2 * STEP) ** q


def _elementwise(function):
    return np.frompyfunc(lambda x: function(mp.mpf(x)), 1, 1)


_AS_IN_MPMATH = "exp expm1 log log1p sqrt sin cos tan atan sinh cosh tanh erf digamma gamma"
FUNCTIONS = {
    **{name: getattr(mp, name) for name in _AS_IN_MPMATH.split()},
    "arctan": mp.atan,
    "log2": lambda x: mp.log(x, 2),
    "log10": mp.log10,
    "square": lambda x: x * x,
    "expit": lambda x: 1 / (1 + mp.exp(-x)),
    "logit": lambda x: mp.log(x / (1 - x)),
    "gammaln": mp.loggamma,
    "lgamma": mp.loggamma,
    "loggamma": mp.loggamma,
    "lambertw": mp.lambertw,
    "exprel": lambda x: mp.expm1(x) / x if x else mp.mpf(1),
    "exprel_slope": lambda x: mp.hyp1f1(2, 3, x) / 2,
}
NAMESPACE = FUNCTIONS | {"diff": diff, "math": math, "factorial": math.factorial}
_STAND_INS = {
    id(getattr(module, name)): _elementwise(function)
    for module in (pgfc, math, np, scipy.special)
    for name, function in FUNCTIONS.items()
    if hasattr(module, name)
} | {id(pgfc.diff): diff, id(float): lambda x: x}


class _Module:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if self._module is np and name in ("zeros", "ones"):
            return lambda shape: getattr(np, name)(shape).astype(object)
        value = getattr(self._module, name)
        return _Module(value) if value is scipy.special else _STAND_INS.get(id(value), value)


def in_mpmath(model):
    """The Python function, with mpmath's functions wherever its module has the usual ones."""
    function = getattr(model, "pgf_function", model)
    namespace = {}

    def converted(value):
        value = getattr(value, "pgf_function", value)
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        if any(value is module for module in (pgfc, math, np, scipy, scipy.special)):
            return _Module(value)
        if isinstance(value, FunctionType) and value.__globals__ is function.__globals__:
            copy = FunctionType(
                value.__code__, namespace, None, value.__defaults__, value.__closure__
            )
            copy.__kwdefaults__ = value.__kwdefaults__
            return copy
        return value

    namespace.update({name: converted(value) for name, value in function.__globals__.items()})
    return converted(function)


def exact(x):
    if isinstance(x, list | tuple):
        return type(x)(map(exact, x))
    if isinstance(x, np.ndarray) and x.dtype.kind == "f":
        return _elementwise(lambda v: v)(x)
    return mp.mpf(x) if isinstance(x, float) else x


def taylor(function, arguments, variable):
    """To order 2."""
    x = arguments[variable]
    low, middle, high = (function(**arguments | {variable: x + i * STEP}) for i in (-1, 0, 1))
    return [middle, (high - low) / (2 * STEP), (high - 2 * middle + low) / (2 * STEP**2)]


def gradient(function, arguments, name):
    """`function` may return a number or a list. The result has the argument's axes first."""
    point = np.array(arguments[name], dtype=object)

    def moved(index, by):
        entries = point.copy()
        entries[index] += by
        value = entries if isinstance(arguments[name], np.ndarray) else entries.tolist()
        return np.array(function(**arguments | {name: value}), dtype=object)

    slopes = [(moved(i, STEP) - moved(i, -STEP)) / (2 * STEP) for i in np.ndindex(point.shape)]
    return np.array(slopes, dtype=float).reshape(point.shape + np.shape(slopes[0]))


def close(got, expected, tolerance):
    got, expected = np.asarray(got, dtype=float), np.asarray(expected, dtype=float)
    assert got.shape == expected.shape
    error = np.abs(got - expected) / (1 + np.abs(expected))
    assert np.all(error <= tolerance), f"{got} is not {expected}: off by {np.max(error):.1e}"


def relatively_close(got, expected, tolerance=1e-9):
    got, expected = np.asarray(got, dtype=float), np.asarray(expected, dtype=float)
    assert got.shape == expected.shape
    np.testing.assert_allclose(got, expected, rtol=tolerance, atol=0, equal_nan=False)


def check(model, arguments, wrt, *, function=None, variable="x", tolerance=1e-11):
    """The one checker: the value, the series, and the gradient in every way of asking for it."""
    function = function or in_mpmath(model)
    precise = {name: exact(x) for name, x in arguments.items()}
    series = taylor(function, precise, variable)
    partials = {
        name: gradient(lambda **given: taylor(function, given, variable), precise, name)
        for name in wrt
    }
    close(model(**arguments), series[0], tolerance)
    for mode in ("reverse", "forward-over-reverse"):
        value, found = model.value_and_grad(variable, *wrt, mode=mode)(**arguments)
        close([value, found[variable]], series[:2], tolerance)
        for name in wrt:
            close(found[name], partials[name][..., 0], tolerance)
    close(model.taylor(variable, order=2)(**arguments).coefficients, series, tolerance)
    if wrt:
        value, found = model.taylor_and_grad(variable, *wrt, order=2)(**arguments)
        close(value.coefficients, series, tolerance)
        for name in wrt:
            entries = np.asarray(found[name], dtype=object)
            rows = [entry.coefficients for entry in entries.flat]
            close(np.reshape(rows, (*entries.shape, -1)), partials[name], tolerance)
