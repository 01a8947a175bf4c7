"""The back end as a whole: its special functions, its fixed points and its results."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from flint import arb, arb_poly

from pgfc_runtime.arb import laurent
from pgfc_runtime.arb.attempt import Attempt, TooFewBits
from pgfc_runtime.arb.forward import is_infinite, variable_of
from pgfc_runtime.arb.laurent import Laurent, number
from pgfc_runtime.arb.search import until_tight
from pgfc_runtime.arb.several import JointValue, Several, variables_of
from pgfc_runtime.arb.variables import all_powers, common
from pgfc_runtime.containers.trees import mapped
from pgfc_runtime.emulation.special import coefficients_of
from pgfc_runtime.errors import CompileError
from pgfc_runtime.interface import Unary
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives import balls, special
from pgfc_runtime.searching import is_searching

T = TypeVar("T")

# The longest run that is started unasked, by an estimate from its orders.
_SECONDS, _SECONDS_IN_SEARCH = 300, 30
# A gradient's entry that is this many bits below the value need not be told from zero.
_ZERO_BITS = 400


class Arb(Several):
    def __init__(self, attempt: Attempt | None = None, *, is_last_resort: bool = False) -> None:
        super().__init__(attempt or Attempt())
        if is_last_resort:
            self.attempt.seconds = _SECONDS_IN_SEARCH if is_searching() else _SECONDS
        self._scale = arb(0)

    def proved(self, run: Callable[[Any], T], for_gradient: bool) -> T:
        return until_tight(lambda attempt: run(Arb(attempt)), self.attempt.again(), for_gradient)

    def need_more_bits(self) -> None:
        raise TooFewBits

    def require_no_proof(self, what: str) -> None:
        self.attempt.unproved(what)

    def vouch(self, x: Any) -> None:
        if is_infinite(x):
            return
        self._scale = abs(self.regular(x).at(0))
        for c in self._coefficients(x):
            if not (self.attempt.is_for_proof and self.attempt.is_last and c.is_finite()):
                self.attempt.require_tight(c)

    def vouch_partial(self, partial: Any, parameter: Any) -> None:
        for k, c in enumerate(() if is_infinite(partial) else self._coefficients(partial)):
            self._vouch_entry(c, parameter, may_be_small=k == 0)

    def _coefficients(self, x: Any) -> list[Any]:
        return self.joint_of(x).coefficients()

    def vouch_adjoint(self, parameter: Any) -> None:
        entry = parameter.adjoint.at(0) if parameter.adjoint else arb(0)
        self._vouch_entry(entry, parameter, may_be_small=True)

    def _vouch_entry(self, entry: Any, parameter: Any, *, may_be_small: bool) -> None:
        self.attempt.results.append(entry)
        least = self._scale * arb((1, -_ZERO_BITS)) / max(abs(parameter.shadow), 1)
        if not (may_be_small and entry.contains(0) and entry.rad() < least):
            self.attempt.require_tight(entry)

    def as_result(self, result: Any, convert: Callable[[Any, Any], Any]) -> Any:
        if not self.attempt.is_for_proof:
            return convert(self, result)
        with balls.precision(self.bits):
            return tuple(mapped(functools.partial(self._bound, side), result) for side in (-1, 1))

    def _bound(self, side: int, x: Any) -> Any:
        """The nearest float on this side."""
        if np.ndim(x):
            return x.astype(float)
        if is_infinite(x := x if self.is_number(x) else x.item()):
            return float(x)
        ball = self.series_of(x).at(0)
        end = ball.upper() if side > 0 else ball.lower()
        nearest = min(max(float(end), -sys.float_info.max), sys.float_info.max)
        holds = end <= nearest if side > 0 else end >= nearest
        return nearest if holds else math.nextafter(nearest, side * math.inf)

    def special_of_numbers(self, name: str, position: int | None, operands: Any) -> Any:
        if len(variables_of(*operands)) > 1:
            return self._special_of_several(name, position, operands)
        variable, function = common(*map(variable_of, operands)), coefficients_of(name, position)
        *parameters, x = series = [self.regular(x).from_power(0) for x in operands]
        size = min(item.known(variable.size) for item in series)
        if any(len(parameter.terms) > 1 for parameter in parameters):
            self.attempt.unproved(f"the derivatives of {name} by its parameters")
            terms = special.along_curve(function, [item.terms for item in series], size)
            z = Laurent(arb_poly(terms), 0, size).kept(size)
        else:
            terms = function(*(item.at(0) for item in series), size)
            z = laurent.compose(Laurent(arb_poly(terms), 0, size), laurent.tail_of(x, size), size)
        if not terms[0].is_finite():
            raise TooFewBits
        return self.made(z if variable.identity else number(z.at(0)), variable, math.nan, *operands)

    def _special_of_several(self, name: str, position: int | None, operands: Any) -> Any:
        x, *others = filter(self.is_series, operands)
        if others:
            raise CompileError(
                f"{name} cannot take several series unless they are all in one and the same "
                "variable. A parameter is a series in a Hessian, and in its own Taylor series."
            )

        def at(u: Any) -> Any:
            return self.special_of_numbers(name, position, [u if y is x else y for y in operands])

        return self.add(self._of_one(at, x), 0)

    def polynomial(self, coefficients: Parts, about: float, x: Any) -> Any:
        total, distance = 0, self.sub(x, about)
        for c in reversed(list(map(balls.from_parts, *coefficients))):
            total = self.add(
                self.mul(total, distance), self.made(number(c), variable_of(0), math.nan)
            )
        return total

    def detached(self, x: Any) -> Any:
        return self._with_terms(x, lambda c: c.mid())

    def rough_parts(self, x: Any) -> Parts:
        return self.parts(self.detached(x))

    def _with_terms(self, x: Any, change: Unary) -> Any:
        if isinstance(x, JointValue):
            pairs = zip(all_powers(x.joint.variables), x.coefficients(), strict=True)
            changed = {powers: change(c) for powers, c in pairs}
            return self.from_joint(x.joint._replace(terms=changed), math.nan)
        series, variable = self.regular(x).from_power(0), variable_of(x)
        size = series.known(variable.size)
        terms = arb_poly([change(series.at(k)) for k in range(size)])
        if not terms[0].is_finite():
            raise TooFewBits
        z = Laurent(terms, 0, size if variable.identity else math.inf).kept(size)
        return self.made(z, variable, math.nan)

    def enclosed(self, x: list[Any], before: list[Any], gain: Any, f: Unary) -> list[Any]:
        """A proof needs balls that f maps into themselves, which then hold a fixed point."""
        steps = [
            self._with_terms(self.sub(a, b), lambda c: c.abs_upper())
            for a, b in zip(x, before, strict=True)
        ]
        if not self.attempt.is_for_proof:
            return [self._in_place(a, self._widened(a, b)) for a, b in zip(x, steps, strict=True)]
        sizes = np.frompyfunc(lambda g: self._with_terms(g, lambda c: c.abs_upper()), 1, 1)(gain)
        radii, centres = steps, list(map(self.detached, x))
        for _ in range(4):
            radii = [self.mul(4, self.matmul(row, radii)) for row in sizes]
            around = [self._widened(c, r) for c, r in zip(centres, radii, strict=True)]
            images = f(around)
            if all(map(self._contains, around, images)):
                return around
            radii = [
                self._with_terms(self.sub(a, b), lambda c: c.abs_upper())
                for a, b in zip(images, centres, strict=True)
            ]
        self.attempt.unproved("that this fixed point lies within bounds")
        return x

    def _widened(self, x: Any, radii: Any) -> Any:
        about_zero = self._with_terms(radii, lambda c: arb(0, c.abs_upper()))
        return self._with_terms(self.add(x, about_zero), lambda c: c)

    def _in_place(self, x: Any, new: Any) -> Any:
        """The sweep knows x by its identity."""
        if not self.is_active(x):
            return new
        x.series = self.series_of(new)
        if isinstance(x, JointValue):
            x.joint = self.joint_of(new)
        return x

    def _contains(self, outer: Any, inner: Any) -> bool:
        if len(variables := variables_of(outer, inner)) > 1:
            lists = (self.joint_of(x).within(variables).coefficients() for x in (outer, inner))
            return all(map(arb.contains, *lists))
        first, second = self.regular(outer), self.regular(inner)
        size = min(first.high, second.high, common(variable_of(outer), variable_of(inner)).size)
        return all(first.at(k).contains(second.at(k)) for k in range(int(size)))


def for_proof() -> Arb:
    """The back end whose results are pairs of floats that hold the true values between them."""
    return Arb(Attempt(is_for_proof=True))
