import pytest

from invariants import verify
from lowered import Lowered
from pgfc_transpiler import RefusalError
from pgfc_transpiler.passes.check import check


def checked(body):
    lowered = Lowered(f"def model(x, a, n):\n    {body}", ("a",), "x")
    check(lowered.module, lowered.analysis())
    verify(lowered.module, "check")
    return lowered


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return math.floor(a)", "floor cannot take"),
        ("return x % 2", "the operator % cannot take"),
    ],
)
def test_what_is_surely_wrong_is_refused(body, cause):
    with pytest.raises(RefusalError, match=cause):
        checked(body)


def test_what_may_be_wrong_is_guarded():
    body = checked("y = a if n else n; z = math.floor(y)").body()
    assert body[-1] == "z = floor(rt.plain(y, 'floor'))"


def test_plain_data_needs_no_guard():
    assert checked("z = math.floor(n)").body() == ["z = floor(n)"]
