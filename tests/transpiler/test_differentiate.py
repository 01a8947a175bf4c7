from lowered import Lowered
from pgfc_transpiler.passes.differentiate import differentiate


def differentiated(body, mode="reverse"):
    lowered = Lowered("def model(a, n, g):\n    " + body.replace("\n", "\n    "), ("a",))
    return lowered.after(differentiate, lowered.analysis(), mode).body(mode)


def test_a_diff_is_algorithm_6():
    assert differentiated("z = diff(g, a, n)", "forward") == [
        "u = rt.variable(a, n)",
        "g1 = g(u)",
        "d = rt.derivative(g1, u, n)",
        "z = rt.compose(d, u, a)",
    ]


def test_adjoints_run_backwards_and_only_to_what_is_active():
    assert differentiated("b = n * n\nc = a * b\nz = log(c)")[3:] == [
        "@sweep.push",
        "def back():",
        "    sweep.pull_over(c, z, c)",
        "    sweep.pull(a, c, b)",
    ]


def test_a_rule_comes_from_the_table_of_primitives():
    assert differentiated("z = cos(a)")[-1] == "    sweep.pull(a, z, rt.neg(rt.sin(a)))"


def test_an_adjoint_keeps_the_values_of_its_own_turn():
    assert differentiated("for i in n:\n    a = a * i")[1:] == [
        "    t1 = rt.mul(a, i)",
        "    @sweep.push",
        "    def back(a=a, t1=t1, i=i):",
        "        sweep.pull(a, t1, i)",
        "    a = t1",
    ]


def test_the_modes_differ_only_at_a_diff():
    body = "def f(v): return v\nz = diff(f, a, n)"
    rules = [
        {line.partition("(")[0].strip() for line in differentiated(body, mode) if "pull" in line}
        for mode in ("reverse", "forward-over-reverse")
    ]
    assert rules == [
        {"sweep.pull_variable", "sweep.pull_derivative", "sweep.pull_compose"},
        {"sweep.pull_nested"},
    ]
