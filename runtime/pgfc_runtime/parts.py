"""Numbers of any size as two arrays: the form in which they leave every back end."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Parts = tuple[Floats, Floats]
"""Mantissas and whole exponents: the numbers are mantissa * 2 ** exponent."""


def to_floats(mantissas: Floats, exponents: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The nearest floats, and which of them have lost digits for lack of range."""
    shifts = np.clip(exponents, -4000, 4000).astype(np.int32)
    with np.errstate(all="ignore"):
        floats = np.ldexp(mantissas, shifts)
        return floats, np.ldexp(floats, -shifts) != mantissas


def approximately(mantissa: float, exponent: float) -> str:
    """A number of any size in scientific notation."""
    if mantissa == 0 or not math.isfinite(mantissa):
        return f"{mantissa:g}"
    digits = math.log10(abs(mantissa)) + exponent * math.log10(2)
    if abs(digits) < 300:
        return f"{math.ldexp(mantissa, int(exponent)):.6g}"
    return f"{math.copysign(10 ** (digits % 1), mantissa):.6g}e{math.floor(digits):+d}"
