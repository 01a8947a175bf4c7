"""Power series on mpmath numbers, by the textbook recurrences: the oracle for high orders.

It shares nothing with pgfc. Its 2,000 bits outlast most of what cancels at order 100.
"""

import math

import mpmath

mp = mpmath.mp.clone()
mp.prec = 2000
STEP = mp.mpf(2) ** -400


class Precise:
    """The coefficients that are known. A removable 0/0 uses some up."""

    def __init__(self, terms):
        self.terms = list(terms)

    def _like(self, other):
        if isinstance(other, Precise):
            return other
        return Precise([mp.mpf(other)] + [mp.zero] * (len(self.terms) - 1))

    def __add__(self, other):
        return Precise(a + b for a, b in zip(self.terms, self._like(other).terms, strict=False))

    def __mul__(self, other):
        if not isinstance(other, Precise):
            return Precise(a * other for a in self.terms)
        a, b = self.terms, other.terms
        return Precise(mp.fdot(a[: k + 1], b[k::-1]) for k in range(min(len(a), len(b))))

    def __truediv__(self, other):
        if not isinstance(other, Precise):
            return self * (1 / mp.mpf(other))
        a, b, z = self.terms, other.terms, []
        while _is_zero(b[0]):
            assert _is_zero(a[0]), "a pole"
            a, b = a[1:], b[1:]
        for k in range(min(len(a), len(b))):
            z.append((a[k] - mp.fdot(z, b[k:0:-1])) / b[0])
        return Precise(z)

    def __pow__(self, r):
        if isinstance(r, int) and r > 0:
            return self if r == 1 else (self * self) ** (r // 2) * (self if r % 2 else 1)
        return exp(r * log(self))

    def __rpow__(self, base):
        return exp(self * mp.log(base))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __rtruediv__(self, other):
        return self._like(other) / self

    def _mpmath_(self, *_):
        raise TypeError  # so that mpmath's operators leave it to the reflected ones above

    def derivative(self):
        return Precise(k * a for k, a in enumerate(self.terms) if k)


def _is_zero(x):
    return abs(x) < mp.mpf(2) ** (100 - mp.prec)


def exp(x):
    if not isinstance(x, Precise):
        return mp.exp(x)
    slope, z = x.derivative().terms, [mp.exp(x.terms[0])]
    for k in range(1, len(x.terms)):
        z.append(mp.fdot(slope[:k], z[::-1]) / k)
    return Precise(z)


def log(x):
    if not isinstance(x, Precise):
        return mp.log(x)
    slope = (x.derivative() / x).terms
    return Precise([mp.log(x.terms[0]), *(a / (k + 1) for k, a in enumerate(slope))])


def coefficients(g, x, order, spare=8):
    series = Precise([mp.mpf(x), mp.one] + [mp.zero] * (order + spare))
    found = series._like(g(series)).terms
    assert len(found) > order
    return found[: order + 1]


def diff(g, x, q):
    if not isinstance(x, Precise):
        return coefficients(g, x, q)[q] * math.factorial(q)
    terms = coefficients(g, x.terms[0], q + len(x.terms) - 1, spare=0)
    total = 0 * x
    for k in reversed(range(q, len(terms))):
        total = total * (x - x.terms[0]) + terms[k] * math.perm(k, q)
    return total


NAMESPACE = {
    "exp": exp,
    "log": log,
    "expm1": lambda x: exp(x) - 1,
    "log1p": lambda x: log(1 + x),
    "sqrt": lambda x: x ** mp.mpf(0.5),
    "diff": diff,
    "factorial": math.factorial,
}


def from_text(text):
    """The function `model` that the text defines, with its float arguments made precise."""
    namespace = dict(NAMESPACE)
    exec(text, namespace)
    return lambda **given: namespace["model"](
        **{name: mp.mpf(x) if isinstance(x, float) else x for name, x in given.items()}
    )


def slope(function, arguments, name):
    x = mp.mpf(arguments[name])
    up, down = (function(**arguments | {name: x + h}) for h in (STEP, -STEP))
    return (up - down) / (2 * STEP)
