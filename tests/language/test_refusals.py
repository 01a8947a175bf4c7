"""Each refusal names its cause, and points at the line marked `# here`."""

import importlib
import itertools
import math
import sys

import numpy as np
import pytest
from scipy import special

from pgfc import CompileError, GDual, PgfError, diff, exp, pgf_model

OUTSIDE_THE_LANGUAGE = {
    "`try` is not supported": "try:  # here\n    return x\nexcept ValueError:\n    pass",
    "`with` is not supported": "with np.errstate():  # here\n    return x",
    "`match` is not supported": "match x:  # here\n    case 1:\n        return x",
    "a class cannot be defined": "class Box:  # here\n    pass",
    "Move the import": "import os  # here",
    "`global` is not supported": "global rate  # here",
    "`nonlocal` is not supported": "def f():\n    nonlocal x  # here\nreturn f()",
    "`del` is not supported": "del x  # here",
    "`yield` is not supported": "yield x  # here",
    "asynchronous code": "async def f():  # here\n    pass",
    "`:=` is not supported": "return (y := x)  # here",
    "complex numbers": "return 2j * x  # here",
    "cannot have a decorator": "@itertools.cache  # here\ndef f():\n    pass",
    "`else` after a loop": "for i in range(2):\n    pass\nelse:  # here\n    pass",
    "set comprehension": "return len({i for i in range(2)})  # here",
    "cannot assign to an attribute": "x.real = 2  # here",
    "a generator can only be": "g = (x for i in range(2))  # here",
    "has another name too": "for row in np.ones((2, 2)) * x:\n    row /= 2  # here\nreturn x",
    "keepdims must be written": "return np.sum([x], keepdims=x > 0)  # here",
    "call this as x.sum(axis, keepdims)": "return x.sum(out=None)  # here",
    "`raise` needs an exception": "raise  # here",
    "rate is not defined": "return rate * x  # here",
    "np.expp is not defined": "return np.expp(x)  # here",
    "call this as diff(g, x, q)": "return diff(exp, x)  # here",
    "call this as np.exp(x)": "return np.exp(x, out=None)  # here",
    "as_log must be written as True or False": "return GDual.const(x, as_log=x > 0)  # here",
    "order of a diff must be a whole number": "return diff(exp, x, None)  # here",
    "not an argument or a global": "items.append(x)  # here\nreturn x",
    "assign only into a list": "y = np.ones(2) * x\ny[0] = x  # here\nreturn y[0]",
    "j0 cannot take a value that is being differentiated": "return special.j0(x)  # here",
    "floor cannot take": "y = 2 * x\nreturn math.floor(y)  # here",
    "int cannot take": "return int(x)  # here",
    "range cannot take": "return sum(range(x))  # here",
    "factorial cannot take": "return factorial(x)  # here",
    "the operator % cannot take": "return x % 2  # here",
    "a power is written **": "return x ^ 2  # here",
    "the method round cannot take": "return x.round()  # here",
    "accumulate cannot take": "return list(itertools.accumulate([x, x]))[1]  # here",
    "cumsum with arguments other than": "return np.cumsum([1.0, x], dtype=float)[1]  # here",
    "erfc cannot take": "for y in (1.0, x):\n    z = math.erfc(y)  # here\nreturn z",
    "conversion to int64 cannot take": "return np.array([x], dtype=np.int64)[0]  # here",
    "must take 2 arguments": "return diff(lambda v: v, (x, x), (1, 1))  # here",
    "order of a derivative cannot take": "return diff(exp, 1.0, x)  # here",
}
NAMES = {"itertools": itertools, "special": special, "items": []}


def model_with(body):
    text = "def model(x):\n" + "".join(f"    {line}\n" for line in body.split("\n"))
    line = next(i for i, code in enumerate(text.split("\n"), start=1) if "# here" in code)
    return pgf_model(text, NAMES), line


def check_refusal(run, cause, line):
    with pytest.raises(CompileError) as caught:
        run()
    assert isinstance(caught.value, PgfError)
    message, place, code, caret = str(caught.value).split("\n")
    assert cause in message
    assert place.endswith(f", line {line}")
    assert code.endswith("# here")
    assert caret.strip() == "^"
    return code[len(caret) - 1 :]


@pytest.mark.parametrize("mode", ["reverse", "forward-over-reverse"])
@pytest.mark.parametrize("cause", OUTSIDE_THE_LANGUAGE)
def test_outside_the_language(cause, mode):
    model, line = model_with(OUTSIDE_THE_LANGUAGE[cause])
    check_refusal(lambda: model.grad("x", mode=mode)(2.0), cause, line)


def marked_line(function):
    with open(__file__) as file:
        lines = file.readlines()
    first = function.__code__.co_firstlineno
    return next(i for i in range(first, len(lines)) if lines[i - 1].endswith("# here\n"))


def test_the_file_and_the_caret():
    def model(x):
        return 1 + diff(lambda v: special.j0(v), x, 1)  # here

    at = check_refusal(lambda: pgf_model(model)(1.0), "j0 cannot take", marked_line(model))
    assert at.startswith("special.j0(v)")
    with pytest.raises(CompileError) as caught:
        _ = pgf_model(model).source
    assert caught.value.location.file == __file__


def test_a_helper_is_refused_for_its_own_reason_when_it_must_be_compiled():
    def helper(s):
        with np.errstate():  # here
            return exp(s)

    model = pgf_model(lambda x: helper(x))
    assert model(0.0) == 1
    check_refusal(lambda: model.grad("x")(0.0), "`with`", marked_line(helper))


def test_a_model_needs_named_arguments():
    def model(*xs):  # here
        return xs[0]

    check_refusal(lambda: pgf_model(model)(1.0), "names of their own", marked_line(model))


def test_forward_over_reverse_cannot_follow_a_value_out_of_a_diff():
    @pgf_model
    def model(a):
        kept = []

        def f(v):
            kept.append(a * a)
            return v * a

        return diff(f, 1.0, 1) + kept[0]

    assert model.grad("a")(3.0) == {"a": 7}
    with pytest.raises(CompileError, match="computed inside a diff is used outside"):
        model.grad("a", mode="forward-over-reverse")(3.0)


def test_no_source():
    namespace = {}
    exec("def model(x): return x", namespace)
    with pytest.raises(CompileError, match=r"no source for model.*REPL.*pgf_model\('def"):
        pgf_model(namespace["model"])(1.0)


def test_a_file_that_was_edited_after_import(tmp_path, monkeypatch):
    path = tmp_path / "edited_helpers.py"
    path.write_text("def helper(x):\n    return x + 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    helper = importlib.import_module("edited_helpers").helper
    del sys.modules["edited_helpers"]
    path.write_text("def helper(x):\n    return x * 20\n")
    model = pgf_model(lambda x: helper(x))
    assert model(1.0) == 3
    with pytest.raises(CompileError, match="has changed since helper was loaded"):
        model.grad("x")(1.0)


@pytest.mark.parametrize(
    ("given", "cause"),
    [("def f(x:\n", "not valid Python"), ("x = 1", "defines no function"), (3, "was given 3")],
)
def test_what_is_not_a_model(given, cause):
    with pytest.raises(CompileError, match=cause):
        pgf_model(given)


def test_primitives_outside_a_model():
    with pytest.raises(CompileError, match="Put @pgf_model"):
        diff(math.exp, 1.0, 1)
    assert GDual.const(0.0, as_log=True) == exp(0) == 1
