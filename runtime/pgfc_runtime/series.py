"""The Taylor series that users get back."""

import math

import numpy as np

from pgfc_runtime.errors import DivisionError, RangeError
from pgfc_runtime.parts import Floats, Parts, approximately, to_floats

Order = int | tuple[int, ...]


class Series:
    """The Taylor coefficients f^(i)(x) / i! for i = 0, ..., order, with an axis for each variable.

    `sign` and `log_abs` hold any coefficient. `coefficients` and `derivatives` are floats,
    and raise `RangeError` if a float cannot hold one of them.
    """

    def __init__(self, parts: Parts, order: Order) -> None:
        self._order, shape = order, np.atleast_1d(order) + 1
        self._mantissas, self._exponents = np.zeros(shape), np.zeros(shape)
        for whole, part in zip((self._mantissas, self._exponents), parts, strict=True):
            whole[tuple(map(slice, part.shape))] = part
        self._parts = self._mantissas, self._exponents

    @property
    def order(self) -> Order:
        return self._order

    @property
    def sign(self) -> Floats:
        """-1, 0 or 1 for each coefficient."""
        return np.sign(self._mantissas)

    @property
    def log_abs(self) -> Floats:
        """The natural logarithm of each coefficient's size, which is -inf for a zero."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(self._mantissas).astype(np.longdouble))
        return np.asarray(logs + self._exponents * np.log(np.longdouble(2)), dtype=np.float64)

    @property
    def coefficients(self) -> Floats:
        return _checked(self._mantissas, self._exponents, "coefficient", ".log_abs[{0}]")

    @property
    def derivatives(self) -> Floats:
        mantissas, exponents = self._mantissas, self._exponents
        for axis, size in enumerate(mantissas.shape):
            factors, shifts = _factorials(size)
            along = np.arange(size).reshape(-1, *[1] * (mantissas.ndim - 1 - axis))
            mantissas, exponents = mantissas * factors[along], exponents + shifts[along]
        return _checked(mantissas, exponents, "derivative", ".log_abs[{0}]{1}")

    def relative_to_first(self) -> Floats:
        """The coefficients divided by the first: for a PGF about 1, its binomial moments."""
        mantissa, exponent = self._mantissas.item(0), self._exponents.item(0)
        if not mantissa:
            raise DivisionError("the series starts at zero")
        parts = self._mantissas / mantissa, self._exponents - exponent
        first = ", ".join("0" * self._mantissas.ndim)
        return _checked(*parts, "ratio", f".log_abs[{{0}}] - .log_abs[{first}]")

    def __repr__(self) -> str:
        return f"Series({_shown(self._mantissas, self._exponents)}, order={self.order})"


def _shown(mantissas: Floats, exponents: Floats) -> str:
    most, each = (6, approximately) if mantissas.ndim == 1 else (3, _shown)
    shown = list(map(each, mantissas[:most], exponents[:most]))
    return f"[{', '.join(shown + ['...'] * (len(mantissas) > most))}]"


def _factorials(count: int) -> Parts:
    factorials = [(1.0, 0)]
    for n in range(1, count):
        mantissa, shift = math.frexp(factorials[-1][0] * n)
        factorials.append((mantissa, factorials[-1][1] + shift))
    mantissas, exponents = np.array(factorials).T
    return mantissas, exponents


def _checked(mantissas: Floats, exponents: Floats, what: str, logarithm: str) -> Floats:
    floats, lost = to_floats(mantissas, exponents)
    if lost.any():
        at = tuple(np.argwhere(lost)[0].tolist())
        i, factorials = ", ".join(map(str, at)), "".join(f" + math.lgamma({n} + 1)" for n in at)
        raise RangeError(
            f"{what} {i} is about {approximately(mantissas[at], exponents[at])}, outside a float's "
            f"range. Its logarithm is {logarithm.format(i, factorials)}, and its sign is "
            f".sign[{i}]."
        )
    return floats
