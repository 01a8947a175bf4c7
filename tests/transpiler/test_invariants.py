"""The check between passes catches each kind of damage."""

import pytest

from invariants import verify
from lowered import Lowered
from pgfc_transpiler import ir
from pgfc_transpiler.ir import Assign, Exit, Op, Var

DAMAGE = {
    "stands in two places": lambda first, x: first,
    "outside any scope": lambda first, x: Assign(first.place, None, Var("t", temporary=True)),
    "break is outside a loop": lambda first, x: Exit(first.place, "break"),
    "not the root": lambda first, x: Exit(first.place, "return", Op("exp", (x,))),
    "is nested": lambda first, x: Assign(first.place, x, Op("exp", (Op("item", (x,), "{}[0]"),))),
    "no back end has": lambda first, x: Assign(first.place, x, Op("unheard_of", (x,))),
    "does not fit": lambda first, x: Assign(first.place, x, Op("item", (x,), "{}[{}]")),
    "Adjoint is out of place": lambda first, x: ir.Adjoint(first.place, Var("back"), (), []),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage(cause):
    lowered = Lowered("def model(x): return exp(x)")
    body = lowered.module.entry.body
    body.append(DAMAGE[cause](body[0], lowered.variable("x")))
    with pytest.raises(AssertionError, match=f"after a pass: .*{cause}"):
        verify(lowered.module, "a pass")
