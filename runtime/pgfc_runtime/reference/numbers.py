"""Two kinds of array of real numbers, with the same arithmetic."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pgfc_runtime.parts import Parts

Array = NDArray[Any]
# A logarithm near 10,000 has only 12 digits after the point in a double.
Long = np.longdouble
LN2 = np.log(Long(2))


def _log(x: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.abs(x), dtype=Long))


class Numbers(ABC):
    """An array that indexes and broadcasts as NumPy's do."""

    sign: Array
    log: Array  # of the magnitude

    @classmethod
    @abstractmethod
    def of(cls, floats: ArrayLike) -> Self: ...
    @classmethod
    @abstractmethod
    def from_log(cls, sign: ArrayLike, log: ArrayLike) -> Self: ...
    @abstractmethod
    def floats(self) -> Array: ...
    @abstractmethod
    def __getitem__(self, index: Any) -> Self: ...
    @abstractmethod
    def __setitem__(self, index: Any, other: Self) -> None: ...
    @abstractmethod
    def __add__(self, other: Self) -> Self: ...
    @abstractmethod
    def __mul__(self, other: Self) -> Self: ...
    @abstractmethod
    def __truediv__(self, other: Self) -> Self: ...
    @abstractmethod
    def sum(self) -> Self:
        """Along the last axis."""

    @abstractmethod
    def cumprod(self) -> Self: ...

    def __len__(self) -> int:
        return len(self.sign)

    def __neg__(self) -> Self:
        return self * self.of(-1)

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def padded(self, size: int, before: int = 0) -> Self:
        """A copy with zeros around it, cut or filled to `size`."""
        result = self.of(np.zeros(size))
        kept = self[: max(size - before, 0)]
        result[before : before + len(kept)] = kept
        return result

    @classmethod
    def from_parts(cls, mantissas: Array, exponents: Array) -> Self:
        return cls.from_log(np.sign(mantissas), _log(mantissas) + exponents * LN2)

    def parts(self) -> Parts:
        exponents = np.floor(np.where(np.isfinite(self.log), self.log, 0) / LN2)
        mantissas = self.sign * np.exp(self.log - exponents * LN2)
        return mantissas.astype(float), exponents.astype(float)


class Logs(Numbers):
    """The logarithmic number system: a sign, and the logarithm of the magnitude."""

    def __init__(self, sign: ArrayLike, log: ArrayLike) -> None:
        self.sign, self.log = np.asarray(sign, dtype=float), np.asarray(log, dtype=Long)

    @classmethod
    def of(cls, floats: ArrayLike) -> Self:
        return cls(np.sign(floats), _log(floats))

    @classmethod
    def from_log(cls, sign: ArrayLike, log: ArrayLike) -> Self:
        return cls(np.where(np.equal(log, -np.inf), 0, sign), log)

    def floats(self) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(self.sign * np.exp(self.log))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.sign[index], self.log[index])

    def __setitem__(self, index: Any, other: Self) -> None:
        self.sign[index], self.log[index] = other.sign, other.log

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.sign * other.sign, self.log + other.log)

    def __truediv__(self, other: Self) -> Self:
        return type(self)(self.sign * other.sign, self.log - other.log)

    def __add__(self, other: Self) -> Self:
        top = _finite(np.maximum(self.log, other.log))
        total = self.sign * np.exp(self.log - top) + other.sign * np.exp(other.log - top)
        return type(self)(np.sign(total), top + _log(total))

    def sum(self) -> Self:
        top = _finite(self.log.max(axis=-1, initial=-np.inf))
        total = (self.sign * np.exp((self.log - top[..., None]).astype(float))).sum(axis=-1)
        return type(self)(np.sign(total), top + _log(total))

    def cumprod(self) -> Self:
        return type(self)(self.sign.cumprod(), self.log.cumsum())


def _finite(top: Array) -> Array:
    """A scale for terms that may all be zero."""
    return np.where(top == -np.inf, 0, top)


class Doubles(Numbers):
    """Plain floating point."""

    def __init__(self, values: ArrayLike) -> None:
        self.values = np.asarray(values, dtype=float)

    @property
    def sign(self) -> Array:  # type: ignore[override]
        return np.asarray(np.sign(self.values))

    @property
    def log(self) -> Array:  # type: ignore[override]
        return _log(self.values)

    @classmethod
    def of(cls, floats: ArrayLike) -> Self:
        return cls(floats)

    @classmethod
    def from_log(cls, sign: ArrayLike, log: ArrayLike) -> Self:
        return cls(np.multiply(sign, np.exp(np.asarray(log, dtype=Long))))

    def floats(self) -> Array:
        return self.values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.values[index])

    def __setitem__(self, index: Any, other: Self) -> None:
        self.values[index] = other.values

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.values * other.values)

    def __truediv__(self, other: Self) -> Self:
        return type(self)(self.values / other.values)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.values + other.values)

    def sum(self) -> Self:
        return type(self)(self.values.sum(axis=-1))

    def cumprod(self) -> Self:
        return type(self)(self.values.cumprod())
