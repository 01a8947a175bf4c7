import pytest

from lowered import Lowered
from pgfc_transpiler import RefusalError, ir


def test_arithmetic_is_named_step_by_step():
    assert Lowered("def model(x, w): return exp(x * w[0]) + 1").body() == [
        "w_0 = w[0]",
        "t1 = rt.mul(x, w_0)",
        "t2 = rt.exp(t1)",
        "t3 = rt.add(t2, 1)",
        "return t3",
    ]


def test_a_formula_is_spelled_out():
    assert Lowered("def model(x): return np.tan(x)").body()[:3] == [
        "t1 = rt.sin(x)",
        "t2 = rt.cos(x)",
        "t3 = rt.div(t1, t2)",
    ]


def test_a_lazy_operand_stays_lazy():
    assert Lowered("def model(x, n): return n and x / n").body() == [
        "t1 = n",
        "if t1:",
        "    t2 = rt.div(x, n)",
        "    t1 = t2",
        "return t1",
    ]


def test_a_diff_is_one_node_that_calls_its_function():
    lowered = Lowered("def model(g, x): return diff(g, x, 3)")
    (node,) = lowered.statements(ir.Nested)
    assert node.args[:2] == (lowered.variable("x"), ir.Const("3"))
    assert node.body[0].value.args == (lowered.variable("g"), node.variable)


def test_a_comprehension_has_variables_of_its_own():
    lowered = Lowered("def model(x): return [x for x in range(x)]")
    (loop,) = lowered.statements(ir.Loop)
    assert loop.target is not lowered.module.entry.parameters[0].var


def test_a_refusal_has_its_place():
    with pytest.raises(RefusalError, match="`del`") as caught:
        Lowered("def model(x):\n    x = 1; del x")
    assert caught.value.place[1:3] == (2, 11)
