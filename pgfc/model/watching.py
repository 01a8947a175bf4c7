"""Series from within a model, with their adjoints."""

from typing import Any, NamedTuple

from pgfc.model.compiled import Compiled
from pgfc_runtime import Reverse
from pgfc_runtime.native import NATIVE
from pgfc_runtime.parts import Parts
from pgfc_runtime.program import Task


class Watched(NamedTuple):
    """A series about a point, and the derivative of the model's result by each coefficient."""

    point: float
    series: Parts
    covector: Parts


def watch_series(
    model: Compiled, variable: str, order: int, **arguments: Any
) -> dict[Any, Watched] | None:
    """What the model hands to `watch(sink, key, ...)`, by key; None if its result is 0.

    The model's last argument is `sink`. It runs on a series of this order in `variable`.
    """
    rt, sink = NATIVE, dict[Any, Any]()
    given = arguments | {variable: rt.variable(rt.parameter(arguments[variable]), order)}
    task = Task("reverse", (variable,), variable)
    version, data, given, _ = model._definition.prepare(task, given | {"sink": sink})

    def sweep_once() -> bool:
        with Reverse(rt) as sweep:
            result = version.program.linked(rt, sweep, data)(given)
            if result == 0:
                return False
            sweep.run(result)
        return True

    if not version.program.guarded(rt, sweep_once, given):
        return None
    return {key: Watched(rt.peek(t), x.parts(), x.adjoint_parts()) for key, (t, x) in sink.items()}
