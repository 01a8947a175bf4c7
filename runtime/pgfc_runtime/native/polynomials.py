"""Polynomials whose coefficients may have any size, outside a model."""

from pgfc_runtime import _kernels
from pgfc_runtime.native import NATIVE
from pgfc_runtime.parts import Parts, padded


def shifted(coefficients: Parts, by: float, order: int) -> Parts:
    """The polynomial about a point that lies this much further on."""
    return padded(_kernels.shifted(*coefficients, by, order), order + 1)


def times_exponential(coefficients: Parts, rate: float, order: int) -> Parts:
    """The polynomial in t, times exp(rate t)."""
    rt = NATIVE
    t = rt.variable(0.0, order)
    product = rt.mul(rt.from_parts(*coefficients, t), rt.exp(rt.mul(rate, t)))
    return padded(rt.parts(product), order + 1)
