"""NumPy's functions and attributes, where a parameter counts as a float."""

import functools
from typing import Any

import numpy as np

from pgfc_runtime.containers.labelled import is_labelled, labelled_like
from pgfc_runtime.containers.trees import holds_objects, leaves, mapped
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.plain import Conversions
from pgfc_runtime.errors import DomainError
from pgfc_runtime.parts import is_rounded


class NumpyFunctions(Conversions):
    store = staticmethod(arrays.store)
    update = staticmethod(arrays.update)
    snapshot = staticmethod(arrays.snapshot)
    extent = staticmethod(arrays.extent)
    default_axis = staticmethod(arrays.default_axis)
    slices = staticmethod(arrays.slices)
    with_axes_kept = staticmethod(arrays.with_axes_kept)
    subscript = np.s_

    def total(self, x: Any, axis: int | None) -> Any:
        return arrays.total(self.add, x, axis)

    def matmul(self, a: Any, b: Any) -> Any:
        left, right = arrays.aligned(a, b)
        if left.ndim == right.ndim == 1:
            return functools.reduce(self.add, map(self.mul, left.tolist(), right.tolist()), 0)
        product = self.total(self.mul(left, right), -1)
        return (
            labelled_like(a.iloc[:, 0], product)
            if is_labelled(a) and np.ndim(b) < a.ndim
            else product
        )

    # A parameter has these as a NumPy scalar does. Any other object answers for itself.
    def shape(self, x: Any) -> Any:
        return () if self.is_number(x) else x.shape

    def ndim(self, x: Any) -> Any:
        return 0 if self.is_number(x) else x.ndim

    def size(self, x: Any) -> Any:
        return 1 if self.is_number(x) else x.size

    def only_entry(self, x: Any) -> Any:
        return (
            x if isinstance(x, self.Value) or type(x) in (float, int) or is_rounded(x) else x.item()
        )

    def unlisted(self, x: Any) -> Any:
        """An array in place of a list, on which arithmetic would mean something else."""
        return self.array(x) if isinstance(x, list | tuple | range) else x

    def dot_operand(self, x: Any) -> Any:
        """x, if np.dot treats it as @ does."""
        if np.ndim(x) > 2:
            raise DomainError("np.dot takes vectors and matrices here; write @ for more axes")
        return x

    def array(self, x: Any, dtype: Any = None) -> Any:
        """np.array, where a parameter counts as a float."""
        if any(self._is_own(item) for item in leaves(x)):
            if dtype is not None and np.dtype(dtype).kind not in "fO":
                return np.array(self.plain(x, f"conversion to {np.dtype(dtype)}"), dtype=dtype)
            return np.array(x, dtype=object)
        return np.array(x, dtype=dtype)

    def _is_own(self, x: Any) -> bool:
        return isinstance(x, self.Value | Kink) or (is_rounded(x) and arrays.keep_rounding())

    def movable(self, x: Any) -> Any:
        """x for a function that would put it into an array of floats, and so round it."""
        if not is_rounded(x) and not isinstance(x, list | tuple):
            return x
        return mapped(lambda item: self.boxed(item) if is_rounded(item) else item, x)

    def real_part(self, x: Any) -> Any:
        return x if self.is_number(x) or type(x) is Kink or holds_objects(x) else x.real

    def asarray(self, x: Any, dtype: Any = None) -> Any:
        is_float = dtype is None or np.dtype(dtype).kind == "f"
        return x if isinstance(x, arrays.Writable) and is_float else self.array(x, dtype)

    def writable(self, x: Any, source: Any = None) -> Any:
        """A new array or list, made fit to take any value, unless NumPy would alias its source."""
        if not isinstance(x, np.ndarray) or isinstance(x, arrays.Writable):
            return x
        if isinstance(source, np.ndarray) and source.dtype == x.dtype:
            return x
        return x.astype(object if x.dtype.kind == "f" else x.dtype).view(arrays.Writable)
