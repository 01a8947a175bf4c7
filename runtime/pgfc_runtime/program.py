"""Runs generated code: arguments in, results out, and faults traced to the user's line."""

import functools
import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pgfc_runtime import results
from pgfc_runtime.backend import Backend
from pgfc_runtime.cautions import Caution
from pgfc_runtime.containers.labelled import for_model
from pgfc_runtime.containers.parameters import find_nan, flatten, shaped_like
from pgfc_runtime.containers.trees import leaves, object_array
from pgfc_runtime.emulation.branches import TESTS, collecting
from pgfc_runtime.errors import DomainError, Location, ModelIndexError, PgfError
from pgfc_runtime.limits import deep_recursion, too_deep
from pgfc_runtime.sweeps import ForwardOverReverse, Reverse, Sweep

Arguments = dict[str, Any]
Later = Callable[[], Any]
T = TypeVar("T")


class Task(NamedTuple):
    """What is asked of a model."""

    mode: str = "forward"  # or "reverse", or "forward-over-reverse"
    wrt: tuple[str, ...] = ()
    variable: str | None = None  # the argument that a Taylor series is in
    order: int = 0
    with_value: bool = True


@dataclass(frozen=True, eq=False)
class Program:
    """A generated module, loaded.

    `link(rt, [sweep], *data)` gives the model's procedure. `locations` has the user's place
    for each generated line. The last `keyword_only` arguments must be passed by name.
    """

    link: Callable[..., Callable[..., Any]]
    locations: Mapping[int, Location]
    keyword_only: int = 0

    def run(self, rt: Backend, task: Task, data: Sequence[Any], arguments: Arguments) -> Any:
        for_gradient = task.mode != "forward"
        work = self._gradient if for_gradient else self._forward

        def judged() -> Any:
            return rt.proved(functools.partial(work, task, data, arguments), for_gradient)()

        if not self._has_doubtful_branches:
            return self.guarded(rt, judged, arguments)
        with collecting() as findings:
            result = self.guarded(rt, judged, arguments)
        for line, message in findings.reported().items():
            Caution(message, self.locations[line]).issue()
        return result

    @functools.cached_property
    def _has_doubtful_branches(self) -> bool:
        return not _names_in(self.link.__code__).isdisjoint(TESTS)

    def linked(
        self, rt: Backend, sweep: Sweep | None, data: Sequence[Any]
    ) -> Callable[[Arguments], Any]:
        """A function from the arguments to the procedure's raw result. Call it within `guarded`."""
        data = list(map(for_model, data))
        procedure = self.link(rt, sweep, *data) if sweep else self.link(rt, *data)

        def call(given: Arguments) -> Any:
            values = list(map(for_model, given.values()))
            if not self.keyword_only:
                return procedure(*values)
            named = list(zip(given, values, strict=True))[-self.keyword_only :]
            return procedure(*values[: -self.keyword_only], **dict(named))

        return call

    def guarded(self, rt: Backend, work: Callable[[], T], arguments: Arguments) -> T:
        """Run `work` with room to recurse, and say where in the model any fault lies."""
        try:
            with deep_recursion, rt.running():
                return work()
        except RecursionError as error:
            # Raised below, so as not to keep a traceback of a million frames.
            runaway = too_deep().at(self._location(error))
        except PgfError as error:
            if "NaN" in error.cause and not error.location:
                culprit = next(filter(None, map(find_nan, arguments, arguments.values())), None)
                error.args = (f"{error.cause} ({culprit} is NaN)",) if culprit else error.args
            error.at(self._location(error))
            raise
        except IndexError as error:
            fault = ModelIndexError(str(error)).at(self._location(error))
            raise fault.with_traceback(error.__traceback__) from None
        except Exception as error:
            if location := self._location(error):
                error.add_note(f"in the model, at\n{location}")
            raise
        raise runaway

    def _location(self, error: BaseException) -> Location | None:
        location = None
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_filename == self.link.__code__.co_filename:
                location = self.locations.get(line, location)
        return location

    # These two vouch for their results, and return what converts them once they are accepted.

    def _forward(self, task: Task, data: Sequence[Any], arguments: Arguments, rt: Backend) -> Later:
        result = self.linked(rt, None, data)(_expanded(rt, task, arguments))
        if task.variable:
            rt.finish(result := results.one_number(rt, result))
            rt.vouch(result)
            return lambda: results.as_series(rt, result, task.order)
        if isinstance(result, float) and result == result:
            rt.vouch(result)
            return lambda: rt.as_result(result, results.as_float)
        for item in leaves(result):
            if not np.ndim(item):
                rt.vouch(results.one_number(rt, item))
        return lambda: rt.as_result(result, results.as_floats)

    def _gradient(
        self, task: Task, data: Sequence[Any], arguments: Arguments, rt: Backend
    ) -> Later:
        given, layouts = dict(arguments), {}
        parameters: list[Any] = []
        for name in task.wrt:
            layouts[name], floats = flatten(name, arguments[name])
            # A NaN goes in as it is, so that the fault shows the line that uses it.
            boxed = [x if x != x else rt.parameter(x) for x in floats.tolist()]
            given[name] = layouts[name].build(boxed)
            parameters += boxed

        with Reverse(rt) if task.mode == "reverse" else ForwardOverReverse(rt) as sweep:
            result = results.one_number(
                rt, self.linked(rt, sweep, data)(_expanded(rt, task, given))
            )
            convert = _swept(rt, task, sweep, result, parameters)

        def shaped() -> Any:
            (value, entries), gradient, start = convert(), {}, 0
            for name, layout in layouts.items():
                own = entries[start:][: layout.size]
                gradient[name] = shaped_like(arguments[name], layout, own)
                start += layout.size
            return (value, gradient) if task.with_value else gradient

        return shaped


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*inner)


def _expanded(rt: Backend, task: Task, arguments: Arguments) -> Arguments:
    if not task.variable:
        return arguments
    point = arguments[task.variable]
    if np.ndim(point) or point is None:
        raise DomainError(f"a Taylor series is about one number, but {task.variable} is {point!r}")
    return arguments | {task.variable: rt.variable(point, task.order)}


def _swept(rt: Backend, task: Task, sweep: Sweep, result: Any, parameters: list[Any]) -> Later:
    """Leads to the value, and an array with the derivative by each parameter."""

    def value() -> float | None:
        return results.as_float(rt, result) if task.with_value else None

    if not task.variable and result in (-math.inf, math.inf):
        rt.vouch(result)
        return lambda: (value(), np.full(len(parameters), math.nan))
    sweep.run(result)
    rt.vouch(result)
    if not isinstance(sweep, ForwardOverReverse):
        for parameter in parameters:
            if isinstance(parameter, rt.Value):
                rt.vouch_adjoint(parameter)
        return lambda: (value(), np.array([adjoint_as_float(rt, x) for x in parameters]))

    partials = [results.one_number(rt, x) for x in sweep.gradient(parameters)]
    for partial, parameter in zip(partials, parameters, strict=True):
        if isinstance(parameter, rt.Value):
            rt.vouch_partial(partial, parameter)
    if not task.variable:
        return lambda: (
            value(),
            np.array([results.partial_as_float(rt.parts(x)) for x in partials]),
        )
    return lambda: (
        results.as_series(rt, result, task.order),
        object_array((results.as_series(rt, x, task.order) for x in partials), (-1,)),
    )


def adjoint_as_float(rt: Backend, parameter: Any) -> float:
    if not isinstance(parameter, rt.Value):
        return 0.0
    adjoint = rt.adjoint_of(parameter)
    return results.partial_as_float(parameter.adjoint_parts()) if adjoint is None else adjoint
