"""Several variables that begin and end together: a mixed partial derivative, or a re-expansion.

Generated code unpacks a scope to get the arguments of a call, and closes it on the result.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pgfc_runtime.containers.trees import leaves, mapped
from pgfc_runtime.emulation.dispatch import Dispatch
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.errors import DomainError

Push = Callable[[Callable[[], None]], object]


class Scope:
    """With `push`, it gives a reverse sweep the transpose of each of its steps."""

    def __init__(self, rt: Dispatch, push: Push | None) -> None:
        self.rt, self._push = rt, push
        self.points: list[Any] = []
        self.variables: list[Any] = []
        self.arguments: tuple[Any, ...] = ()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.arguments)

    def close(self, g: Any) -> Any:
        raise NotImplementedError

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        """The q-th derivative of `close(g)` by an enclosing variable, at the number it is about."""
        return self._derivative(self.close(g), u, 0.0, q)

    def _later(self, pull: Callable[..., None], *operands: Any) -> None:
        if self._push:
            self._push(functools.partial(pull, *operands))

    def _add_variable(self, x: Any, u: Any) -> None:
        self.points.append(x)
        self.variables.append(u)
        self._later(self.rt.pull_variable, x, u)

    def _derivative(self, g: Any, u: Any, x: Any, q: Any) -> Any:
        d = self.rt.derivative(g, u, q)
        self._later(self.rt.pull_derivative, g, d, q)
        return self._composed(d, u, x)

    def _composed(self, g: Any, u: Any, x: Any) -> Any:
        z = self.rt.compose(g, u, x)
        self._later(self.rt.pull_compose, g, z, x)
        return z


class Partial(Scope):
    """One diff within another, with the innermost in the last variable."""

    def __init__(self, rt: Dispatch, push: Push | None, points: Any, orders: Any) -> None:
        super().__init__(rt, push)
        if _length(points) != _length(orders):
            raise DomainError(
                f"diff takes an order for each variable, but is given {orders!r} for {points!r}"
            )
        points, self._orders = ([x] if _length(x) is None else list(x) for x in (points, orders))
        for x, q in zip(points, self._orders, strict=True):
            self._add_variable(x, rt.variable(x, q))
        self.arguments = tuple(self.variables)

    def close(self, g: Any) -> Any:
        for u, x, q in reversed(list(zip(self.variables, self.points, self._orders, strict=True))):
            g = self._derivative(g, u, x, q)
        return g


def _length(x: Any) -> int | None:
    return len(x) if isinstance(x, list | tuple | range) or np.ndim(x) else None


class Expansion(Scope):
    """A fresh variable for each series in the arguments, wherever that keeps the work small."""

    def __init__(self, rt: Dispatch, push: Push | None, arguments: tuple[Any, ...]) -> None:
        super().__init__(rt, push)
        self._own, self.arguments = None, arguments
        series = list({id(x): x for x in leaves(arguments) if rt.is_series(x)}.values())
        keys = set(map(rt.variable_of, series))
        if len(keys) <= 1 and None not in keys:
            if len(series) == 1 and (u := rt.fresh(series[0])) is not series[0]:
                self._add_variable(series[0], u)
        elif len(keys) < len(series) or not all(map(rt.is_expanded, series)):
            self._own, variables = rt.open_scope(series)
            for position, (x, u) in enumerate(zip(series, variables, strict=True)):
                self._add_variable(x, u)
                self._later(rt.pull_point, x, self._own, position)
        if fresh := dict(zip(map(id, self.points), self.variables, strict=True)):
            self.arguments = mapped(lambda x: fresh.get(id(x), x), arguments)

    def close(self, g: Any) -> Any:
        if self._own is None:
            return self._composed(g, self.variables[0], self.points[0]) if self.points else g
        for item in leaves(g):
            if type(item) is Kink:
                item.fail()
        if not any(map(self.rt.is_series, leaves(g))):
            return g
        return mapped(lambda x: self._substituted(x, self._own) if self.rt.is_series(x) else x, g)

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        if self._own is None or not (self.rt.is_series(g) and self.rt.is_series(u)):
            return super().derivative(g, u, q)
        return self._substituted(g, self.rt.with_derivative(self._own, u, q))

    def _substituted(self, g: Any, scope: Any) -> Any:
        z = self.rt.substitute(g, scope)
        self._later(self.rt.pull_substitute, g, z, scope)
        return z
