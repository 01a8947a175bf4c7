"""A quotient of two series that both start at zero."""

import numpy as np
import pytest

import precise_series
from oracle import relatively_close
from pgfc import AccuracyError, DomainError, diff, exp, pgf_model

MUTANTS = "exp(a * (1 - s) / s * log(1 - s))"
QUEUE = "(1 - a) * (1 - s) / (1 - s * exp(a * (1 - s)))"
TWO_POLES = "1 / s - a / (exp(a * s) - 1)"
# The oracle takes no pole, even one that cancels later.
WITHOUT_POLES = {
    MUTANTS: "exp(a * (1 - s) * log(1 - s) / s)",
    TWO_POLES: "(exp(a * s) - 1 - a * s) / (s * (exp(a * s) - 1))",
}
REMOVABLE = [
    (MUTANTS, 0.0, 0),
    (MUTANTS, 0.0, 5),
    (MUTANTS, 0.0, 80),
    (QUEUE, 1.0, 1),
    (QUEUE, 1.0, 4),
    ("(1 - a + a * (1 - s ** 6) / (6 * (1 - s))) ** 3", 1.0, 2),
    ("(exp(a * s) - 1 - a * s) / s ** 2", 0.0, 3),
    (TWO_POLES, 0.0, 0),
    ("(exp(s) - exp(a)) / (s - a)", "a", 2),
]


@pytest.mark.parametrize(("code", "point", "order"), REMOVABLE)
def test_values_and_gradients(code, point, order):
    text = f"def model(a):\n    return diff(lambda s: {code}, {point}, {order})"
    precise = precise_series.from_text(text.replace(code, WITHOUT_POLES.get(code, code)))
    model = pgf_model(text)
    wanted = precise(a=0.3), precise_series.slope(precise, {"a": 0.3}, "a")
    relatively_close(model(0.3), wanted[0])
    both = [model.value_and_grad("a", mode=mode) for mode in ("reverse", "forward-over-reverse")]
    for call in [*both, model.bind({}).value_and_grad]:
        value, gradient = call(a=0.3)
        relatively_close([value, gradient["a"]], wanted)


def test_the_mean_length_of_a_queue():
    relatively_close(pgf_model(f"def f(a):\n    return diff(lambda s: {QUEUE}, 1.0, 1)")(0.5), 0.75)


def test_in_a_taylor_series():
    series = pgf_model(lambda x: x / (exp(x) - 1)).taylor("x", order=6)(0.0)
    relatively_close(series.derivatives, [1, -1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42])


def test_in_a_nested_derivative():
    @pgf_model
    def model(x):
        return diff(lambda u: diff(lambda v: (exp(v) - 1) / v, 2 * u, 2), x, 3)

    relatively_close(model(0.0), 8 / 6)
    relatively_close(model.grad("x")(0.0)["x"], 16 / 7)


def test_in_an_array():
    model = pgf_model(lambda w: diff(lambda s: np.sum((exp(w * s) - 1) / s), 0.0, 1))
    relatively_close(model.grad("w")(np.array([2.0, 3.0]))["w"], [2, 3])


@pytest.mark.parametrize("code", ["1 / s", "s / s ** 2", "exp(s) / (s - s)", "exp(1 / s)"])
def test_a_pole_is_still_an_error(code):
    with pytest.raises(ZeroDivisionError) as caught:
        pgf_model(f"def model():\n    return diff(lambda s: {code}, 0.0, 1)")()
    assert caught.value.location.line == 2


def test_a_zero_that_only_this_parameter_removes_has_no_gradient():
    model = pgf_model(lambda a: diff(lambda s: (exp(s) - a) / s, 0.0, 1))
    assert model(1.0) == 0.5
    for mode in ("reverse", "forward-over-reverse"):
        with pytest.raises(DomainError):
            model.grad("a", mode=mode)(1.0)


@pgf_model
def waiting(order, w, scale):
    """A queue whose arrivals in a slot have the probabilities w."""
    B = lambda z: (w[0] + w[1] * z + w[2] * z * z) / (sum(w) if scale else 1)
    return diff(lambda z: (1 - z) * B(z) / (B(z) - z), 1.0, order)


@pytest.mark.parametrize(
    "w", [(0.6, 0.3, 0.1), (0.5, 0.3, 0.2), (0.7, 0.2, 0.1), (0.45, 0.2, 0.35)]
)
def test_probabilities_that_add_up_to_one_in_decimals(w):
    """B(z) - z is (1 - z) (w0 - w2 z), and (1 - B(z)) / (1 - z) is w1 + w2 (1 + z)."""
    idle, mean = w[0] - w[2], w[1] + 2 * w[2]
    relatively_close(
        [waiting(0, w, False), waiting(1, w, False)], [1 / idle, mean / idle + w[2] / idle**2]
    )
    tail = pgf_model(lambda q: diff(lambda z: (1 - np.polyval(w[::-1], z)) / (1 - z), 1.0, q))
    relatively_close([tail(0), tail(1)], [mean, w[2]])


def test_probabilities_that_were_scaled_to_add_up_to_one():
    w = np.array([4, 2, 1]) / 7
    with pytest.raises(AccuracyError, match="divide them by their sum"):
        waiting(0, w, False)
    relatively_close(waiting(0, w, True), 7 / 3)


def test_a_tiny_divisor_that_is_meant():
    truncated = pgf_model(lambda m, q: diff(lambda s: (exp(m * s) - 1) / (exp(m) - 1), 0.5, q))
    relatively_close([truncated(1e-16, 0), truncated(1e-16, 1)], [0.5, 1])
