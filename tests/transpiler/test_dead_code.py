from lowered import Lowered
from pgfc_transpiler.passes.dead_code import remove_dead_code


def swept(body, **namespace):
    text = "def model(x):\n    " + body.replace("\n", "\n    ")
    return Lowered(text, **namespace).after(remove_dead_code)


def test_what_the_result_does_not_need_goes():
    body = "a = exp(x)\nif x:\n    b = a * a\ndef f(): return a\nreturn x\nprint(x)"
    assert swept(body).body() == ["return x"]


def test_an_effect_stays_with_all_that_it_reads():
    assert swept("a = exp(x)\nitems = []\nb = items.append(a)\nreturn x").body() == [
        "a = rt.exp(x)",
        "items = []",
        "items.append(a)",
        "return x",
    ]


def test_a_value_for_the_next_turn_of_a_loop_stays():
    assert (
        "    b = rt.exp(x)" in swept("b = 0\nwhile x:\n    x = b\n    b = exp(x)\nreturn x").body()
    )


def test_data_that_nothing_reads_is_not_linked():
    assert list(swept("a = unused\nreturn used", used=1, unused=2).generated().data) == ["used"]
