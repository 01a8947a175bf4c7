"""Numbers with Python's operators, for code that runs in the runtime and is not compiled."""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pgfc_runtime.containers.trees import mapped
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.dispatch import Dispatch
from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS
from pgfc_runtime.primitives.terms import Term, interpret, leaf


class Recorder(Protocol):
    """What is needed of a sweep."""

    blocks: list[Callable[[], None]]
    pull: Callable[[Any, Any, Any], None]


class Tape:
    """Runs primitives, and gives the sweep, if there is one, the adjoint of each."""

    def __init__(self, rt: Dispatch, sweep: Recorder | None) -> None:
        self.rt, self.sweep = rt, sweep

    def apply(self, name: str, *given: Any) -> "Traced":
        rt, sweep, operands = self.rt, self.sweep, [getattr(x, "value", x) for x in given]
        z = getattr(rt, name)(*operands)
        if sweep and rt.is_active(z):

            def back() -> None:
                for x, partial in zip(operands, _partials(name, z, operands), strict=True):
                    if rt.is_active(x):
                        sweep.pull(x, z, interpret(partial, self._plainly, lambda c: c))

            sweep.blocks.append(back)
        return Traced(self, z)

    def _plainly(self, name: str, *operands: Any) -> Any:
        return getattr(self.rt, name)(*operands)

    def traced(self, x: Any) -> Any:
        """A number, or an array of objects in place of a list or any other array."""
        if not arrays.is_array(x) and not isinstance(x, list | tuple | range):
            return Traced(self, x)
        entries = arrays.as_objects(x) if arrays.is_array(x) else np.array(x, dtype=object)
        return np.frompyfunc(lambda item: Traced(self, item), 1, 1)(entries)


def untraced(x: Any) -> Any:
    return mapped(lambda item: item.value if isinstance(item, Traced) else item, x)


def _partials(name: str, z: Any, operands: list[Any]) -> tuple[Term | float, ...]:
    given = map(leaf, (z, *operands))
    if name in OPERATORS:
        return OPERATORS[name].partials(*given)
    rule = FUNCTIONS[name].derivative
    assert rule
    return (rule(*given),)


def _arithmetic(name: str, *, reflected: bool = False) -> Callable[["Traced", Any], Any]:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self.tape.apply(name, *((other, self) if reflected else (self, other)))

    return method


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Traced", object], Any]:
    return lambda self, other: compare(self.value, getattr(other, "value", other))


class Traced:
    __slots__ = ("tape", "value")

    def __init__(self, tape: Tape, value: Any) -> None:
        self.tape, self.value = tape, value

    def of(self, function: str) -> "Traced":
        return self.tape.apply(function, self)

    # NumPy calls these on arrays of objects.
    def exp(self) -> "Traced":
        return self.of("exp")

    def log(self) -> "Traced":
        return self.of("log")

    def __neg__(self) -> "Traced":
        return self.of("neg")

    __add__, __radd__ = _arithmetic("add"), _arithmetic("add", reflected=True)
    __sub__, __rsub__ = _arithmetic("sub"), _arithmetic("sub", reflected=True)
    __mul__, __rmul__ = _arithmetic("mul"), _arithmetic("mul", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", reflected=True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
