"""Series from within a model, with their adjoints or their bounds.

The primitives here are for pgfc's own models.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pgfc.model.compiled import Compiled
from pgfc.primitives import primitive
from pgfc_runtime import Reverse
from pgfc_runtime._kernels import Cutter, Value
from pgfc_runtime.native import NATIVE, until_proved
from pgfc_runtime.parts import Parts
from pgfc_runtime.tasks import Arguments, Task

T = TypeVar("T")
Sink = dict[Any, Any]


@primitive
def watch(sink: Sink, key: Any, variable: Any, series: Any) -> None:
    """Hand a series and its variable out of the model."""
    raise NotImplementedError("only compiled code can call this")


@primitive
def expanded(g: Callable[[Any], Any], x: Any, least_order: int) -> Any:
    """g(x), by way of a variable of its own that keeps at least this order."""
    raise NotImplementedError("only compiled code can call this")


@primitive
def polynomial(coefficients: Parts, about: float, x: Any) -> Any:
    """The polynomial in x - about. It cannot be differentiated by a parameter."""
    raise NotImplementedError("only compiled code can call this")


class WithAdjoint(NamedTuple):
    """A series about a point, and the derivative of the model's result by each coefficient."""

    point: float
    series: Parts
    covector: Parts


class WithBounds(NamedTuple):
    """A series about a point, which may fall short by `error`; that is empty if it is exact."""

    point: float
    order: int
    series: Parts
    error: Parts
    share_past_order: float  # of its value at 1


def watch_adjoints(model: Compiled, s: float, **arguments: Any) -> dict[Any, WithAdjoint] | None:
    """What the model hands to `watch`, by key; None if its result is 0.

    Its first arguments are `s`, a series to order 2 about this point, and `one`, the parameter that
    the adjoints lead back to. Its last is `sink`.
    """
    rt = NATIVE

    def read(call: Callable[[Sink], Any], sweep: Reverse) -> dict[Any, WithAdjoint] | None:
        sink: Sink = {}
        with sweep:
            if (result := call(sink)) == 0:
                return None
            sweep.run(result)
        return {
            k: WithAdjoint(rt.peek(t), x.parts(), x.adjoint_parts()) for k, (t, x) in sink.items()
        }

    sweep = Reverse(rt)
    return _run(model, s, arguments, sweep, rt.cutter(True), lambda call: read(call, sweep))


def watch_bounds(
    model: Compiled, s: float, nats: float, **arguments: Any
) -> tuple[dict[Any, WithBounds], float]:
    """The same for one run with orders cut at `nats`, whether or not its bounds agree.

    Also the largest relative error of any number that was taken for exact on the way.
    """
    rt, cutter = NATIVE, Cutter.lenient(nats)

    def read(call: Callable[[Sink], Any]) -> tuple[dict[Any, WithBounds], float]:
        sink: Sink = {}
        call(sink)
        gap = cutter.gap
        rt.finish(None)
        found = {
            key: WithBounds(rt.peek(t), t.order, x.parts(), x.error_parts(), x.share_past_order())
            for key, (t, x) in sink.items()
            if isinstance(x, Value)
        }
        return found, gap

    return _run(model, s, arguments, None, cutter, read)


def _run(
    model: Compiled,
    s: float,
    arguments: Arguments,
    sweep: Reverse | None,
    cutter: Cutter,
    read: Callable[[Callable[[Sink], Any]], T],
) -> T:
    rt, task = NATIVE, Task("reverse", ("one",), "s") if sweep else Task(variable="s")
    version, data, given, _ = model._definition.prepare(
        task, {"s": s, "one": 1.0, **arguments, "sink": None}
    )

    def call(sink: Sink) -> Any:
        own = {"s": rt.variable(s, 2), "one": rt.parameter(1.0) if sweep else 1.0, "sink": sink}
        return version.program.linked(rt, sweep, data)(given | own)

    return version.program.guarded(rt, lambda: until_proved(lambda: read(call), cutter), given)
