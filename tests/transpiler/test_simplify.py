from lowered import Lowered
from pgfc_transpiler.passes.simplify import simplify


def simplified(body):
    lowered = Lowered("def model(x, w):\n    " + body.replace("\n", "\n    "))
    return lowered.after(simplify, lowered.analysis()).body()


def test_copies_are_propagated_and_work_is_shared():
    assert simplified("y = x\na = exp(y)\nb = exp(x)\nreturn b") == [
        "y = x",
        "a = rt.exp(x)",
        "b = a",
        "return a",
    ]


def test_nothing_is_shared_past_a_change_of_its_operand():
    assert simplified("a = exp(x)\nx = w[0]\nb = exp(x)")[-1] == "b = rt.exp(x)"
    assert simplified("a = exp(x)\nfor i in w:\n    x = exp(x)")[-1] == "    x = rt.exp(x)"
    assert simplified("v = [x]\na = v[0]\nv[0] = 1\nb = v[0]")[-1] == "b = v[0]"


def test_what_a_branch_computes_stays_in_it():
    assert simplified("if w:\n    a = exp(x)\nb = exp(x)")[-1] == "b = rt.exp(x)"


def test_each_list_is_a_new_one():
    assert simplified("a = [x]\nb = [x]") == ["a = [x]", "b = [x]"]


def test_integers_use_pythons_operators():
    assert simplified("n = len(w)\na = n - 1\nb = n - x")[1:] == ["a = n - 1", "b = rt.sub(n, x)"]
