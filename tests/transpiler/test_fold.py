from lowered import Lowered
from pgfc_transpiler.back.fold import fold


def folded(body):
    return Lowered("def model(x, f):\n    " + body.replace("\n", "\n    ")).after(fold).body()


def test_temporaries_go_and_the_users_names_stay():
    assert folded("a = exp(2 * x)\nreturn a + 1") == [
        "a = rt.exp(rt.mul(2, x))",
        "return rt.add(a, 1)",
    ]


def test_a_statement_keeps_to_one_line_of_source():
    assert folded("a = (exp(x)\n    + 1)") == ["t1 = rt.exp(x)", "a = rt.add(t1, 1)"]


def test_a_call_keeps_its_turn():
    assert folded("return f(x) + 1") == ["t1 = f(x)", "return rt.add(t1, 1)"]


def test_a_long_expression_is_broken_up():
    assert 1 < len(folded("return " + " + ".join(["x"] * 20))) < 6
