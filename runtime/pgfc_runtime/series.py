"""The Taylor series that users get back."""

import math

import numpy as np

from pgfc_runtime.errors import DivisionError, RangeError
from pgfc_runtime.parts import Floats, Parts, approximately, padded, to_floats


class Series:
    """The Taylor coefficients f^(i)(x) / i! for i = 0, ..., order.

    `sign` and `log_abs` hold any coefficient. `coefficients` and `derivatives` are floats,
    and raise `RangeError` if a float cannot hold one of them.
    """

    def __init__(self, parts: Parts, order: int) -> None:
        self._mantissas, self._exponents = self._parts = padded(parts, order + 1)

    @property
    def order(self) -> int:
        return len(self._mantissas) - 1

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
        factorials = [(1.0, 0)]
        for n in range(1, self.order + 1):
            mantissa, shift = math.frexp(factorials[-1][0] * n)
            factorials.append((mantissa, factorials[-1][1] + shift))
        mantissas, exponents = np.array(factorials).T
        return _checked(
            self._mantissas * mantissas,
            self._exponents + exponents,
            "derivative",
            ".log_abs[{0}] + math.lgamma({0} + 1)",
        )

    def relative_to_first(self) -> Floats:
        """The coefficients divided by the first: for a PGF about 1, its binomial moments."""
        if not self._mantissas[0]:
            raise DivisionError("the series starts at zero")
        parts = self._mantissas / self._mantissas[0], self._exponents - self._exponents[0]
        return _checked(*parts, "ratio", ".log_abs[{0}] - .log_abs[0]")

    def __repr__(self) -> str:
        shown = list(map(approximately, self._mantissas[:6], self._exponents[:6]))
        return f"Series([{', '.join(shown + ['...'] * (self.order > 5))}], order={self.order})"


def _checked(mantissas: Floats, exponents: Floats, what: str, logarithm: str) -> Floats:
    floats, lost = to_floats(mantissas, exponents)
    if lost.any():
        i = int(lost.argmax())
        raise RangeError(
            f"{what} {i} is about {approximately(mantissas[i], exponents[i])}, outside a float's "
            f"range. Its logarithm is {logarithm.format(i)}, and its sign is .sign[{i}]."
        )
    return floats
