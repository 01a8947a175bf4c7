import pytest

from invariants import verify
from lowered import Lowered
from pgfc_transpiler import RefusalError
from pgfc_transpiler.passes.ownership import protect_outside


def protected(body):
    lowered = Lowered(f"def model(y, n):\n    {body}")
    protect_outside(lowered.module, lowered.analysis())
    verify(lowered.module, "protect_outside")
    return "\n".join(lowered.body())


def test_a_certain_change_is_refused():
    with pytest.raises(RefusalError, match="only a list or an array that it made"):
        protected("y.append(1)")


def test_a_possible_change_is_guarded():
    assert "outside.not_among(z).append(1)" in protected("z = y if n else []; z.append(1)")


def test_what_other_code_is_given_is_watched():
    assert "outside.lent(y).fill(0)" in protected("y.fill(0)")


def test_a_copy_needs_neither():
    assert "outside" not in protected("z = list(y); z.append(n); z.sort()")
