"""The reverse sweep over series of balls."""

from typing import Any

from flint import arb, arb_poly

from pgfc_runtime.arb import laurent
from pgfc_runtime.arb.forward import Forward, Value, is_infinite, variable_of
from pgfc_runtime.arb.laurent import Laurent, number
from pgfc_runtime.arb.values import Primitives
from pgfc_runtime.in_python import infinite_derivative


class Reverse(Forward):
    def _accumulate(self, x: Value, adjoint: Laurent) -> None:
        if not x.variable.identity:
            adjoint = number(adjoint.at(0))
        if self.attempt.finds_blame and x.adjoint:
            before = min(map(self.good_bits, (x.adjoint, adjoint)))
            self.attempt.note_loss(
                before - self.good_bits(laurent.add(x.adjoint, adjoint, _size(x)))
            )
        x.adjoint = laurent.add(x.adjoint, adjoint, _size(x)) if x.adjoint else adjoint

    def seed(self, result: Any) -> None:
        if isinstance(result, Value):
            self._accumulate(result, number(1))

    def pull(self, x: Any, z: Any, partial: Any) -> None:
        if not all(map(self.is_number, (x, z, partial))):
            self.fallback("pull", x, z, partial)
        elif flows(z, x) and (type(partial) not in (int, float) or partial != 0):
            if is_infinite(partial):
                raise infinite_derivative()
            self._accumulate(x, laurent.mul(z.adjoint, self.series_of(partial), _size(z)))

    def pull_over(self, x: Any, z: Any, divisor: Any) -> None:
        if not all(map(self.is_number, (x, z, divisor))):
            self.fallback("pull_over", x, z, divisor)
        elif flows(z, x) and not is_infinite(divisor):
            series = self.series_of(divisor)
            if not variable_of(divisor).identity and not self.attempt.sign(series.at(0)):
                raise infinite_derivative()
            self._accumulate(x, Primitives(self.attempt, z.variable).div(z.adjoint, series))

    def pull_variable(self, x: Any, u: Any) -> None:
        if u is not x and flows(u, x):
            self._accumulate(x, number(u.adjoint.at(0)))

    def pull_derivative(self, g: Any, d: Any, q: Any) -> None:
        if d is g or not flows(d, g) or ((q := self.whole_order(q)) and not g.variable.identity):
            return
        entries = laurent.entries_of(d.adjoint)
        scales = laurent.falling_factorials(q, len(entries))
        entries = [arb(0)] * q + [c * k for c, k in zip(entries, scales, strict=True)]
        self._accumulate(g, laurent.adjoint_from(entries))
        if self.attempt.weighs_poles:
            count = self.attempt.spare_orders + 1
            self._accumulate(g, Laurent(arb_poly([arb(k + 2).log() for k in range(count)]), 1))

    def pull_compose(self, g: Any, z: Any, x: Any) -> None:
        if z is g:
            return
        if not self.is_number(g):
            return self.fallback("pull_compose", g, z, x)  # type: ignore[no-any-return]
        if not (flows(z, g) or flows(z, x)):
            return
        size = _size(z)
        tail = laurent.tail_of(self.regular(x), size) if z.variable.identity else number(0)
        if g.active:
            self._accumulate(g, laurent.adjoint_from(laurent.compose_transposed(z.adjoint, tail)))
        if flows(z, x) and z.variable.identity and z.adjoint.low < 0:
            # x's constant term is the point of expansion, whose adjoint comes from pull_variable.
            slope = laurent.compose(laurent.derivative(self.regular(g), 1), tail, size)
            pulled = laurent.mul(z.adjoint, slope, size)
            entries = [pulled.at(-k) for k in range(1, 1 - z.adjoint.low)]
            self._accumulate(x, laurent.adjoint_from([arb(0), *entries]))


def _size(x: Value) -> int:
    return x.variable.size + 1


def flows(z: Any, x: Any) -> bool:
    return isinstance(z, Value) and z.reached and isinstance(x, Value) and x.active
