"""Seeded random models of a few ragged series, bound and checked against series in mpmath.

`python tests/support/random_pgfs.py START STOP` checks a range of seeds. Most formulas are PGFs,
which batches can run. Some cancel, or have extreme parameters, and must find another way.
"""

import random
import sys
from collections import Counter

import precise_series
from pgfc import pgf_model
from precise_series import mp
from routes import counted

# u is the variable or another PGF, v is a PGF, p is a probability, and r is any positive number.
PGFS = [
    "exp({r} * ({u} - 1))", "(1 - {p} + {p} * {u})", "(1 + {p} * ({u} - 1))",
    "({p} / (1 - (1 - {p}) * {u}))", "({p} / (1 - (1 - {p}) * {u})) ** {r}",
    "({p} * {u} / (1 - (1 - {p}) * {u}))", "(1 + {r} * (1 - {u})) ** -{r}",
    "exp(-{r} * log1p({r} * (1 - {u})))", "(log1p(-{p} * {u}) / log1p(-{p}))",
    "(expm1({r} * {u}) / expm1({r}))", "(1 - {p} + {p} * {u}) ** 3", "({u} * {v})",
    "({p} * {u} + (1 - {p}) * {v})", "((1 - sqrt(1 - {p} * {u})) / (1 - sqrt(1 - {p})))",
    "((1 - {p} * {u} / 4) / (2 - {u}) / (1 - {p} / 4))", "(1 + {r}) ** ({u} - 1)",
    "(({u} + {r} * {v}) - {r} * {v})", "(1 + ({u} - 1) * (1 + {v}) / 4)",
]  # fmt: skip
MODEL = """
def model(y, a, b, c, rho):
    def A(s, k):
        if y[k] is None:
            return Gamma(s, k)
        {shortcut}
        seen = (s * rho[k]) ** y[k] / factorial(y[k])
        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])

    def Gamma(u, k):
        arrivals = exp(c * (u - 1)) * {arrivals}
        return arrivals if k == 0 else arrivals * A({offspring}, k - 1)

    return log(A(1.0, len(y) - 1))
"""
SHORTCUT = "if y[k] == 0: return Gamma(s * (1 - rho[k]), k)"
REPLICATES = 5


def _pgf(rng, depth):
    if depth == 0:
        return "u"
    u, v = _pgf(rng, depth - 1), _pgf(rng, rng.randrange(depth))
    return rng.choice(PGFS).format(u=u, v=v, p=rng.choice("ab"), r=rng.choice("abc"))


def _probability(rng):
    far = 10 ** -rng.uniform(1, 12)
    return rng.choices([rng.uniform(0.05, 0.95), far, 1 - far], [10, 1, 1])[0]


def _precise(function, y, numbers):
    a, b, c, *rho = numbers
    return function(y=y, a=a, b=b, c=c, rho=rho)


def _slope(function, y, point, k):
    step = mp.mpf(2) ** -250
    moved = [x + step * (j == k) for j, x in enumerate(point)]
    return (_precise(function, y, moved) - _precise(function, y, point)) / step


def _require_partial(found, function, y, point, k):
    """As docs/accuracy.md promises, with its two allowances for an entry near a zero."""
    wanted = _slope(function, y, point, k)
    if abs(found - wanted) <= 1e-9 * abs(wanted):
        return
    if max(abs(found), abs(wanted)) <= 1e-12 * abs(_precise(function, y, point)) / max(point[k], 1):
        return
    moves = (
        [x * (1 - mp.mpf(1e-9) * (i == j)) for j, x in enumerate(point)] for i in range(len(point))
    )
    reach = sum(abs(_slope(function, y, moved, k) - wanted) for moved in moves)
    assert abs(found - wanted) <= reach, f"partial {k} is {found!r}, not {mp.nstr(wanted, 17)}"


def check(seed):
    """Raises on any disagreement. Returns how many replicates went each way."""
    rng = random.Random(seed)
    arrivals, offspring = (_pgf(rng, rng.choice([1, 1, 2])) for _ in range(2))
    text = MODEL.format(shortcut=rng.choice(["", SHORTCUT]), arrivals=arrivals, offspring=offspring)
    counts = [None, 0, 1, 2, 3]
    y = [[rng.choice(counts) for _ in range(rng.randrange(2))] + [2] for _ in range(REPLICATES)]
    y[0].insert(0, 1)
    given = {name: [_probability(rng) for _ in y] for name in "ab"}
    given["c"] = [10 ** rng.choices([rng.uniform(-1, 1), rng.uniform(-9, 3)], [5, 1])[0] for _ in y]
    given["rho"] = [[_probability(rng) for _ in own] for own in y]
    try:
        likelihood = pgf_model(text).bind({"y": y}, over=["y", *given])
        with counted() as routes:
            gradient = likelihood.value_and_grad(**given)[1]
        values, function = likelihood.pointwise(**given), precise_series.from_text(text)
        for i, own in enumerate(y):
            point = [mp.mpf(x) for x in (*(given[name][i] for name in "abc"), *given["rho"][i])]
            found = [*(gradient[name][i] for name in "abc"), *gradient["rho"][i]]
            wanted = _precise(function, own, point)
            assert abs(values[i] / wanted - 1) <= 1e-9, f"value {i} is {values[i]!r}, not {wanted}"
            for k, entry in enumerate(found):
                _require_partial(entry, function, own, point, k)
    except Exception as error:
        error.add_note(f"seed {seed}, {y}, {given}:\n{text}")
        raise
    return Counter(batched=REPLICATES - routes["unbatched"], unbatched=routes["unbatched"])


if __name__ == "__main__":
    outcomes = Counter()
    for number in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            outcomes += check(number)
        except Exception as failure:
            outcomes["FAILED"] += 1
            print(repr(failure), *failure.__notes__, sep="\n", flush=True)
    print(*(f"{count:6} {outcome}" for outcome, count in sorted(outcomes.items())), sep="\n")
    sys.exit("FAILED" in outcomes)
