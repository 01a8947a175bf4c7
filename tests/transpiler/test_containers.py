import pytest

from lowered import Lowered
from pgfc_transpiler.passes.containers import make_writable, mark_shared_updates


def test_only_an_array_that_is_assigned_into_is_made_writable():
    lowered = Lowered("def model(x):\n a = np.zeros(2)\n b = np.ones(2)\n c = a\n c[0] = x")
    body = lowered.after(make_writable, lowered.analysis()).body()
    assert body[:2] == ["a = rt.writable(zeros(2))", "b = ones(2)"]


@pytest.mark.parametrize(
    ("making", "is_shared"),
    [("a = x * 2", False), ("a = x", True), ("a = x[0]", True), ("a = x * 2; b = [a]", True)],
)
def test_an_update_knows_whether_another_name_would_see_it(making, is_shared):
    body = Lowered(f"def model(x):\n {making}\n a += 1").after(mark_shared_updates).body()
    assert body[-1].startswith("a = rt.update(a, ")
    assert body[-1].endswith(", True)") == is_shared
