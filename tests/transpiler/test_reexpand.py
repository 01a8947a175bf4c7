import re

import pytest

from lowered import Lowered
from pgfc import pgf_model
from pgfc_transpiler import ir
from pgfc_transpiler.passes.reexpand import drop_needless_reexpansions, reexpand

HELPERS = """
def slope(s, other=0): return diff(exp, s, 1) + other
def flat(s): return exp(s)
def outer(s): return slope(2 * s)
"""


def reexpanded(call):
    lowered = Lowered(f"{HELPERS}def model(x): return {call}", variable="x")
    return lowered.after(reexpand, lowered.analysis())


def callees(lowered):
    nodes = [node for node in lowered.statements(ir.Nested) if not node.is_derivative]
    return sorted(node.body[0].value.args[0].name for node in nodes)


def test_a_curved_argument_becomes_a_fresh_variable():
    lowered = reexpanded("slope(x * x)")
    (node,) = (node for node in lowered.statements(ir.Nested) if not node.is_derivative)
    assert lowered.changed
    assert node.body[0].value.args[1:] == (node.variable,)


@pytest.mark.parametrize(
    "call",
    ["slope(2 * x)", "flat(x * x)", "slope(x * x, x)", "(lambda s: slope(1.0) * s * x)(x * x)"],
    ids=["affine", "no derivative", "two series", "captured series"],
)
def test_where_it_would_gain_nothing_or_be_wrong(call):
    assert not reexpanded(call).changed


def test_one_reexpansion_serves_the_calls_below_it():
    lowered = reexpanded("outer(x * x)")
    assert callees(lowered) == ["outer", "slope"]
    assert callees(lowered.after(drop_needless_reexpansions, lowered.analysis())) == ["outer"]


def scopes_in(body):
    text = f"{HELPERS}def model(x):\n    {body}"
    return re.findall(r"rt\.(expansion|partial)\(", pgf_model(text).taylor("x", order=1).source)


@pytest.mark.parametrize(
    ("body", "scopes"),
    [
        ("return diff(lambda v: exp(v) * slope(v * v), x, 1)", []),
        ("return diff(lambda v: slope(x * v, v), x, 1)", ["expansion"]),
        ("return diff(lambda v: flat(x * v), x, 1)", []),
        ("return diff(lambda u, v: flat(u * v), (x, x), (1, 1))", ["partial"]),
        ("at = [x, x]\n    return diff(lambda *s: flat(s[0] * s[1]), at, [1, 1])", ["partial"]),
    ],
    ids=["one variable", "variables meet", "no derivative", "two arguments", "any number"],
)
def test_scopes_are_opened_only_where_they_are_needed(body, scopes):
    assert scopes_in(body) == scopes
