"""What can be asked of generated code: values, series, gradients and Hessians.

Each run vouches for its results, and returns what converts them once they have been accepted.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pgfc_runtime import results
from pgfc_runtime.backend import Backend
from pgfc_runtime.containers.parameters import Layout, flatten, in_blocks, shaped_like
from pgfc_runtime.containers.trees import leaves, object_array
from pgfc_runtime.errors import DomainError, ShapeError
from pgfc_runtime.parts import Floats
from pgfc_runtime.series import Order
from pgfc_runtime.sweeps import ForwardOverReverse, Reverse, Sweep

Arguments = dict[str, Any]
Link = Callable[[Backend, Sweep | None], Callable[[Arguments], Any]]
Later = Callable[[], Any]

# A parameter's variable is scaled down, so that it adds next to nothing to any series' norm.
_UNIT = 2.0**-20


class Task(NamedTuple):
    """What is asked of a model."""

    mode: str = "forward"  # or "reverse", or "forward-over-reverse"
    wrt: tuple[str, ...] = ()
    variable: str | tuple[str, ...] | None = None  # the arguments that a Taylor series is in
    order: Order = 0
    with_value: bool = True
    is_hessian: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.variable,) if isinstance(self.variable, str) else self.variable or ()


def perform(task: Task, rt: Backend, link: Link, arguments: Arguments) -> Any:
    if task.mode == "forward" and task.variable is None:
        return rt.proved(functools.partial(_value, link, arguments), False)()
    if task.mode == "forward":
        return rt.proved(functools.partial(_series, task, link, arguments), False)()
    given = _Parameters(task.wrt, arguments)
    if not task.is_hessian:
        gradient = _gradient_of_series if task.variables else _gradient
        return rt.proved(functools.partial(gradient, task, link, given), True)()
    runs = (functools.partial(_hessian_row, link, given, i) for i in range(len(given.numbers)))
    rows = np.reshape([rt.proved(run, True)() for run in runs], (len(given.numbers),) * 2)
    return in_blocks(given.layouts, (rows + rows.T) / 2)


class _Parameters:
    """The arguments, and the numbers in those that are differentiated."""

    def __init__(self, names: tuple[str, ...], arguments: Arguments) -> None:
        self._arguments, flat = arguments, [flatten(name, arguments[name]) for name in names]
        self.layouts: dict[str, Layout] = {x: own[0] for x, own in zip(names, flat, strict=True)}
        self.numbers: list[float] = [x for _, floats in flat for x in floats.tolist()]
        ends = itertools.accumulate((x.size for x in self.layouts.values()), initial=0)
        self._slices = dict(
            zip(names, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )

    def boxed(self, rt: Backend) -> list[Any]:
        """A NaN goes in as it is, so that the fault shows the line that uses it."""
        return [x if x != x else rt.parameter(x) for x in self.numbers]

    def arguments(self, boxed: list[Any]) -> Arguments:
        own = {name: self.layouts[name].build(boxed[at]) for name, at in self._slices.items()}
        return self._arguments | own

    def shaped(self, entries: Any) -> dict[str, Any]:
        return {
            name: shaped_like(self._arguments[name], self.layouts[name], entries[at])
            for name, at in self._slices.items()
        }


def _value(link: Link, arguments: Arguments, rt: Backend) -> Later:
    result = link(rt, None)(arguments)
    if isinstance(result, float) and result == result:
        rt.vouch(result)
        return lambda: rt.as_result(result, results.as_float)
    for item in leaves(result):
        if not np.ndim(item):
            rt.vouch(results.one_number(rt, item))
    return lambda: rt.as_result(result, results.as_floats)


def _series(task: Task, link: Link, arguments: Arguments, rt: Backend) -> Later:
    variables = _variables(rt, task, arguments)
    result = results.one_number(rt, link(rt, None)(arguments | variables))
    rt.finish(result)
    rt.vouch(result)
    series = results.as_series(rt, result, list(variables.values()), task.order)
    return lambda: series


def _variables(rt: Backend, task: Task, arguments: Arguments) -> Arguments:
    found = {}
    orders = task.order if isinstance(task.order, tuple) else itertools.repeat(task.order)
    for name, order in zip(task.variables, orders, strict=False):
        if np.ndim(point := arguments[name]) or point is None:
            raise ShapeError(f"a Taylor series is about one number, but {name} is {point!r}")
        found[name] = rt.variable(point, order)
    return found


def _gradient(task: Task, link: Link, given: _Parameters, rt: Backend) -> Later:
    arguments = given.arguments(parameters := given.boxed(rt))
    with Reverse(rt) if task.mode == "reverse" else ForwardOverReverse(rt) as sweep:
        result = results.one_number(rt, link(rt, sweep)(arguments))
        if _is_infinite(result):
            entries = _undefined(rt, result, parameters)
        elif isinstance(sweep, ForwardOverReverse):
            entries = functools.partial(_as_floats, rt, _partials(rt, sweep, result, parameters))
        else:
            sweep.run(result)
            rt.vouch(result)
            entries = _adjoints(rt, parameters)
    if task.with_value:
        return lambda: (results.as_float(rt, result), given.shaped(entries()))
    return lambda: given.shaped(entries())


def _gradient_of_series(task: Task, link: Link, given: _Parameters, rt: Backend) -> Later:
    arguments = given.arguments(parameters := given.boxed(rt))
    with ForwardOverReverse(rt) as sweep:
        variables = _variables(rt, task, arguments)
        result = results.one_number(rt, link(rt, sweep)(arguments | variables))
        found = [result, *_partials(rt, sweep, result, parameters)]
    series, *rest = (results.as_series(rt, x, list(variables.values()), task.order) for x in found)
    return lambda: (series, given.shaped(object_array(rest, (-1,))))


def _hessian_row(link: Link, given: _Parameters, position: int, rt: Backend) -> Later:
    """One parameter is a series to first order, and the sweep starts from the result's slope."""
    parameters, t = given.boxed(rt), rt.variable(0.0, 1)
    parameters[position] = rt.add(parameters[position], rt.mul(_UNIT, t))
    with Reverse(rt) as sweep:
        result = results.one_number(rt, link(rt, sweep)(given.arguments(parameters)))
        if _is_infinite(result):
            raise DomainError("the result is infinite, so it has no Hessian")
        rt.finish(result)
        scaled = rt.derivative(result, t, 1)
        slope = rt.div(scaled, _UNIT)
        sweep.push(lambda: rt.pull_derivative(result, scaled, 1))
        sweep.push(lambda: rt.pull(scaled, slope, 1 / _UNIT))
        sweep.run(slope)
    rt.vouch(rt.compose(result, t, 0.0))
    return _adjoints(rt, parameters)


def _is_infinite(result: Any) -> bool:
    return result in (-math.inf, math.inf)


def _undefined(rt: Backend, result: Any, parameters: list[Any]) -> Later:
    rt.vouch(result)
    return lambda: np.full(len(parameters), math.nan)


def _adjoints(rt: Backend, parameters: list[Any]) -> Callable[[], Floats]:
    def as_float(parameter: Any) -> float:
        adjoint = rt.adjoint_of(parameter) if isinstance(parameter, rt.Value) else 0.0
        return results.partial_as_float(parameter.adjoint_parts()) if adjoint is None else adjoint

    for parameter in parameters:
        if isinstance(parameter, rt.Value):
            rt.vouch_adjoint(parameter)
    return lambda: np.array(list(map(as_float, parameters)))


def _partials(
    rt: Backend, sweep: ForwardOverReverse, result: Any, parameters: list[Any]
) -> list[Any]:
    sweep.run(result)
    rt.vouch(result)
    partials = [results.one_number(rt, x) for x in sweep.gradient(parameters)]
    for partial, parameter in zip(partials, parameters, strict=True):
        if isinstance(parameter, rt.Value):
            rt.vouch_partial(partial, parameter)
    return partials


def _as_floats(rt: Backend, partials: list[Any]) -> Floats:
    return np.array([results.partial_as_float(rt.parts(x)) for x in partials])
