"""The primitives on a series in one variable."""

import math
from typing import Any

from flint import arb, arb_poly, arb_series

from pgfc_runtime.arb import laurent
from pgfc_runtime.arb.attempt import Attempt, HiddenZero, TooFewBits
from pgfc_runtime.arb.laurent import Laurent, TooFewOrders, number
from pgfc_runtime.arb.variables import Variable
from pgfc_runtime.errors import DivisionError, DomainError
from pgfc_runtime.primitives.table import FUNCTIONS, on_balls


def _is_residue(x: Any) -> bool:
    """Whether x has the size of what the rounding of floats near 1 leaves of a zero."""
    return bool(2.0**-64 <= abs(x) < 2.0**-46)


class Primitives:
    """Each takes the operands' series, and keeps `size` terms."""

    def __init__(self, attempt: Attempt, variable: Variable) -> None:
        self._attempt, self._size = attempt, variable.size
        self._is_scalar = not variable.identity

    def apply(self, name: str, *operands: Laurent) -> Laurent:
        z: Laurent = (
            self._function(name, *operands) if name in FUNCTIONS else getattr(self, name)(*operands)
        )
        return number(z.at(0)) if self._is_scalar else z

    def regular(self, x: Laurent) -> Laurent:
        """x, whose poles must have cancelled."""
        if x.high <= 0:
            raise TooFewOrders
        if poles := [x.at(k) for k in range(x.low, 0) if self._attempt.sign(x.at(k))]:
            if all(map(_is_residue, poles)) and not self._attempt.reads_decimals:
                raise HiddenZero
            raise DivisionError("division by a series that starts at zero leaves a pole")
        return x if x.low >= 0 else x.from_power(0)

    def neg(self, x: Laurent) -> Laurent:
        return x._replace(terms=-x.terms)

    def add(self, x: Laurent, y: Laurent) -> Laurent:
        if x.low == y.low:
            self._attempt.note_small(x.terms[0], y.terms[0])
            self._attempt.note_small(y.terms[0], x.terms[0])
        return laurent.add(x, y, self._size)

    def sub(self, x: Laurent, y: Laurent) -> Laurent:
        return number(0) if x is y else self.add(x, self.neg(y))

    def mul(self, x: Laurent, y: Laurent) -> Laurent:
        return laurent.mul(x, y, self._size)

    def div(self, x: Laurent, y: Laurent) -> Laurent:
        zeros = next((k for k in range(len(y.terms)) if self._attempt.sign(y.terms[k])), None)
        if zeros is None and (y.high < math.inf or (self._is_scalar and self._may_vary())):
            raise TooFewOrders
        if zeros is None:
            raise DivisionError("division by zero")
        y = y.from_power(y.low + zeros)
        self._require_no_hidden_zero(x, y)
        self._attempt.has_cancelled_zeros |= y.low > 0
        return number(1) if x is y else laurent.div(x, y, self._size)

    def _require_no_hidden_zero(self, x: Laurent, y: Laurent) -> None:
        top = x.terms[y.low - x.low] if y.low >= x.low else arb(0)
        if x is y or not _is_residue(y.terms[0]) or not (top.contains(0) or _is_residue(top)):
            return
        if self._may_vary():
            raise TooFewOrders
        if any(abs(y.terms[k]) > abs(y.terms[0]) * 2**40 for k in (1, 2)):
            raise HiddenZero

    def _may_vary(self) -> bool:
        """A variable of order 0 is a number, until it is given orders to spare."""
        return self._attempt.has_bare_variable and not self._attempt.spare_orders

    def power(self, x: Laurent, r: Laurent) -> Laurent:
        if r.low or len(r.terms) > 1 or r.high < math.inf:
            if self._attempt.sign(self.regular(x).at(0)) <= 0:
                raise DomainError("a series as exponent needs a positive base")
            return self._function("exp", self.mul(r, self._function("log", x)))
        exponent = r.at(0)
        if exponent.is_integer() and abs(exponent) < 2**62:
            n = int(exponent.unique_fmpz())
            base = x if n > 0 else self.div(number(1), x) if n else number(1)
            return laurent.whole_power(base, abs(n) or 1, self._size)
        sign = self._attempt.sign((x := self.regular(x)).at(0))
        if sign < 0:
            raise DomainError("a negative number has no real square root or fractional power")
        if sign == 0 and self._attempt.sign(exponent) < 0:
            raise DivisionError("zero is raised to a negative power")
        if sign == 0 and not self._is_scalar:
            raise DomainError("a series that starts at zero has no square root or fractional power")
        if sign == 0 or self._is_scalar:
            return number(x.at(0) ** exponent if sign else 0)
        size = x.known(self._size)
        return laurent.from_series(x.as_series(size) ** exponent, 0, size)

    def power_slope(self, x: Laurent, r: Laurent) -> Laurent:
        if not len(r.terms):
            return number(0)
        lower = self.sub(r, number(1))
        if x.low >= 0 and lower.at(0) < 0 and not r.at(0) < 0 and not self._attempt.sign(x.at(0)):
            raise DomainError(
                "the derivative of a square root or fractional power at 0 is infinite"
            )
        return self.mul(r, self.power(x, lower))

    def _function(self, name: str, x: Laurent) -> Laurent:
        x = self.regular(x).from_power(0)
        point, size = x.at(0), x.known(self._size)
        self._attempt.note_small(point, arb(1))
        if self._is_at_pole(name, point):
            if not self._is_scalar:
                raise DomainError(
                    f"{name} of a series that starts at {'zero' if name == 'log' else 'a pole'}"
                )
            if name == "digamma":
                raise DomainError("gammaln has no derivative at its poles")
            return number(-math.inf if name in ("log", "log1p") else math.inf)
        terms = arb_poly(on_balls(name, arb_series(x.terms, prec=size)).coeffs())
        # Near zero, the function itself keeps digits that its formula would lose.
        if name in ("expm1", "log1p", "sinh", "tanh"):
            terms[0] = getattr(point, name)()
        if not terms[0].is_finite():
            raise TooFewBits
        return Laurent(terms, 0, size).kept(size)

    def _is_at_pole(self, name: str, point: Any) -> bool:
        if name in ("log", "log1p", "lambertw"):
            edge = {"log": 0, "log1p": -1}.get(name, -arb(-1).exp())
            if (sign := self._attempt.sign(point - edge)) < 0:
                is_w = name == "lambertw"
                raise DomainError(
                    "lambertw has no real value here" if is_w else "log of a negative number"
                )
            return sign == 0
        return name in ("gamma", "gammaln", "digamma") and bool(point.is_integer() and point <= 0)
