"""Naming and printing."""

import pytest

from lowered import Lowered
from pgfc_runtime.native import NATIVE


def loaded(lowered):
    namespace = {}
    exec(lowered.generated().source, namespace)
    return namespace["link"](NATIVE)


def test_the_users_names_give_way_only_to_what_they_would_hide():
    lowered = Lowered("def model(x):\n rt = x * 2\n t1 = rt + 1\n return t1 * 3")
    assert lowered.body()[:3] == [
        "rt_1 = rt.mul(x, 2)",
        "t1 = rt.add(rt_1, 1)",
        "t2 = rt.mul(t1, 3)",
    ]


def test_a_parameter_keeps_its_keyword():
    assert loaded(Lowered("def model(a, /, rt, *, c): return a * rt - c"))(2, rt=3, c=1) == 5


@pytest.mark.parametrize(
    "code",
    ["not (a or b)", "(a if b else c) and a", "(a < b) == c", "(a, (b,))[1]", "a or b and c"],
)
def test_brackets_are_kept_where_needed_and_only_there(code):
    assert Lowered(f"def model(a, b, c): return ({code})").body() == [f"return {code}"]


def test_each_line_has_its_place():
    generated = Lowered("def model(x):\n    a = exp(x)\n\n    return log(a)").generated()
    lines = dict(enumerate(generated.source.splitlines(), start=1))
    origins = {lines[n].strip(): place.line for n, place in generated.places.items()}
    assert origins["a = rt.exp(x)  # line 2"] == 2
    assert origins["t1 = rt.log(a)  # line 4"] == 4
