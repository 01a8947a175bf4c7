from invariants import verify
from lowered import Lowered
from pgfc_transpiler.passes.shield import shield


def shielded(body):
    lowered = Lowered(f"def model(f, n):\n    {body}")
    shield(lowered.module, lowered.analysis())
    verify(lowered.module, "shield")
    return "\n".join(lowered.body())


def test_a_call_of_unknown_code():
    assert "rt.shallowly(lambda: f(n))" in shielded("return f(n)")


def test_a_call_that_may_be_of_either_kind():
    assert "rt.shallowly(lambda: g(n), g)" in shielded("g = f if n else lambda k: k; return g(n)")


def test_compiled_functions_and_builtins_need_none():
    assert "shallowly" not in shielded("g = lambda k: g(round(k)); return g(n)")
