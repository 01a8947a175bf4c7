"""All that generated code calls on `rt`. Its names are part of the format of exported modules."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.emulation import calls
from pgfc_runtime.emulation.branches import Branches
from pgfc_runtime.emulation.combinatorics import Combinatorics
from pgfc_runtime.emulation.dispatch import Dispatch
from pgfc_runtime.emulation.library import library_function
from pgfc_runtime.emulation.numpy_functions import NumpyFunctions
from pgfc_runtime.emulation.outside import Outside
from pgfc_runtime.emulation.scalars import unwrapped
from pgfc_runtime.emulation.scopes import Expansion, Partial, Scope
from pgfc_runtime.emulation.traced import Tape
from pgfc_runtime.errors import DomainError
from pgfc_runtime.limits import shallowly
from pgfc_runtime.parts import is_rounded


class Backend(Dispatch, NumpyFunctions, Combinatorics, Branches):
    """A `NumberSystem`, with the rest of the model language built on it."""

    apply = staticmethod(calls.apply)
    iterator, zip = staticmethod(iter), staticmethod(zip)
    outside = Outside
    shallowly = staticmethod(shallowly)

    def library(self, name: str) -> Callable[..., Any]:
        """One of `primitives.table.LIBRARY`. Adjoint code takes it from the sweep instead."""
        return library_function(Tape(self, None), name)

    def partial(self, points: Any, orders: Any) -> Scope:
        """Adjoint code takes this from the sweep too, and so the next."""
        return Partial(self, None, points, orders)

    def expansion(self, *arguments: Any) -> Scope:
        return Expansion(self, None, arguments)

    @staticmethod
    def has_items(x: Any) -> bool:
        if is_labelled(x) and x.ndim == 2:
            raise DomainError(
                "a DataFrame is indexed by column, so it cannot stand for a list of rows here. "
                "Pass its .to_numpy()."
            )
        return isinstance(x, list | tuple | range) or getattr(x, "ndim", 0) > 0

    @staticmethod
    def is_plain_zero(x: Any) -> bool:
        """Unlike `x == 0`, it does not look at a parameter, and so does not end a trace."""
        return isinstance(x, float | int | np.number) and not is_rounded(x) and bool(x == 0)

    def require_within(self, x: Any, highest: float, what: str) -> None:
        """A check that a trace can keep. `highest` is about 1, or the largest float."""
        if not self.is_number(x := unwrapped(x)) or not 0 <= x <= highest:
            demand = "lie in [0, 1]" if highest < 2 else "be finite and not negative"
            raise DomainError(f"{what} must {demand}, but is {self.peek(x)!r}")

    @staticmethod
    def watch(sink: dict[Any, Any], key: Any, *values: Any) -> None:
        """Hand values out of the model, so that their adjoints or bounds can be read later."""
        sink[key] = values
