import functools
import math

import numpy as np
import pytest

from pgfc_transpiler import RefusalError, link
from pgfc_transpiler.front.library import meaning_of
from pgfc_transpiler.front.source import find_source

RATE = 2.0


def helper(x):
    return np.exp(RATE * x)


def model(x, f=None):
    return helper(x) + math.pi


def referents(linkage, unit):
    return {".".join(chain): x.kind for chain, x in linkage.structure.units[unit].references}


def test_functions_are_followed_and_the_rest_is_data():
    linkage = link(model, {})
    assert linkage.functions == [model, helper]
    assert referents(linkage, 0) == {"helper": "function", "math.pi": "data"}
    assert referents(linkage, 1) == {"np.exp": "library", "RATE": "data"}


def test_new_data_keep_the_structure_and_a_new_function_does_not(monkeypatch):
    before = link(model, {})
    assert before.is_current({})
    monkeypatch.setitem(globals(), "RATE", 3.0)
    assert not before.is_current({})
    assert link(model, {}).structure == before.structure
    monkeypatch.setitem(globals(), "helper", np.sin)
    assert link(model, {}).structure != before.structure


def test_only_arguments_that_hold_functions_are_built_in():
    given = {"x": [[1.0, 2.0]], "f": (functools.partial(helper, 1.0), 2)}
    ((name, items),) = link(model, given).structure.arguments
    assert (name, [part.kind for part in items.parts]) == ("f", ["partial", "data"])


def test_library_functions_are_known_by_identity():
    assert [meaning_of(f) for f in (math.atan, np.arctan, len)] == ["arctan", "arctan", "count"]
    assert meaning_of(math.floor) is None


def test_the_source_of_each_lambda_on_a_line():
    pair = (lambda x: x + 1), (lambda y: y * 2)
    spans = [(s.lines[s.start[0] - 1], s.start[1], s.end[1]) for s in map(find_source, pair)]
    assert [line[start:end] for line, start, end in spans] == ["lambda x: x + 1", "lambda y: y * 2"]
    with pytest.raises(RefusalError, match="no source"):
        find_source(eval("lambda x: x"))
