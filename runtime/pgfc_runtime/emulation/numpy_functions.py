"""NumPy's functions and attributes, where a parameter counts as a float."""

import functools
from typing import Any

import numpy as np

from pgfc_runtime.containers.labelled import is_labelled, labelled_like
from pgfc_runtime.containers.trees import leaves
from pgfc_runtime.emulation import arrays
from pgfc_runtime.emulation.plain import Conversions
from pgfc_runtime.errors import DomainError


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
        return x if isinstance(x, self.Value) or type(x) in (float, int) else x.item()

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
        if any(isinstance(item, self.Value) for item in leaves(x)):
            if dtype is not None and np.dtype(dtype).kind not in "fO":
                self.plain(x, f"conversion to {np.dtype(dtype)}")
            return np.array(x, dtype=object)
        return np.array(x, dtype=dtype)

    def asarray(self, x: Any, dtype: Any = None) -> Any:
        is_float = dtype is None or np.dtype(dtype).kind == "f"
        return x if isinstance(x, arrays.Writable) and is_float else self.array(x, dtype)

    def writable(self, x: Any) -> Any:
        """A new array or list, made fit to take any value."""
        if not isinstance(x, np.ndarray) or isinstance(x, arrays.Writable):
            return x
        return x.astype(object if x.dtype.kind == "f" else x.dtype).view(arrays.Writable)
