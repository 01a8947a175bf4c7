import re

import pytest

import oracle
from pgfc import pgf_model

FORMS = ["1 - p + p * s", "s * p - p + 1", "p + (1 - p) * s", "1 - p * s + p", "p * s + (1 - p)"]


@pytest.mark.parametrize("form", FORMS)
def test_the_weight_gets_one_term(form):
    source = pgf_model(f"def model(s, p):\n    return {form}").grad("s", "p").source
    assert re.search(r"pull\(p, \w+, rt.sub\((s, 1|1, s)\)\)", source)


@pytest.mark.parametrize(
    "body",
    [
        *(f"return ({form}) ** 3" for form in FORMS),
        "q = 1 - p; return (q + p * s) * q",
        "t = p * s; return (1 - p + t) * t",
        "return (1 + p + p * s) * (p - p + p * p)",
        "return (2 - s) + (1 - p + p * s)",
        "return (1 - p + p * s) - s",
        "t = p * s; p = p * p; return 1 - p + t",
    ],
)
def test_the_derivatives_are_unchanged(body):
    text, namespace = f"def model(s, p):\n    {body}", {}
    exec(text, namespace)
    given = {"s": 0.4, "p": 0.3}
    oracle.check(pgf_model(text), given, ["p"], function=namespace["model"], variable="s")
