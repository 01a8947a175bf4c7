import pytest

from lowered import Lowered
from pgfc_transpiler import ir
from pgfc_transpiler.passes.inline import inline


def test_a_small_helper_takes_the_place_of_its_call():
    text = "def twice(v, c=2): return c * v\ndef model(x): return twice(x)"
    lowered = Lowered(text).after(inline)
    assert lowered.changed
    assert [line.partition(" = ")[2] for line in lowered.body()] == ["x", "c", "rt.mul(c1, v)", ""]


def test_the_lambda_of_a_diff_names_its_variable():
    lowered = Lowered("def model(x): return diff(lambda s: exp(s), x, 1)").after(inline)
    (node,) = lowered.statements(ir.Nested)
    assert node.variable.name == "s"
    assert not any(isinstance(s.value, ir.Call) for s in node.body)


@pytest.mark.parametrize(
    "helper",
    [
        "def f(v): return f(v - 1)",
        "def f(v):\n    if v: return 1\n    return v",
        "def f(*v): return v[0]",
        "def f(v, missing): return v",
        "def f(v): return " + " + ".join(["v"] * 30),
    ],
    ids=["recursive", "branching", "starred", "wrongly called", "long"],
)
def test_what_stays_a_procedure(helper):
    assert not Lowered(f"{helper}\ndef model(x): return f(x)").after(inline).changed
