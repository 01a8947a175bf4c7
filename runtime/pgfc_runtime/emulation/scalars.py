"""The kinds of plain number that users pass, as Python's own."""

import math
import numbers
from typing import Any

import numpy as np

from pgfc_runtime.emulation import arrays
from pgfc_runtime.errors import DomainError


def unwrapped(x: Any) -> Any:
    """A NumPy scalar, an array with no axes or a fraction as the number that it holds."""
    if isinstance(x, float | int):
        return x
    if isinstance(x, np.ndarray) and x.ndim == 0:
        return unwrapped(arrays.as_array(x).item())
    if isinstance(x, np.bool_ | numbers.Integral):
        return int(x)
    return float(x) if isinstance(x, numbers.Real) else x


def whole_number(x: Any, role: str) -> int:
    x = unwrapped(x)
    if arrays.is_array(x) or isinstance(x, list | tuple):
        raise DomainError(f"{role} must be one whole number, but is {x!r}. Loop over the entries.")
    if not isinstance(x, float | int) or not 0 <= x < math.inf or x != int(x):
        shown = "NaN" if x != x else x
        raise DomainError(f"{role} must be a whole number and not negative, but is {shown}")
    return int(x)
