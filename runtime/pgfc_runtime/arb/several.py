"""Whatever takes or gives a series in several variables. The rest is left to the base class."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly

from pgfc_runtime.arb import joint, laurent
from pgfc_runtime.arb.forward import Value, is_infinite, variable_of
from pgfc_runtime.arb.joint import Joint, Substitution
from pgfc_runtime.arb.laurent import Laurent
from pgfc_runtime.arb.reverse import Reverse, flows
from pgfc_runtime.arb.variables import Variable, count_terms, for_scope, reach, united
from pgfc_runtime.errors import DivisionError, DomainError, EscapeError
from pgfc_runtime.in_python import at_infinity, infinite_derivative, shadow_of
from pgfc_runtime.parts import Parts
from pgfc_runtime.primitives import balls

_SEVERAL = -1  # in place of a variable's identity


class JointValue(Value):
    """Its `series` is the constant term alone."""

    joint: Joint
    covector: Joint | None = None

    @property
    def reached(self) -> bool:
        return self.covector is not None

    def coefficients(self) -> list[Any]:
        return self.joint.coefficients()


class _Scope(NamedTuple):
    variables: list[Variable]
    points: list[Any]
    substitution: Substitution
    then: tuple[Variable, int] = Variable(), 0  # a derivative to take


def variables_of(*operands: Any) -> tuple[Variable, ...]:
    return united(*(x.variables for x in operands if isinstance(x, Value)))


class Several(Reverse):
    def joint_of(self, x: Any) -> Joint:
        if isinstance(x, JointValue):
            return x.joint
        series, variable = self.regular(x), variable_of(x)
        if not variable.identity:
            return joint.number(series.at(0))
        terms = {(k,): series.at(k) for k in range(variable.order + 1)}
        return Joint((variable,), {k: c for k, c in terms.items() if not c.is_zero()})

    def from_joint(self, z: Joint, shadow: float, *operands: Any) -> Any:
        z = z.within(tuple(x for x in z.variables if x.order))
        if not z.variables:
            return self.made(laurent.number(z.constant), Variable(), shadow, *operands)
        if len(z.variables) == 1:
            series = Laurent(arb_poly(z.coefficients()), 0, z.variables[0].order + 1)
            return self.made(series.kept(z.variables[0].size), z.variables[0], shadow, *operands)
        order = reach(z.variables)
        in_all = Variable(_SEVERAL, order, order + 1)
        head = self.made(laurent.number(z.constant), in_all, shadow, *operands)
        value = JointValue(self, head.series, in_all, head.active, head.shadow)
        value.joint, value.variables = z, z.variables
        return value

    def variable_of(self, x: Any) -> Any:
        return None if isinstance(x, JointValue) else variable_of(x).identity

    def is_expanded(self, x: Any) -> Any:
        variable = variable_of(x)
        is_member = (
            variable.identity > 0 and not variable.free and variable.group != variable.identity
        )
        return is_member and x.series.low + len(x.series.terms) <= 2

    def parts_in(self, x: Any, variables: Any) -> Any:
        wanted, series = tuple(map(variable_of, variables)), self.joint_of(x)
        if any(u.order and u not in wanted for u in series.variables):
            raise EscapeError
        box = np.full([u.order + 1 for u in wanted], arb(0), dtype=object)
        for powers, c in series.within(wanted).terms.items():
            box[powers] = c
        parts: Parts = balls.to_parts(box.ravel().tolist())
        return tuple(part.reshape(box.shape) for part in parts)

    def on_numbers(self, name: str, operands: tuple[Any, ...], shadow: float) -> Any:
        if len(variables_of(*operands)) < 2:
            return super().on_numbers(name, operands, shadow)
        if any(map(is_infinite, operands)):
            return at_infinity("series", [], True)
        return self.from_joint(self._applied(name, *operands), shadow, *operands)

    def _applied(self, name: str, x: Any, y: Any = None) -> Joint:
        if name in ("add", "sub", "mul"):
            first, second = self.joint_of(x), self.joint_of(y)
            if name == "mul":
                return joint.mul(first, second, self.attempt.note_work)
            is_zero = name == "sub" and x is y
            signed = second if name == "add" else joint.scaled(second, -1)
            return joint.scaled(first, 0) if is_zero else joint.add(first, signed)
        if name == "div":
            if self.is_series(y) and not self.attempt.sign(self.joint_of(y).constant):
                raise DivisionError(
                    "division by a series that starts at zero. A 0/0 is removed only where both "
                    "its sides are in one and the same variable."
                )
            return self._applied("mul", x, self._of_one(lambda u: self.div(1, u), y))
        if y is None or not self.is_series(y):
            others = () if y is None else (y,)
            apply = super().on_numbers
            return self.joint_of(self._of_one(lambda u: apply(name, (u, *others), math.nan), x))
        if self.attempt.sign(self.joint_of(x).constant) <= 0:
            raise DomainError("a series as exponent needs a positive base")
        if name == "power":
            return self.joint_of(self.exp(self.mul(y, self.log(x))))
        return self._applied("mul", y, self.power(x, self.sub(y, 1)))

    def _of_one(self, function: Callable[[Any], Any], x: Any) -> Any:
        """A function of one number, by way of its series in a fresh variable."""
        if not isinstance(x, JointValue):
            return function(x)
        u = self.variable(x, 0)
        return self.compose(function(u), u, x)

    def fresh(self, x: Any) -> Any:
        return self.variable(x, 0) if isinstance(x, JointValue) else super().fresh(x)

    def derivative(self, g: Any, u: Any, q: Any) -> Any:
        if not self._is_joint(g, u):
            return super().derivative(g, u, q)
        d = joint.derivative(self.joint_of(g), variable_of(u), q := self.whole_order(q))
        result = self.from_joint(d, math.nan if q else shadow_of(g), g, u)
        return _derived(result, variable_of(u))

    def compose(self, g: Any, u: Any, x: Any) -> Any:
        if u is x or not self._is_joint(g, u, x):
            return super().compose(g, u, x)
        return self.substitute(g, self._scope(variables_of(u), [x] if self.is_series(u) else []))

    def _is_joint(self, g: Any, u: Any, x: Any = None) -> bool:
        own = variable_of(g).identity
        return bool(own) and (own != variable_of(u).identity or isinstance(x, JointValue))

    def _scope(self, variables: Any, points: list[Any]) -> _Scope:
        tails = list(map(self.joint_of, points))
        return _Scope(variables, points, Substitution(variables, tails, self.attempt.note_work))

    def open_scope(self, points: Any) -> Any:
        variables = for_scope([variables_of(x) for x in points])
        self.attempt.note_scope(count_terms(variables))
        lines = (
            Joint((u,), {(0,): self.regular(x).at(0), (1,): arb(1)})
            for u, x in zip(variables, points, strict=True)
        )
        fresh = [self.from_joint(u, shadow_of(x), x) for u, x in zip(lines, points, strict=True)]
        return self._scope(variables, points), fresh

    def with_derivative(self, scope: Any, u: Any, q: Any) -> Any:
        return scope._replace(then=(variable_of(u), self.whole_order(q)))

    def substitute(self, g: Any, scope: Any) -> Any:
        outer = self.joint_of(g)
        if scope.variables and outer.variables[-1].identity > scope.variables[-1].identity:
            raise EscapeError
        z = joint.derivative(scope.substitution.apply(outer), *scope.then)
        result = self.from_joint(z, math.nan if scope.then[1] else shadow_of(g), g, *scope.points)
        return _derived(result, scope)

    def _covector(self, z: Any) -> Joint:
        if isinstance(z, JointValue):
            assert z.covector
            return z.covector
        entries, variables = laurent.entries_of(z.adjoint), variables_of(z)
        if not variables:
            return joint.number(entries[0])
        return Joint(variables, {(k,): c for k, c in enumerate(entries[: z.order + 1])})

    def _add_covector(self, x: Any, covector: Joint) -> None:
        covector = covector.within(variables_of(x))
        if isinstance(x, JointValue):
            x.covector = joint.add(x.covector, covector) if x.covector else covector
        else:
            self._accumulate(x, laurent.adjoint_from(covector.coefficients()))

    def _pull_product(self, x: Any, covector: Joint, partial: Joint) -> Joint:
        return joint.mul_transposed(covector, partial, variables_of(x), self.attempt.note_work)

    def seed(self, result: Any) -> None:
        if isinstance(result, Value):
            self._add_covector(result, joint.number(arb(1)))

    def pull(self, x: Any, z: Any, partial: Any) -> None:
        if not isinstance(z, JointValue) or not self.is_number(x) or not self.is_number(partial):
            super().pull(x, z, partial)
        elif flows(z, x) and (type(partial) not in (int, float) or partial != 0):
            if is_infinite(partial):
                raise infinite_derivative()
            self._add_covector(x, self._pull_product(x, self._covector(z), self.joint_of(partial)))

    def pull_over(self, x: Any, z: Any, divisor: Any) -> None:
        if not isinstance(z, JointValue):
            super().pull_over(x, z, divisor)
        elif flows(z, x):
            self.pull(x, z, self.div(1, divisor))

    def pull_variable(self, x: Any, u: Any) -> None:
        if u is not x and flows(u, x):
            self._add_covector(x, joint.number(u.adjoint.at(0)))

    def pull_derivative(self, g: Any, d: Any, q: Any) -> None:
        if getattr(d, "origin", None) is None:
            super().pull_derivative(g, d, q)
        elif flows(d, g):
            outer, q = self.joint_of(g), self.whole_order(q)
            self._add_covector(
                g, joint.derivative_transposed(self._covector(d), outer, d.origin, q)
            )

    def pull_compose(self, g: Any, z: Any, x: Any) -> None:
        if z is g or getattr(z, "origin", None) is None:
            return super().pull_compose(g, z, x)
        return self.pull_substitute(g, z, z.origin)

    def pull_substitute(self, g: Any, z: Any, scope: Any) -> None:
        if not (isinstance(z, Value) and z.reached):
            return
        outer, substitution = self.joint_of(g), scope.substitution
        whole = Joint(substitution.variables_after(outer), {})
        covector = joint.derivative_transposed(self._covector(z), whole, *scope.then)
        if g.active:
            self._add_covector(g, substitution.transpose(covector, outer.variables))
        # A point's constant term gets its adjoint from pull_variable.
        for u, x in zip(scope.variables, scope.points, strict=True):
            if flows(z, x):
                slope = substitution.apply(joint.derivative(outer, u, 1))
                self._add_covector(x, joint.tail_of(self._pull_product(x, covector, slope)))

    def pull_point(self, x: Any, scope: Any, position: Any) -> None:
        """`pull_substitute` has reached the points already."""


def _derived(result: Any, origin: Any) -> Any:
    """The sweep is not told which variable or scope a result came from."""
    if isinstance(result, Value):
        result.origin = origin
    return result
