"""Distributions of counts, each with a PGF, a sampler and a pmf.

`Poisson(mean)(s)` is the PGF at s. The same spelling works inside a `@pgf_model`, where the
parameters may be differentiated. There the compiler takes each class's `pgf`, and no parameter
is checked.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pgfc.checks import checked
from pgfc.model import pgf_model
from pgfc.primitives import exp, log1p
from pgfc_runtime import DomainError

__all__ = [
    "Bernoulli",
    "Binomial",
    "Categorical",
    "Compound",
    "Distribution",
    "Geometric",
    "GeometricFromOne",
    "Logarithmic",
    "Mixture",
    "NegativeBinomial",
    "NegativeBinomialByMean",
    "Poisson",
    "Sum",
    "ZeroInflated",
]

PGF = Callable[[Any], Any]
Integers = NDArray[np.int64]
Generator = np.random.Generator


@pgf_model
def _value(s: float, pgf: PGF) -> Any:
    return pgf(s)


class _PgfFunction:
    """What the compiler takes in place of a class (its `pgf`) or an instance (that PGF)."""

    def __get__(self, instance: "Distribution | None", owner: type["Distribution"]) -> Any:
        return owner.pgf if instance is None else instance._closure


class Distribution:
    """A subclass gives `rules`, `pgf` and `_draw`.

    A parameter may be an array with an entry for each time step, for `IntegerHMM`.
    """

    # For each argument, a rule in `checks.RULES`, or "weights", "part" or "parts".
    rules: ClassVar[dict[str, str]]
    pgf: Callable[..., PGF]
    pgf_function = _PgfFunction()

    def __init_subclass__(cls) -> None:
        cls.pgf.__name__ = cls.__name__  # as generated code will call it

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = inspect.signature(self.pgf).bind(*args, **kwargs).arguments
        self.parameters = {name: self._checked(name, given.get(name, ())) for name in self.rules}

    def _checked(self, name: str, value: Any) -> Any:
        rule, label = self.rules[name], f"{type(self).__name__} {name}"
        if rule == "part":
            return require_distribution(label, value)
        if rule == "parts":
            if not isinstance(value, Sequence) or not value:
                raise DomainError(f"{label} must be one or more distributions, not {value!r}")
            return [require_distribution(f"{label}[{i}]", part) for i, part in enumerate(value)]
        if rule != "weights":
            return checked(label, value, rule)
        weights = np.atleast_1d(checked(label, value, "probability"))
        if np.any(np.abs(weights.sum(axis=-1) - 1) > 1e-9):
            raise DomainError(f"{label} must add up to 1, but add up to {weights.sum(axis=-1)}")
        return weights

    @functools.cached_property
    def _closure(self) -> PGF:
        return self.pgf(*self._arguments(list(self.parameters.values())))

    def _arguments(self, values: list[Any]) -> list[Any]:
        return values

    def __getstate__(self) -> dict[str, Any]:
        return {"parameters": self.parameters}

    def __call__(self, s: Any) -> Any:
        """The PGF at s."""
        return _value(s, self)

    def pmf(self, n: Any) -> Any:
        """The probability of n, which may be an array."""
        n = np.asarray(n, dtype=float)
        possible = (n >= 0) & (n == np.floor(n))
        return (
            self._mass(np.where(possible, n, 0).astype(int), *self.parameters.values()) * possible
        )[()]

    def sample(self, size: int | tuple[int, ...] | None = None, seed: Any = None) -> Any:
        """Random counts. `seed` is an integer or a NumPy generator."""
        return self._draw(np.random.default_rng(seed), size, *self.parameters.values())

    def sample_totals(self, n: Integers, seed: Any = None) -> Integers:
        """For each entry of n, the sum of that many random counts."""
        running = np.concatenate([[0], np.cumsum(self.sample(int(n.sum()), seed))])
        return np.diff(running[np.cumsum(n)], prepend=0).reshape(n.shape)

    _draw: Callable[..., Any]  # (generator, size, *parameters)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        """With no closed form, the pmf is the Taylor series of the PGF about 0."""
        series = _value.taylor("s", order=n.max(initial=0))(0.0, self)
        return (series.sign * np.exp(series.log_abs))[n]

    def numbers(self) -> Iterator[tuple[str, str, Any]]:
        """The name, rule and value of each numeric parameter, here and in every part."""
        for name, value in self.parameters.items():
            if self.rules[name] in ("part", "parts"):
                for part in value if isinstance(value, list) else [value]:
                    yield from part.numbers()
            else:
                yield name, self.rules[name], value

    def with_numbers(self, values: Iterator[Any]) -> Self:
        """A copy with other values, in the order of `numbers`."""
        return type(self)(*self.arguments(lambda part: part.with_numbers(values), values.__next__))

    def arguments(
        self, of_part: Callable[["Distribution"], Any], number: Callable[[], Any]
    ) -> list[Any]:
        """The constructor's arguments, with something else for each part and each number."""
        values = []
        for name, value in self.parameters.items():
            if self.rules[name] == "parts":
                values.append([of_part(part) for part in value])
            else:
                values.append(of_part(value) if self.rules[name] == "part" else number())
        return self._arguments(values)

    def __repr__(self) -> str:
        shown = self._arguments(list(self.parameters.values()))
        return f"{type(self).__name__}({', '.join(map(repr, shown))})"


def require_distribution(name: str, value: Any) -> Distribution:
    if not isinstance(value, Distribution):
        raise DomainError(f"{name} must be a distribution such as Poisson(2.0), not {value!r}")
    return value


def _scipy(name: str, n: Integers, *parameters: Any) -> Any:
    from scipy import stats

    return getattr(stats, name).pmf(n, *parameters)


class Poisson(Distribution):
    """Poisson(mean)"""

    rules: ClassVar = {"mean": "rate"}

    @staticmethod
    def pgf(mean: Any) -> PGF:
        return lambda s: exp(mean * (s - 1))

    def _draw(self, rng: Generator, size: Any, mean: Any) -> Any:
        return rng.poisson(mean, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("poisson", n, *parameters)

    def sample_totals(self, n: Integers, seed: Any = None) -> Integers:
        return np.asarray(np.random.default_rng(seed).poisson(n * self.parameters["mean"]))


class Bernoulli(Distribution):
    """Bernoulli(p)"""

    rules: ClassVar = {"p": "probability"}

    @staticmethod
    def pgf(p: Any) -> PGF:
        return lambda s: 1 - p + p * s

    def _draw(self, rng: Generator, size: Any, p: Any) -> Any:
        return rng.binomial(1, p, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("bernoulli", n, *parameters)

    def sample_totals(self, n: Integers, seed: Any = None) -> Integers:
        return np.asarray(np.random.default_rng(seed).binomial(n, self.parameters["p"]))


class Binomial(Distribution):
    """Binomial(n, p)"""

    rules: ClassVar = {"n": "count", "p": "probability"}

    @staticmethod
    def pgf(n: Any, p: Any) -> PGF:
        return lambda s: (1 - p + p * s) ** n

    def _draw(self, rng: Generator, size: Any, n: Any, p: Any) -> Any:
        return rng.binomial(np.asarray(n, dtype=int), p, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("binom", n, *parameters)


class Geometric(Distribution):
    """Geometric(p): the failures before a success, from 0 up."""

    rules: ClassVar = {"p": "success"}

    @staticmethod
    def pgf(p: Any) -> PGF:
        return lambda s: p / (1 - (1 - p) * s)

    def _draw(self, rng: Generator, size: Any, p: Any) -> Any:
        return rng.geometric(p, size) - 1

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("geom", n + 1, *parameters)


class GeometricFromOne(Distribution):
    """GeometricFromOne(p): the trials up to a success, from 1 up."""

    rules: ClassVar = {"p": "success"}

    @staticmethod
    def pgf(p: Any) -> PGF:
        return lambda s: p * s / (1 - (1 - p) * s)

    def _draw(self, rng: Generator, size: Any, p: Any) -> Any:
        return rng.geometric(p, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("geom", n, *parameters)


class NegativeBinomial(Distribution):
    """NegativeBinomial(r, p): the failures before r successes."""

    rules: ClassVar = {"r": "size", "p": "success"}

    @staticmethod
    def pgf(r: Any, p: Any) -> PGF:
        return lambda s: (p / (1 - (1 - p) * s)) ** r

    def _draw(self, rng: Generator, size: Any, r: Any, p: Any) -> Any:
        return rng.negative_binomial(r, p, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("nbinom", n, *parameters)


class NegativeBinomialByMean(Distribution):
    """NegativeBinomialByMean(mean, dispersion), with variance mean + mean ** 2 / dispersion.

    It keeps its digits as the dispersion grows and it tends to the Poisson.
    """

    rules: ClassVar = {"mean": "rate", "dispersion": "size"}

    @staticmethod
    def pgf(mean: Any, dispersion: Any) -> PGF:
        return lambda s: exp(-dispersion * log1p(mean / dispersion * (1 - s)))

    def _draw(self, rng: Generator, size: Any, mean: Any, dispersion: Any) -> Any:
        return rng.poisson(rng.gamma(dispersion, mean / dispersion, size))


class Logarithmic(Distribution):
    """Logarithmic(p): probability in proportion to p ** n / n, from 1 up."""

    rules: ClassVar = {"p": "inner"}

    @staticmethod
    def pgf(p: Any) -> PGF:
        return lambda s: log1p(-p * s) / log1p(-p)

    def _draw(self, rng: Generator, size: Any, p: Any) -> Any:
        return rng.logseries(p, size)

    def _mass(self, n: Integers, *parameters: Any) -> Any:
        return _scipy("logser", n, *parameters)


class Categorical(Distribution):
    """Categorical(probabilities), of 0, 1, 2 and so on."""

    rules: ClassVar = {"probabilities": "weights"}

    @staticmethod
    def pgf(probabilities: Any) -> PGF:
        return lambda s: sum(p * s**n for n, p in enumerate(probabilities))

    def _draw(self, rng: Generator, size: Any, probabilities: Any) -> Any:
        return rng.choice(len(probabilities), size, p=probabilities)


class ZeroInflated(Distribution):
    """ZeroInflated(base, psi): zero with probability psi, and otherwise a count from base."""

    rules: ClassVar = {"base": "part", "psi": "probability"}

    @staticmethod
    def pgf(base: PGF, psi: Any) -> PGF:
        return lambda s: psi + (1 - psi) * base(s)

    def _draw(self, rng: Generator, size: Any, base: Distribution, psi: Any) -> Any:
        counts = base.sample(size, rng)
        return counts * (rng.random(np.shape(counts)) >= psi)


class Sum(Distribution):
    """Sum(first, second, ...) of independent counts."""

    rules: ClassVar = {"parts": "parts"}

    @staticmethod
    def pgf(*parts: PGF) -> PGF:
        return lambda s: math.prod(part(s) for part in parts)

    def _arguments(self, values: list[Any]) -> list[Any]:
        return list(values[0])

    def _draw(self, rng: Generator, size: Any, parts: list[Distribution]) -> Any:
        return sum(part.sample(size, rng) for part in parts)


class Mixture(Distribution):
    """Mixture(parts, weights): a count from one of the parts, chosen by weight."""

    rules: ClassVar = {"parts": "parts", "weights": "weights"}

    def __init__(self, parts: Sequence[Distribution], weights: Any) -> None:
        super().__init__(parts, weights)
        if (count := self.parameters["weights"].shape[-1]) != len(parts):
            raise DomainError(f"Mixture has {len(parts)} parts but {count} weights")

    @staticmethod
    def pgf(parts: Sequence[PGF], weights: Any) -> PGF:
        return lambda s: sum(w * part(s) for part, w in zip(parts, weights, strict=True))

    def _draw(self, rng: Generator, size: Any, parts: list[Distribution], weights: Any) -> Any:
        chosen = rng.choice(len(parts), size, p=weights)
        return sum(part.sample(size, rng) * (chosen == i) for i, part in enumerate(parts))


class Compound(Distribution):
    """Compound(count, each): the sum of a random number of independent counts."""

    rules: ClassVar = {"count": "part", "each": "part"}

    @staticmethod
    def pgf(count: PGF, each: PGF) -> PGF:
        return lambda s: count(each(s))

    def _draw(self, rng: Generator, size: Any, count: Distribution, each: Distribution) -> Any:
        return each.sample_totals(np.asarray(count.sample(size, rng)), rng)[()]
