import pytest

from lowered import Lowered
from pgfc_transpiler.passes.analysis.kinds import (
    ACTIVE,
    AFFINE,
    CURVED,
    INTEGER,
    OUTSIDE,
    PLAIN,
    SCALAR,
    SERIES,
)


def kind_of_z(body):
    lowered = Lowered(f"def model(x, a, n):\n    {body}\n    return z", ("a",), "x")
    return lowered.analysis().kind(lowered.variable("z"))


@pytest.mark.parametrize(
    ("body", "must_be", "is_active"),
    [
        ("z = len(n) - 1", INTEGER, False),
        ("z = exp(n)", PLAIN, False),
        ("z = exp(a)", SCALAR, True),
        ("z = 1 - a + a * x", AFFINE, True),
        ("z = x / n", AFFINE, False),
        ("z, _ = n, a", PLAIN, False),
        ("z = (lambda v: v * a)(n)", SCALAR, True),
        ("z = diff(exp, a, 2)", SCALAR, True),
    ],
)
def test_what_is_certain(body, must_be, is_active):
    kind = kind_of_z(body)
    assert kind.must(must_be)
    assert kind.may(ACTIVE) == is_active


@pytest.mark.parametrize("body", ["z = x * x", "z = n / x", "z = exp(x)", "z = diff(exp, x, 1)"])
def test_what_bends_a_series(body):
    assert kind_of_z(body).may(CURVED)


@pytest.mark.parametrize(
    "body",
    [
        "z = x if n else n",
        "items = [n]; other = items; other.append(x); z = items[0]",
        "z = y = n\n    for _ in n: z, y = y, x",
    ],
)
def test_paths_aliases_and_loops_are_joined(body):
    kind = kind_of_z(body)
    assert kind.may(PLAIN)
    assert kind.may(SERIES)


def test_a_copy_is_the_models_own():
    assert kind_of_z("z = n[0]").may(OUTSIDE)
    assert not kind_of_z("z = list(n)").may(OUTSIDE)
