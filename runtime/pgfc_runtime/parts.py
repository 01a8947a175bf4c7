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


def padded(parts: Parts, size: int) -> Parts:
    """With zeros at the end, up to this size."""
    if (missing := size - len(parts[0])) == 0:
        return parts
    return np.append(parts[0], np.zeros(missing)), np.append(parts[1], np.zeros(missing))


def ratios(parts: Parts, to: tuple[float, float]) -> Floats:
    """The nearest floats to the numbers over another, which is a mantissa and an exponent."""
    return to_floats(parts[0] / to[0], parts[1] - to[1])[0]


def approximately(mantissa: float, exponent: float) -> str:
    """A number of any size in scientific notation."""
    if mantissa == 0 or not math.isfinite(mantissa):
        return f"{mantissa:g}"
    digits = math.log10(abs(mantissa)) + exponent * math.log10(2)
    if abs(digits) < 300:
        return f"{math.ldexp(mantissa, int(exponent)):.6g}"
    return f"{math.copysign(10 ** (digits % 1), mantissa):.6g}e{math.floor(digits):+d}"


def is_rounded(x: object) -> bool:
    """Whether x is a back end's own kind of float, which knows more digits than it shows."""
    return type(x) is not float and isinstance(x, float) and not isinstance(x, np.floating)
