import math
import runpy

import numpy as np
import pandas as pd
import pytest

import pgfc
from multitype_cases import MULTITYPE, natural, parameters_of, sites_of, with_plain_zeros
from oracle import close, relatively_close
from pgfc import DomainError, LimitError, multitype
from routes import counted
from truncated import several_types

SLOW = ("infection-200-steps", "exposed-infectious", "both-breed", "salamanders")
NAMES = [pytest.param(x, marks=[pytest.mark.thorough] * (x in SLOW)) for x in MULTITYPE]
SMALL = {
    "y": [[[1, 0]], [[2, None], [1, 1]], [], [[0, 2]]],
    "immigration": [[1.0, 0.5]] * 4,
    "moves": [[[0.3, 0.3], [0.0, 0.5]]],
    "births": [[0.0, 0.0], [0.3, 0.0]],
    "detection": [[0.5, 0.2], [0.0, 0.6]],
}


def case_named(name):
    case = MULTITYPE[name]
    return case, sites_of(case) or pytest.skip("its counts are not distributed")


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_cases(name):
    case, sites = case_named(name)
    for y, loglik, slope, mean in zip(
        sites, case["loglik"], case["slope"], case["final_mean"], strict=True
    ):
        likelihood, entries = with_plain_zeros(case, [y])
        with counted() as routes:
            value, gradient = likelihood.value_and_grad(entries=entries)
        assert not routes["in Python"]
        relatively_close(value, loglik, 1e-11)
        relatively_close(gradient["entries"] @ entries, slope, 1e-8)
        relatively_close(multitype.hidden(y, **parameters_of(case)).mean[-1], mean, 1e-8)


@pytest.mark.parametrize("model", [natural, multitype.loglik], ids=["natural", "multitype"])
@pytest.mark.parametrize("name", NAMES)
def test_the_reference_cases_by_every_entry(name, model):
    case, sites = case_named(name)
    parameters, i = parameters_of(case), 6 if name == "salamanders" else 0
    value, gradient = model.value_and_grad(*parameters)(sites[i], **parameters)
    relatively_close(value, case["loglik"][i], 1e-11)
    slope = sum(np.vdot(gradient[x], parameters[x]) for x in parameters)
    relatively_close(slope, case["slope"][i], 1e-8)


def random_case(seed):
    """Counts pin each type down, so that a small box holds the population."""
    rng = np.random.default_rng(seed)
    types, steps = 3 if seed % 4 == 3 else 2, 3
    sparse = lambda top, *shape: (
        rng.uniform(top / 3, top, shape) * (rng.random(shape) < rng.choice([0, 0.5, 0.5, 1]))
    )
    scale = 1 if types == 2 else 0.05
    case = {
        "immigration": np.vstack([rng.uniform(0.3, 1, types), sparse(0.7, steps - 1, types)])
        * scale,
        "moves": [
            sparse(0.9 / types, types, types) for _ in range(rng.integers(3) if types == 2 else 1)
        ],
        "births": sparse(0.3 * scale, types, types),
        "detection": np.vstack([np.diag(rng.uniform(0.6, 0.8, types)), sparse(0.6, 1, types)]),
    }
    case = {name: np.array(x).tolist() for name, x in case.items()}
    lively = case | {
        "immigration": np.array(case["immigration"]) * (3 if types == 2 else 0.7 / scale)
    }
    counts = multitype.simulate(**lively, visits=2, seed=seed).counts
    return case, np.where(rng.random(counts.shape) < 0.1, None, counts).tolist()


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(6, 40))]
)
def test_random_structures_against_a_truncated_pass(seed):
    case, y = random_case(seed)
    size = 24 if len(case["births"]) == 2 else 9
    likelihood, entries = with_plain_zeros(case, [y])
    direction = np.random.default_rng(seed).normal(size=len(entries))
    nudged = np.vectorize(
        dict(zip([0, *entries], [0, *entries + 1e-30j * direction], strict=True)).get, [complex]
    )
    loglik, mean, variance = several_types(y, *map(nudged, case.values()), size)
    value, gradient = likelihood.value_and_grad(entries=entries)
    close([value, gradient["entries"] @ direction], [loglik.real, loglik.imag * 1e30], 1e-9)
    close(multitype.hidden(y, **case), [mean, variance], 1e-8)


@pytest.mark.parametrize(
    ("settings", "mode"),
    [
        ({}, "reverse"),
        ({}, "forward-over-reverse"),
        ({"cut_orders": False}, "reverse"),
        ({"backend": "arb"}, "reverse"),
    ],
)
def test_the_gradient_by_an_entry_that_is_zero(settings, mode):
    nudged = np.array(SMALL["births"]) + 1e-30j * np.eye(2)[[1, 0]] * [0, 1]
    expected = several_types(**SMALL | {"births": nudged}, size=22)[0]
    model = multitype.loglik.using(**settings)
    value, gradient = model.value_and_grad("births", mode=mode)(**SMALL)
    close([value, gradient["births"][0, 1]], [expected.real, expected.imag * 1e30], 1e-10)


def test_one_type_is_an_integer_hmm():
    y = [[3, 4], [6, None], [2, 5]]
    hmm = pgfc.IntegerHMM(pgfc.distributions.Poisson(5.0), pgfc.distributions.Bernoulli(0.6), 0.4)
    given = [[[n] for n in row] for row in y], [[5.0]] * 3, [[[0.6]]], [[0]], [[0.4]]
    close(multitype.loglik(*given), hmm.loglik(y), 1e-13)
    close(multitype.hidden(*given).variance[:, 0], hmm.smoothed(y).variance, 1e-10)


def test_threads_change_nothing():
    case = MULTITYPE["infection-misread"]
    (one, entries), (two, _) = (with_plain_zeros(case, case["sites"], n) for n in (1, 2))
    np.testing.assert_equal(
        one.value_and_grad(entries=entries), two.value_and_grad(entries=entries)
    )


def test_simulation_has_the_models_means():
    parameters = parameters_of(SMALL) | {"moves": [*SMALL["moves"], [[0, 0.2], [0, 0]]]}
    counts, hidden = multitype.simulate(**parameters, visits=2, replicates=40_000, seed=1)
    assert (counts.shape, hidden.shape) == ((40_000, 4, 2, 2), (40_000, 4, 2))
    mean, growth = np.zeros(2), np.sum(parameters["moves"], 0) + parameters["births"]
    prior = multitype.hidden([[]] * 4, **parameters)
    for k in range(4):
        mean = mean @ growth + SMALL["immigration"][k]
        close(prior.mean[k], mean, 1e-12)
        close(hidden[:, k].mean(0), mean, 0.015)
        close(hidden[:, k].var(0), prior.variance[k], 0.03)
        close(counts[:, k].mean(0), [SMALL["detection"] @ mean] * 2, 0.015)
    once = multitype.simulate(**parameters, seed=2)
    assert once.counts.shape == (4, 1, 2)
    np.testing.assert_equal(once, multitype.simulate(**parameters, seed=2))


@pytest.mark.parametrize("missing", [math.nan, pd.NA])
def test_other_marks_for_a_missing_count(missing):
    y = [[[missing if n is None else n for n in row] for row in step] for step in SMALL["y"]]
    close(multitype.loglik(**SMALL | {"y": y}), several_types(**SMALL, size=22)[0].real, 1e-11)


def test_export(tmp_path):
    multitype.loglik.value_and_grad("births").export(tmp_path / "saved.py")
    saved = runpy.run_path(str(tmp_path / "saved.py"))["loglik"]
    close(saved(**SMALL)[0], several_types(**SMALL, size=22)[0].real, 1e-11)
    with pytest.raises(DomainError, match="as many steps"):
        saved(**SMALL | {"y": []})


def test_impossible_counts():
    given = SMALL | {"immigration": [[0, 0]] * 4}
    assert multitype.loglik(**given) == -math.inf
    with pytest.raises(DomainError, match="impossible"):
        multitype.hidden(**given)


def test_a_fit_that_explores_ends_at_a_proved_peak():
    case = MULTITYPE["infection-misread"]
    model = pgfc.pgf_model(
        lambda y, rate: multitype.loglik(
            y, [[rate, 3]] * 6, case["moves"], case["births"], case["detection"]
        )
    )
    fit = pgfc.fit(
        model.bind({"y": case["sites"]}, over=["y"]), {"rate": 30.0}, {"rate": "positive"}
    )
    every_order = model.using(cut_orders=False).bind({"y": case["sites"]}, over=["y"])
    value, gradient = every_order.value_and_grad(**fit.params)
    close([fit.loglik, gradient["rate"] / 1e6], [value, 0], 1e-11)
    curvature = every_order.hessian(**fit.params)["rate"]["rate"]
    relatively_close(fit.se["rate"], (-curvature) ** -0.5, 1e-4)


def test_too_many_types_for_the_counts_are_refused():
    types = 8
    moves, detection = [np.full((types, types), 0.1)], np.eye(types) / 2
    with pytest.raises(LimitError, match=r"variables has the orders \d+, "):
        multitype.loglik([[[30] * types]] * 3, [[20] * types] * 3, moves, moves[0], detection)


@pytest.mark.parametrize("call", ["direct", "bound", "hidden"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": SMALL["y"][:3]}, "as many steps as immigration"),
        ({"y": [[1, 0]] * 4}, r"y\[0\]\[0\] must have a count for each of the 2 rows"),
        ({"y": [[[1, -1]]] * 4}, "whole number and not negative, but is -1"),
        ({"y": [[[1, 0.5]]] * 4}, "but is 0.5"),
        ({"immigration": [1.0, 0.5]}, "a row for each step"),
        ({"immigration": [[1.0, -0.5]] * 4}, r"immigration\[0\]\[1\]"),
        ({"moves": SMALL["moves"][0]}, "a list of matrices"),
        ({"moves": [[[0.7, 0.6], [0, 0]]]}, r"the sum of moves\[0\]\[0\]"),
        ({"births": [[0.0, 0.0]]}, "a row for each of the 2 types"),
        ({"births": [[0.0, math.nan], [0, 0]]}, r"births\[0\]\[1\]"),
        ({"detection": [[0.5, 1.2], [0, 0.1]]}, r"detection\[0\]\[1\]"),
        ({"detection": pd.DataFrame(SMALL["detection"])}, "to_numpy"),
        ({"immigration": pd.DataFrame(SMALL["immigration"])}, "to_numpy"),
        ({"moves": [pd.DataFrame(SMALL["moves"][0])]}, "to_numpy"),
        ({"y": [pd.DataFrame([[1, 0], [2, 1]])] * 4}, "to_numpy"),
        ({"detection": [[0.5], [0.1]]}, "an entry for each of the 2 types"),
    ],
)
def test_bad_arguments(change, cause, call):
    given = SMALL | change
    function = multitype.hidden if call == "hidden" else multitype.loglik
    with pytest.raises(DomainError, match=cause):
        (function.bind({"y": given.pop("y")}) if call == "bound" else function)(**given)
