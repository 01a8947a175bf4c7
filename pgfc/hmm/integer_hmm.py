"""The ready-made model."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgfc.checks import Expected, checked, whole
from pgfc.distributions import Distribution, require_distribution
from pgfc.fitting.fit import fit
from pgfc.fitting.result import Fit
from pgfc.hmm import hidden
from pgfc.hmm.counts import replicates_of
from pgfc.hmm.recurrence import Observations, Process, directly, message
from pgfc.model import Likelihood, Model, pgf_model
from pgfc_runtime import DomainError

_CONSTRAINTS = {"rate": "positive", "size": "positive", "weights": "simplex"}
_TEXT = """
def process({names}):
    def arrivals(u, k):
        return {arrivals}

    def offspring(u, k):
        return {offspring}(u)

    return arrivals, offspring, lambda k, visit: {rho}

def integer_hmm(y, {names}):
    return log(message(1.0, len(y) - 1, y, process({names}), directly))
"""


class Simulation(NamedTuple):
    counts: NDArray[np.int64]
    hidden: NDArray[np.int64]


class _Slot(NamedTuple):
    role: str
    rule: str
    varies: bool  # with time

    def expected(self, value: Any) -> Expected:
        """Of other values that may stand in place of this one."""
        if self.rule == "weights":
            return Expected("probability", (*np.shape(value)[:-1], None))
        return Expected(self.rule, np.shape(value))


@functools.lru_cache(maxsize=64)
def _compiled(text: str, classes: frozenset[type]) -> Model:
    names = {family.__name__: family for family in classes}
    return pgf_model(text, names | {"message": message, "directly": directly})


class IntegerHMM:
    """A population that is seen in part.

    At each step every individual leaves a count from `offspring`, a count from `immigration`
    arrives, and each visit sees each individual with probability `rho`. The first population
    comes from `initial` if that is given, and otherwise from `immigration`.

    A parameter that changes is an array: `rho` has an entry (or a row, by visit) for each step,
    and `offspring` one for each step but the first. So has `immigration` when `initial` is given.

    Counts `y` have an entry for each step: a count, a list of repeated counts, or None or NaN.
    With three axes, or with `replicates=True`, the first axis is of independent replicates.
    """

    def __init__(
        self,
        immigration: Distribution,
        offspring: Distribution,
        rho: Any,
        initial: Distribution | None = None,
    ) -> None:
        given = {"immigration": immigration, "offspring": offspring}
        given |= {} if initial is None else {"initial": initial}
        self._roles = {role: require_distribution(role, x) for role, x in given.items()}
        self.immigration, self.offspring, self.initial = immigration, offspring, initial
        self.rho = checked("rho", rho, "probability")
        self.params: dict[str, Any] = {}
        self._slots: dict[str, _Slot] = {}
        for role, distribution in self._roles.items():
            repeats, seen = Counter(name for name, _, _ in distribution.numbers()), Counter[str]()
            for name, rule, value in distribution.numbers():
                seen[name] += 1
                self._add(
                    f"{role}_{name}{seen[name] if repeats[name] > 1 else ''}", role, rule, value
                )
        self._add("rho", "rho", "probability", self.rho)

    def _add(self, name: str, role: str, rule: str, value: Any) -> None:
        axes = np.ndim(value) - (rule == "weights")
        if axes > {"initial": 0, "rho": 2}.get(role, 1):
            raise DomainError(f"{name} has too many axes: its shape is {np.shape(value)}")
        self.params[name], self._slots[name] = value, _Slot(role, rule, axes > 0)

    @property
    def model(self) -> Model:
        """One replicate's log-likelihood as a `@pgf_model` of `y[step][visit]` and `params`."""
        classes: set[type] = set()

        def spelled(role: str, index: str) -> str:
            slots = self._slots.items()
            names = (name + f"[{index}]" * x.varies for name, x in slots if x.role == role)
            return _spelling(self._roles[role], names, classes)

        arrivals = spelled("immigration", "k - 1" if self.initial else "k") + "(u)"
        text = _TEXT.format(
            names=", ".join(self.params),
            arrivals=f"{spelled('initial', '')}(u) if k == 0 else {arrivals}"
            if self.initial
            else arrivals,
            offspring=spelled("offspring", "k"),
            rho=("rho", "rho[k]", "rho[k][visit]")[np.ndim(self.rho)],
        )
        return _compiled(text, frozenset(classes))

    def with_params(self, **params: Any) -> "IntegerHMM":
        """The same model with other values, such as a fit's, for some of `params`."""
        self._require(params)
        values = self.params | params
        roles = {
            role: x.with_numbers(values[n] for n, slot in self._slots.items() if slot.role == role)
            for role, x in self._roles.items()
        }
        return IntegerHMM(
            roles["immigration"], roles["offspring"], values["rho"], roles.get("initial")
        )

    def at_step(self, k: int) -> tuple[Distribution | None, Distribution]:
        """The offspring that lead into step k, if any do, and its arrivals."""

        def at(role: str, i: int) -> Distribution:
            slots = ((self.params[n], slot) for n, slot in self._slots.items() if slot.role == role)
            return self._roles[role].with_numbers(x[i] if slot.varies else x for x, slot in slots)

        if k == 0:
            return None, self.initial or at("immigration", 0)
        return at("offspring", k - 1), at("immigration", k - 1 if self.initial else k)

    def detection(self, k: int, visit: int) -> float:
        return float(np.asarray(self.rho)[(k, visit)[: np.ndim(self.rho)]])

    def simulate(
        self,
        steps: int,
        *,
        replicates: int | None = None,
        visits: int | None = None,
        seed: Any = None,
    ) -> Simulation:
        """Counts and the population behind them, in shapes that the other methods take.

        The counts are (steps,), or (steps, visits), or with replicates (replicates, steps, visits).
        """
        rng, steps = np.random.default_rng(seed), whole("steps", steps)
        visits = np.shape(self.rho)[1] if visits is None and np.ndim(self.rho) == 2 else visits
        rows = 1 if replicates is None else whole("replicates", replicates)
        columns = 1 if visits is None else whole("visits", visits)
        self._check_lengths(steps, columns)
        population = np.zeros((rows, steps), dtype=np.int64)
        for k in range(steps):
            offspring, arrivals = self.at_step(k)
            left = offspring.sample_totals(population[:, k - 1], rng) if offspring else 0
            population[:, k] = left + arrivals.sample(rows, rng)
        rho = np.reshape(self.rho, (-1, 1)) if np.ndim(self.rho) < 2 else self.rho
        counts = rng.binomial(population[..., None], rho, (rows, steps, columns))
        if replicates is not None:
            return Simulation(counts, population)
        return Simulation(counts[0] if visits else counts[0, :, 0], population[0])

    def loglik(self, y: Any, *, replicates: bool | None = None) -> float:
        likelihood = self.bind(y, replicates=replicates)
        return likelihood(**{name: self.params[name] for name in likelihood.free})

    def bind(
        self, y: Any, *, replicates: bool | None = None, threads: int | None = None
    ) -> Likelihood:
        """The likelihood of these counts, as a function of `params`."""
        whole_numbers = {n: self.params[n] for n, x in self._slots.items() if x.rule == "count"}
        data = {"y": self.checked_counts(y, replicates)[0], **whole_numbers}
        expected = {name: slot.expected(self.params[name]) for name, slot in self._slots.items()}
        return Likelihood(self.model, data, ["y"], threads, expected)

    def fit(
        self,
        y: Any,
        *,
        fixed: Iterable[str] | Mapping[str, Any] = (),
        replicates: bool | None = None,
        **options: Any,
    ) -> Fit:
        """Estimate `params`, starting from their values, apart from those named in `fixed`.

        `with_params(**fit.params)` is then the fitted model. Other options go to `pgfc.fit`.
        """
        fixed = [fixed] if isinstance(fixed, str) else fixed
        self._require(fixed)
        model = self.with_params(**fixed) if isinstance(fixed, Mapping) else self
        likelihood = model.bind(y, replicates=replicates)
        rules = {name: model._slots[name].rule for name in likelihood.free if name not in fixed}
        return fit(
            likelihood,
            start={name: model.params[name] for name in rules},
            constraints={name: _CONSTRAINTS.get(rule, "unit") for name, rule in rules.items()},
            fixed={name: model.params[name] for name in likelihood.free if name in fixed},
            **options,
        )

    def filtered(self, y: Any, *, replicates: bool | None = None) -> Any:
        """The `HiddenCounts` given the counts up to each step; a list, for replicates."""
        series, many = self.checked_counts(y, replicates)
        results = [hidden.filtered(x, self._process()) for x in series]
        return results if many else results[0]

    def smoothed(self, y: Any, *, replicates: bool | None = None) -> Any:
        """The `HiddenCounts` given all the counts; a list, for replicates."""
        series, many = self.checked_counts(y, replicates)
        results = [hidden.smoothed(x, self._process()) for x in series]
        return results if many else results[0]

    def forecast(self, y: Any, steps: int, *, replicates: bool | None = None) -> Any:
        """The `HiddenCounts` of the next steps, which any arrays of parameters must cover too."""
        steps = whole("steps", steps)
        series, many = self.checked_counts(y, replicates, ahead=steps)
        results = [hidden.filtered(x, self._process(), -steps) for x in series]
        return results if many else results[0]

    def checked_counts(
        self, y: Any, replicates: bool | None, ahead: int = 0
    ) -> tuple[list[Observations], bool]:
        """Counts as y[replicate][step][visit], and whether y had an axis of replicates."""
        series, many = replicates_of(y, replicates)
        visits = max(len(step) for counts in series for step in counts)
        self._check_lengths(max(map(len, series)) + ahead, visits)
        return [[*counts, *[[]] * ahead] for counts in series], many

    def _process(self) -> Process:
        process: Process = self.model.pgf_function.__globals__["process"](**self.params)
        return process

    def _check_lengths(self, steps: int, visits: int) -> None:
        for name, slot in self._slots.items():
            skips_first = slot.role == "offspring" or (
                slot.role == "immigration" and bool(self.initial)
            )
            if slot.varies and len(self.params[name]) != steps - skips_first:
                raise DomainError(
                    f"{name} has {len(self.params[name])} entries, but {steps} steps need "
                    f"{steps - skips_first}: one for each{' after the first' * skips_first}"
                )
        if np.ndim(self.rho) == 2 and self.rho.shape[1] != visits:
            raise DomainError(f"rho has {self.rho.shape[1]} columns, but there are {visits} visits")

    def _require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.params:
                known = ", ".join(self.params)
                raise DomainError(f"this model has no parameter {name!r}; it has {known}")

    def __repr__(self) -> str:
        roles = ", ".join(f"{role}={x!r}" for role, x in self._roles.items())
        return f"IntegerHMM({roles}, rho={self.rho!r})"


def _spelling(distribution: Distribution, names: Iterator[str], classes: set[type]) -> str:
    """Such as "Sum(Bernoulli(offspring_p), Poisson(offspring_mean[k]))"."""
    classes.add(type(distribution))
    given = distribution.arguments(lambda part: _spelling(part, names, classes), names.__next__)
    listed = (f"[{', '.join(x)}]" if isinstance(x, list) else x for x in given)
    return f"{type(distribution).__name__}({', '.join(listed)})"
