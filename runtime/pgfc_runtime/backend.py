"""All that generated code calls on `rt`. Its names are part of the format of exported modules."""

from typing import Any

from pgfc_runtime.emulation import calls
from pgfc_runtime.emulation.combinatorics import Combinatorics
from pgfc_runtime.emulation.dispatch import Dispatch
from pgfc_runtime.emulation.numpy_functions import NumpyFunctions


class Backend(Dispatch, NumpyFunctions, Combinatorics):
    """A `NumberSystem`, with the rest of the model language built on it."""

    apply = staticmethod(calls.apply)

    @staticmethod
    def watch(sink: dict[Any, Any], key: Any, *values: Any) -> None:
        """Hand values out of the model, so that their adjoints or bounds can be read later."""
        sink[key] = values
