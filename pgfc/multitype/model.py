"""The forward recurrence on the PGF of all types together."""

from math import factorial
from typing import Any

from pgfc.model import pgf_model
from pgfc.multitype.arguments import count_types, counts_at, has_items
from pgfc.primitives import diff, exp, log, primitive
from pgfc_runtime.errors import ShapeError

# A probe's variable is scaled down, so that it hardly moves the point at which a PGF is bounded.
PROBE_UNIT = 2.0**-20


@primitive
def is_plain_zero(x: Any) -> bool:
    """Whether x is 0, and no parameter."""
    raise NotImplementedError("only compiled code can call this")


@pgf_model
def loglik(y: Any, immigration: Any, moves: Any, births: Any, detection: Any) -> Any:
    """The log-likelihood of one site's counts, `y[step][visit][c]`, of which any may be None.

    Between steps an individual of type i leaves Poisson(`births[i][j]`) of each type j. For each
    matrix in `moves` it also leaves one of type j with probability `move[i][j]`, or none. Then
    Poisson(`immigration[step][j]`) arrive. Count c takes in each individual of type i with
    probability `detection[c][i]`.
    """
    return probed_loglik(y, immigration, moves, births, detection, None)


@pgf_model
def probed_loglik(
    y: Any, immigration: Any, moves: Any, births: Any, detection: Any, probes: Any
) -> Any:
    """`probes[step][i]` is (0, 0), and the gradient by it gives moments of that hidden count."""
    types = range(count_types(immigration, moves, births, detection))
    if not has_items(y) or len(y) != len(immigration):
        raise ShapeError(f"y must have as many steps as immigration, which has {len(immigration)}")
    counts = [counts_at(y, k, len(detection)) for k in range(len(y))]
    seen = [_present(row) for row in detection]
    young = [_present(row) for row in births]
    onward = [[_present(row) for row in move] for move in moves]
    is_reached = [any(j in row for move in onward for row in move) for j in types]
    # A brood with a variable of its own makes two cheap substitutions out of a dear one.
    has_room_for_broods = sum(is_reached) + sum(len(row) > 0 for row in young) <= len(types)

    def probed(s: Any, k: Any, i: Any) -> Any:
        if probes is None or i == len(s):
            return counted(s, k, 0)
        by_mean, by_pairs = probes[k][i]

        def marked(z: Any) -> Any:
            moved = _with(s, i, s[i] * (1 + PROBE_UNIT * z))
            return (by_pairs + z * (by_mean + z)) * probed(moved, k, i + 1)

        return diff(marked, 0.0, 2) / 2

    def counted(s: Any, k: Any, j: Any) -> Any:
        """With the counts of step k from the j-th on, and all earlier ones."""
        if j == len(counts[k]):
            return arrived(s, k)
        n, c = counts[k][j]
        p = detection[c]
        if len(seen[c]) == 1:
            i = seen[c][0]
            rest = diff(lambda u: counted(_with(s, i, u), k, j + 1), s[i] * (1 - p[i]), n)
            return (s[i] * p[i]) ** n / factorial(n) * rest

        def marked(z: Any) -> Any:
            thinned = [s[i] * (1 - p[i] + p[i] * z) if i in seen[c] else s[i] for i in types]
            return counted(thinned, k, j + 1)

        return diff(marked, 0.0, n) / factorial(n)

    def arrived(s: Any, k: Any) -> Any:
        pgf = bred(s, k - 1) if k > 0 else 1
        for j in _present(immigration[k]):
            pgf = exp(immigration[k][j] * (s[j] - 1)) * pgf
        return pgf

    def bred(s: Any, k: Any) -> Any:
        broods = [exp(_weighted(births[i], young[i], s)) if young[i] else 1 for i in types]
        if has_room_for_broods and any(young):
            return moved([s[j] if is_reached[j] else 1 for j in types], broods, k)
        return probed([family(s, broods[i], i) for i in types], k, 0)

    def moved(s: Any, broods: Any, k: Any) -> Any:
        return probed([family(s, broods[i], i) for i in types], k, 0)

    def family(s: Any, brood: Any, i: Any) -> Any:
        for m in range(len(moves)):
            if onward[m][i]:
                brood = brood * (1 + _weighted(moves[m][i], onward[m][i], s))
        return brood

    return log(probed([1.0 for _ in types], len(y) - 1, 0))


@pgf_model
def _present(row: Any) -> Any:
    return [j for j in range(len(row)) if not is_plain_zero(row[j])]


@pgf_model
def _weighted(row: Any, present: Any, s: Any) -> Any:
    return sum(row[j] * (s[j] - 1) for j in present)


@pgf_model
def _with(s: Any, i: Any, x: Any) -> Any:
    return [x if j == i else s[j] for j in range(len(s))]
