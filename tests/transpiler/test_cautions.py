import pytest

from lowered import Lowered
from pgfc_runtime.emulation.branches import TESTS
from pgfc_transpiler.passes.cautions import mark_cautions


def marked(body):
    lowered = Lowered(f"def model(x, a, n):\n    {body}", ("a",), "x")
    return lowered.after(mark_cautions, lowered.analysis()).body()


def test_an_equality_on_what_may_vary():
    assert marked("if a == n:\n        return x")[0] == "if rt.equality('==', a, n):"


def test_an_inequality_on_what_may_vary():
    assert marked("if a < n:\n        return x")[0] == "if rt.inequality('<', a, n):"


def test_a_number_as_a_condition():
    assert marked("if x:\n        return a")[0] == "if rt.truth(x):"


def test_the_end_of_a_loop_on_a_series():
    body = marked("while x > n:\n        x = x * a\n    return x")
    assert (body[0], body[-2]) == ("while rt.inequality('>', rt.tested(x), n):", "rt.loop_ends()")


@pytest.mark.parametrize(
    "body",
    [
        "if n == 1:\n        return x",
        "if n > 2:\n        return x",
        "assert a > 0 and all(v > 0 for v in [x])",
        "if a == 0:\n        raise ValueError",
    ],
)
def test_other_tests_are_left_alone(body):
    assert not any(f"rt.{name}(" in line for line in marked(body) for name in TESTS)
