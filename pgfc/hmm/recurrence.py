"""The forward algorithm on PGFs, as model code that every model in pgfc calls.

`y[k]` lists the counts at step k, with None for a visit that was not made. `arrivals(u, k)` is
the PGF of those who arrive at step k, and `offspring(u, k)` of what one of them at step k leaves
to the next. `detection(k, visit)` is the probability of being counted.
"""

from collections.abc import Callable, Sequence
from math import factorial
from typing import Any

from pgfc.primitives import diff

Observations = Sequence[Sequence[int | None]]
Step = Callable[[Any, int], Any]
Process = tuple[Step, Step, Callable[[int, int], Any]]


def directly(A: Step, s: Any, k: int) -> Any:
    return A(s, k)


def message(s: Any, last: int, y: Observations, process: Process, call: Callable[..., Any]) -> Any:
    """The PGF at s of p(n_last, y_0..last). `call(A, s, k)` stands for A(s, k)."""
    arrivals, offspring, detection = process

    def A(s: Any, k: int, visit: int = 0) -> Any:
        if visit == len(y[k]):
            return Gamma(s, k)
        count = y[k][visit]
        if count is None:
            return A(s, k, visit + 1)
        rho = detection(k, visit)
        seen = (s * rho) ** count / factorial(count)
        return seen * diff(lambda u: A(u, k, visit + 1), s * (1 - rho), count)

    def Gamma(u: Any, k: int) -> Any:
        if k == 0:
            return arrivals(u, 0)
        return arrivals(u, k) * call(A, offspring(u, k - 1), k - 1)

    return call(A, s, last)
