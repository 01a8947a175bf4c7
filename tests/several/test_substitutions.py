"""Each way that the kernels have of putting series in place of variables, against plain balls."""

import random

import numpy as np
import pytest

from oracle import relatively_close
from pgfc import pgf_model
from routes import counted

FACTORS = [
    "{u}", "({a} + {a} * {u})", "({a} + {a} * {u} + {a} * {v})", "({a} + {a} * s + {a} * t)",
    "exp({a} * {u})", "exp({a} * {u} + {a} * {v})", "(1 / (3 - {a} * {u}))", "({a} + {u} * {v})",
    "({a} + {zero} * {u})",
]  # fmt: skip
MARKED = [
    "{u} * ({a} + {a} * z)",
    "{u} + {a} * z",
    "{u} * (zero + z)",
    "{u} * (1 + zero * z)",
    "{u}",
]
TEXT = """
def model(a, zero):
    def inner(x):
        return diff(lambda w: exp(a[0] * w * x[1]) / (40 - w - a[1] * x[-1]), x[0], 1)

    def middle(s, t):
        return diff(lambda z: inner([{points}]), {about}, {q})

    return log(diff(middle, (0.3, 0.4), ({m}, {n})))
"""


class Fresh:
    """Formats as another entry of `a` each time."""

    def __init__(self):
        self.count = 2

    def __format__(self, _):
        self.count += 1
        return f"a[{self.count - 1}]"


def check(seed, highest):
    rng, entry = random.Random(seed), Fresh()
    factors = FACTORS if seed % 3 else FACTORS[3:4]

    def factor():
        u, v = rng.sample("sstz", 2)
        return rng.choice(factors).format(u=u, v=v, a=entry, zero="zero")

    points = [
        " * ".join(factor() for _ in range(rng.choice([1, 1, 2, 3]) if seed % 3 else 1))
        for _ in range(rng.choice([2, 2, 3]))
    ]
    if seed % 4 == 1:
        points = [rng.choice(MARKED).format(u=u, a=entry) for u in rng.sample("st", 2)]
    m, n = rng.randint(1, highest), rng.randint(highest // 2, highest)
    q = rng.randint(0, 3) * any("z" in x.replace("zero", "") for x in points)
    model = pgf_model(
        TEXT.format(points=", ".join(points), about=rng.choice([0.0, 0.2]), q=q, m=m, n=n)
    )
    arguments = [rng.uniform(0.2, 0.7) for _ in range(entry.count)], 0.0
    expected, slopes = model.using(backend="arb").value_and_grad("a", "zero")(*arguments)
    with counted() as routes:
        value, gradient = model.value_and_grad("a", "zero")(*arguments)
    if np.isfinite(expected):
        assert not routes["balls"]
        relatively_close(
            [value, *gradient["a"], gradient["zero"]],
            [expected, *slopes["a"], slopes["zero"]],
            1e-10,
        )
    else:
        assert value == expected


@pytest.mark.parametrize("seed", range(15))
def test_low_orders(seed, instruction_set):
    check(seed, 5)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(100, 300))
def test_more_of_them(seed):
    check(seed, 9 if seed < 130 else 5)
