import re

import pytest

from random_programs import Generator, check


@pytest.mark.parametrize(
    "first", [0, 25, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(50, 300, 25))]
)
def test_random_programs_agree_with_mpmath(first):
    outcomes = [check(seed) for seed in range(first, first + 25)]
    assert sum(outcome.startswith("agreed") for outcome in outcomes) >= 20


@pytest.mark.parametrize("backend", ["arb", "lns", "float"])
@pytest.mark.thorough
def test_random_programs_on_the_other_back_ends(backend):
    seeds = range(300, 360, 2)
    if backend == "float":  # which has no range for some predicates
        seeds = [x for x in seeds if not re.search(r"\d000", Generator(x).program())]
    outcomes = [check(seed, backend) for seed in seeds[:20]]
    assert sum(outcome.startswith("agreed") for outcome in outcomes) >= 16
