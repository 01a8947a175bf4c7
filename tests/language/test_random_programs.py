import pytest

from random_programs import check


@pytest.mark.parametrize("first", range(0, 300, 25))
def test_random_programs_agree_with_mpmath(first):
    outcomes = [check(seed) for seed in range(first, first + 25)]
    assert sum(outcome.startswith("agreed") for outcome in outcomes) >= 20


@pytest.mark.parametrize("backend", ["lns", "float"])
def test_random_programs_on_the_reference_back_ends(backend):
    outcomes = [check(seed, backend) for seed in range(300, 320)]
    assert sum(outcome.startswith("agreed") for outcome in outcomes) >= 16
