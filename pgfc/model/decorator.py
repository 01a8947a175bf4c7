"""The decorator, and what can be asked of a model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from pgfc.model.compiled import Compiled
from pgfc.model.definition import Definition, Settings
from pgfc.model.likelihood import Likelihood
from pgfc.model.pickling import Reduction
from pgfc.model.text import last_function_in
from pgfc_runtime import CompileError, DomainError
from pgfc_runtime.native import NATIVE
from pgfc_runtime.series import Order
from pgfc_runtime.tasks import Task
from pgfc_transpiler.front.source import file_text

MODES = ("reverse", "forward-over-reverse")
Variables = str | Sequence[str]


class Model(Compiled):
    """What `@pgf_model` gives. Calling it runs the generated forward code."""

    def __init__(self, definition: Definition, settings: Settings) -> None:
        super().__init__(definition, Task(), settings)
        function = definition.function
        self.pgf_function = function  # so that another model can call this one
        self.__name__, self.__qualname__ = function.__name__, function.__qualname__
        self.__module__, self.__doc__ = function.__module__, function.__doc__

    def using(self, *, backend: str | None = None, cut_orders: bool | None = None) -> "Model":
        """The same model with other settings. Those that are not given stay as they are.

        `backend` is "native", "arb", "lns" or "float". With `cut_orders=False`, the native back end
        keeps every order, as the others always do.
        """
        if cut_orders not in (None, True, False):
            raise DomainError(f"cut_orders must be True or False, not {cut_orders!r}")
        settings = Settings(
            self._settings.backend if backend is None else backend,
            self._settings.cut_orders if cut_orders is None else bool(cut_orders),
        )
        return Model(self._definition, settings)

    def enclosure(self, /, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Floats `(low, high)` that provably hold the value, from ball arithmetic."""
        from pgfc_runtime.arb.backend import for_proof

        bounds: tuple[Any, Any] = self._run(for_proof(), args, kwargs)
        return bounds

    def value_and_grad(self, *names: str, mode: str = "reverse") -> Compiled:
        """A callable that returns the value, and a dict of the gradients by these arguments."""
        return self._compiled(Task(_checked(mode), self._wrt(names)))

    def grad(self, *names: str, mode: str = "reverse") -> Compiled:
        """As `value_and_grad`, returning the dict alone."""
        return self._compiled(Task(_checked(mode), self._wrt(names), with_value=False))

    def hessian(self, *names: str) -> Compiled:
        """A callable that returns the second derivatives by these arguments, as nested dicts."""
        return self._compiled(Task("reverse", self._wrt(names), is_hessian=True))

    def taylor(self, variable: Variables, *, order: int | Sequence[int]) -> Compiled:
        """A callable that returns the model's `Series` about the named argument, or arguments."""
        return self._compiled(Task("forward", (), *_with_orders(variable, order)))

    def taylor_and_grad(
        self, variable: Variables, *names: str, order: int | Sequence[int]
    ) -> Compiled:
        """As `taylor`, with a dict of the `Series` of the derivative by each named argument."""
        task = Task("forward-over-reverse", self._wrt(names), *_with_orders(variable, order))
        for name in (x for x in task.variables if x in task.wrt):
            raise DomainError(
                f"the series is in {name}, so it holds the derivatives by {name} already. Leave "
                "it out of the gradient's names, and ask for one more order."
            )
        return self._compiled(task)

    def bind(
        self, data: Mapping[str, Any], over: Iterable[str] = (), threads: int | None = None
    ) -> Likelihood:
        """Fix some arguments, and sum the model over the leading axis of those named in `over`."""
        return Likelihood(self, data, over, threads)

    def _wrt(self, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            listed = ", ".join(self._definition.names)
            raise DomainError(f"name the arguments to differentiate, from among {listed}")
        self._definition.require(names)
        return tuple(dict.fromkeys(names))

    def _compiled(self, task: Task) -> Compiled:
        self._definition.require(task.variables)
        return Compiled(self._definition, task, self._settings)

    def _reduction(self) -> Reduction:
        # Made empty and filled later, since its function's globals may lead back to it.
        return object.__new__, (Model,), (self.pgf_function, self._settings), None, None, _fill


def _fill(model: Model, state: tuple[FunctionType, Settings]) -> None:
    Model.__init__(model, Definition(state[0]), state[1])


def _with_orders(variable: Variables, order: Any) -> tuple[str | tuple[str, ...], Order]:
    if not isinstance(variable, list | tuple):
        return str(variable), NATIVE.whole_order(order)
    orders = list(order) if np.ndim(order) else [order] * len(variable)
    if not variable or not len(orders) == len(variable) == len(set(variable)):
        raise DomainError(
            f"taylor takes different arguments and an order for each, but is given {order!r} "
            f"for {variable!r}"
        )
    return tuple(variable), tuple(map(NATIVE.whole_order, orders))


def _checked(mode: str) -> str:
    if mode not in MODES:
        raise DomainError(f"there is no mode {mode!r}; choose {' or '.join(map(repr, MODES))}")
    return mode


def pgf_model(
    function: Callable[..., Any] | str, namespace: Mapping[str, Any] | None = None
) -> Model:
    """Compile a function that may contain nested `diff` calls.

    Where Python keeps no source, as in the plain REPL, pass the text instead. Its last function
    is the model. The text can use pgfc's primitives, `factorial`, `math`, `np`, and the names in
    `namespace`.
    """
    if isinstance(function, str):
        function = last_function_in(function, {"pgf_model": pgf_model, **(namespace or {})})
    function = getattr(function, "pgf_function", function)
    if not isinstance(function, FunctionType):
        raise CompileError(f"pgf_model takes a function or its source, but was given {function!r}")
    file_text(function)  # read now, in case the file is edited before the first call
    return Model(Definition(function), Settings())
