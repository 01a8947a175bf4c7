"""The two ways to run generated adjoint code.

On its way forward, generated code pushes the adjoint procedure of each block that it leaves.
A sweep runs them backwards. The statements in them are the same in both modes, except at a
diff; what differs is the type of an adjoint.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pgfc_runtime.backend import Backend
from pgfc_runtime.containers.trees import holds_objects, leaves
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.library import library_function
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.emulation.scopes import Expansion, Partial, Scope
from pgfc_runtime.emulation.traced import Tape
from pgfc_runtime.errors import CompileError, DomainError
from pgfc_runtime.interface import Unary
from pgfc_runtime.limits import no_collections

Block = Callable[[], None]


class Sweep:
    pull: Callable[[Any, Any, Any], None]

    def __init__(self, rt: Backend) -> None:
        self.rt = rt
        self.blocks: list[Block] = []
        self.push = self.blocks.append

    def __enter__(self) -> Self:
        no_collections.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.blocks.clear()
        no_collections.__exit__()

    def run(self, result: Any) -> None:
        raise NotImplementedError

    def library(self, name: str) -> Callable[..., Any]:
        return library_function(Tape(self.rt, self), name)

    def pull_total(self, x: Any, z: Any, axis: int | None) -> None:
        spread = (
            arrays.as_objects(z) if axis is None else np.expand_dims(arrays.as_objects(z), axis)
        )
        arrays.for_each(self.pull, x, spread, 1)

    def pull_matmul(self, a: Any, b: Any, z: Any) -> None:
        left, right = arrays.aligned(a, b)
        if left.ndim == right.ndim == 1:
            for x, y in zip(left.tolist(), right.tolist(), strict=True):
                self.pull(x, z, y)
                self.pull(y, z, x)
        else:
            arrays.for_each(self.pull, left, np.expand_dims(arrays.as_objects(z), -1), right)
            arrays.for_each(self.pull, right, np.expand_dims(arrays.as_objects(z), -1), left)


class Reverse(Sweep):
    """The sweep over coefficients. An adjoint is a covector, kept with its value."""

    def __init__(self, rt: Backend) -> None:
        super().__init__(rt)
        self.pull = rt.pull
        self.pull_over = rt.pull_over
        self.pull_variable = rt.pull_variable
        self.pull_derivative = rt.pull_derivative
        self.pull_compose = rt.pull_compose

    def run(self, result: Any) -> None:
        self.rt.finish(result)
        self.rt.seed(result)
        blocks = self.blocks
        while blocks:
            blocks.pop()()

    def partial(self, points: Any, orders: Any) -> Scope:
        return Partial(self.rt, self.push, points, orders)

    def expansion(self, *arguments: Any) -> Scope:
        return Expansion(self.rt, self.push, arguments)


@dataclass(slots=True)
class _Adjoint:
    of: Any
    series: Any
    passed_on: bool = False  # to the operands of the operation that made the value


class ForwardOverReverse(Sweep):
    """The paper's Algorithm 3. An adjoint is a series in the variable of the current scope."""

    def __init__(self, rt: Backend) -> None:
        super().__init__(rt)
        self._scope: dict[int, _Adjoint] = {}
        self.pull = self._pull

    def run(self, result: Any) -> None:
        self.rt.finish(result)
        self._accumulate(result, 1)
        while self.blocks:
            self.blocks.pop()()

    def gradient(self, parameters: list[Any]) -> list[Any]:
        """The adjoints of all the parameters, once the sweep has run."""
        found = [self._scope.pop(id(x), _Adjoint(x, 0.0)).series for x in parameters]
        if not all(adjoint.passed_on for adjoint in self._scope.values()):
            raise CompileError(
                "a value computed inside a diff is used outside it, which forward-over-reverse "
                'cannot follow. Compute it outside, or use mode="reverse".'
            )
        return found

    def enter(self) -> int:
        return len(self.blocks)

    def leave(self, mark: int) -> list[Block]:
        """The blocks of the scope that `enter` opened."""
        inner = self.blocks[mark:]
        del self.blocks[mark:]
        return inner

    def _pull(self, x: Any, z: Any, partial: Any) -> None:
        if holds_objects(z):
            return arrays.for_each(self._pull, x, z, partial)
        z_bar = self._adjoint(z)
        x, partial = unwrapped(x), unwrapped(partial)
        is_always_zero = type(partial) in (float, int) and partial == 0
        if z_bar is not None and self.rt.is_active(x) and not is_always_zero:
            if type(partial) is Kink:
                partial.fail()
            self._accumulate(x, self.rt.mul(z_bar, partial))

    def pull_over(self, x: Any, z: Any, divisor: Any) -> None:
        if holds_objects(z):
            return arrays.for_each(self.pull_over, x, z, divisor)
        z_bar = self._adjoint(z)
        if z_bar is not None and self.rt.is_active(x):
            if divisor == 0 and not self.rt.is_series(divisor):
                raise DomainError(
                    "the gradient passes through an infinite derivative, as log has at 0"
                )
            self._accumulate(unwrapped(x), self.rt.div(z_bar, divisor))

    def partial(self, points: Any, orders: Any) -> Scope:
        return _SweptApart(self, self.rt.partial(points, orders))

    def expansion(self, *arguments: Any) -> Scope:
        return _SweptApart(self, self.rt.expansion(*arguments))

    def pull_nested(self, z: Any, inner: list[Block], g: Any, u: Any, x: Any, q: Any) -> None:
        """The rule for z = g^(q)(x)."""
        rt = self.rt
        self.pull_lifted(z, inner, g, lambda y: rt.compose(rt.derivative(y, u, q), u, x), [(u, x)])

    def pull_lifted(
        self, z: Any, inner: list[Block], g: Any, lift: Unary, points: list[tuple[Any, Any]]
    ) -> None:
        """For z = lift(g): sweep g's own scope, then lift each partial as g was."""
        if z is g:
            for block in reversed(inner):
                block()
            return
        point_of = {id(u): unwrapped(x) for u, x in points}
        for result, lifted in zip(leaves(g), leaves(z), strict=True):
            z_bar = self._adjoint(lifted)
            if z_bar is None:
                continue
            outer, self._scope = self._scope, {}
            self._accumulate(result, 1)
            for block in reversed(inner):
                block()
            partials, self._scope = self._scope, outer
            for adjoint in partials.values():
                if not adjoint.passed_on:
                    operand = point_of.get(id(adjoint.of), adjoint.of)
                    self._accumulate(operand, self.rt.mul(z_bar, lift(adjoint.series)))

    def _adjoint(self, z: Any) -> Any:
        adjoint = self._scope.get(id(z))
        if adjoint is None:
            return None
        adjoint.passed_on = True
        return adjoint.series

    def _accumulate(self, x: Any, series: Any) -> None:
        if not self.rt.is_active(x):
            return
        if adjoint := self._scope.get(id(x)):
            adjoint.series = self.rt.add(adjoint.series, series)
        else:
            self._scope[id(x)] = _Adjoint(x, series)


class _SweptApart(Scope):
    """A scope under forward-over-reverse."""

    def __init__(self, sweep: ForwardOverReverse, scope: Scope) -> None:
        super().__init__(sweep.rt, sweep.push)
        self._sweep, self._scope, self._mark = sweep, scope, sweep.enter()
        self.arguments = scope.arguments

    def close(self, g: Any) -> Any:
        scope, inner = self._scope, self._sweep.leave(self._mark)
        z = scope.close(g)
        points = list(zip(scope.variables, scope.points, strict=True))
        self._later(self._sweep.pull_lifted, z, inner, g, scope.close, points)
        return z
