"""Seeded random formulas whose coefficients cancel, at orders up to 100.

Each result must be right to 1e-9 of itself. The one allowance is for a gradient that is truly 0.
"""

import functools
import math
import random

import precise_series
from pgfc import AccuracyError, pgf_model
from precise_series import mp

MOST_BITS = 8000
NUMBERS = ["a", "b", "c", "d", "tiny"]
# u and v are earlier results, and p is a number.
STEPS = [
    "{u} + {v}", "{u} - {v}", "{u} - {v}", "{u} * {v}", "{u} / {v}", "{u} / {v}", "{p} * {u} - 1",
    "1 - {p} + {p} * {u}", "{p} / (1 - (1 - {p}) * {u})", "exp({p} * ({u} - 1))", "log({u})",
    "sqrt({u})", "{u} ** {k}", "{u} ** -{p}", "{u} ** {k} / {v} ** {k}", "{u} * {v} / {v} + {p}",
    "({u} + {v}) - {v}", "(1 - {u} ** {k}) / (1 - {u})", "(1 - {u}) * log(1 - {u}) / {u}",
    "(exp({p} * {u}) - 1) / (exp({p}) - 1)", "log(1 - {p} * {u}) / log(1 - {p})",
    "(1 - sqrt(1 - {p} * {u})) / {p}", "({u} + {p} * {v} - {u}) / {p}", "expm1({u}) - log1p({v})",
    "({p} * ({u} - 1) - (a * {u} - {p}) * b) / (a * ({u} - 1) - (a * {u} - {p}) * b)",
    "(exp({p} * (s - x)) - 1) / (s - x)", "log(1 + {p} * (s - x)) / (s - x) * {u}",
]  # fmt: skip


def _body(rng, given):
    """Only steps that have a real and moderate series are kept."""
    lines, names, wanted = [], ["s"], rng.randrange(1, 6)
    while len(lines) < wanted:
        step = rng.choice(STEPS).format(
            u=names[-1], v=rng.choice(names), p=rng.choice(NUMBERS), k=rng.choice([2, 3, 6, 20])
        )
        line = f"t{len(names)} = {step}"
        if _is_moderate(_text([*lines, line], f"t{len(names)}"), given):
            lines.append(line)
            names.append(f"t{len(names)}")
    return _text(lines, names[-1])


def _text(lines, result):
    body = "".join(f"    {line}\n" for line in lines)
    return f"def model(s, x, {', '.join(NUMBERS)}):\n{body}    return {result}\n"


def _series(text, given, order):
    function = precise_series.from_text(text)
    return precise_series.coefficients(lambda s: function(s=s, **given), given["x"], order, 12)


def _is_moderate(text, given):
    try:
        terms = _series(text, given, 2)
    except (ArithmeticError, AssertionError, IndexError):
        return False
    # A constant term that is zero but for the oracle's own rounding would mislead the next step.
    is_clear = terms[0] == 0 or abs(terms[0]) > 1e-100
    return is_clear and all(isinstance(t, mp.mpf) and abs(t) < 1e4 for t in terms)


def _is_zero(x):
    return abs(x) < mp.mpf(2) ** (800 - mp.prec)


def _require_close(found, wanted, what):
    is_right = found == 0 if _is_zero(wanted) else abs(found / wanted - 1) <= 1e-9
    assert is_right, f"{what} is {mp.nstr(found, 17)}, not {mp.nstr(wanted, 17)}"


def _check(text, given, order):
    series = _series(text, given, order)
    found = pgf_model(text).taylor("s", order=order)(s=given["x"], **given)
    for k, wanted in enumerate(series):
        coefficient = int(found.sign[k]) * mp.exp(float(found.log_abs[k])) if found.sign[k] else 0
        _require_close(coefficient, wanted, f"coefficient {k}")
    if _is_zero(series[-1]):
        return
    sign, names = int(mp.sign(series[-1])), ", ".join(given)
    model = pgf_model(
        f"{text}\ndef outer({names}):\n"
        f"    slope = diff(lambda s: model(s, {names}), x, {order}) / factorial({order})\n"
        f"    return log({sign} * slope)\n"
    )
    last = functools.cache(lambda **moved: _series(text, moved, order)[-1])
    for mode in ("reverse", "forward-over-reverse"):
        value, gradient = model.value_and_grad("a", "b", mode=mode)(**given)
        _require_close(value, mp.log(abs(series[-1])), f"the value, {mode},")
        for name, entry in gradient.items():
            wanted = precise_series.slope(last, given, name) / series[-1]
            if abs(wanted) > 1e-100 or abs(entry) > 1e-12 * max(abs(value), 1e-16):
                _require_close(entry, wanted, f"the {mode} derivative by {name}")


def check(seed):
    rng = random.Random(seed)
    given = {"x": rng.choice([0.0, 0.0, 1.0, rng.uniform(0.05, 0.95)])}
    given |= {name: rng.uniform(0.05, 0.95) for name in NUMBERS}
    given["tiny"] = 10 ** -rng.uniform(3, 14)
    text, order = _body(rng, given), math.floor(101 * rng.random() ** 2)
    try:
        try:
            _check(text, given, order)
        except AssertionError:  # which may be the oracle's own lack of digits
            with mp.workprec(MOST_BITS):
                _check(text, given, order)
    except AccuracyError:
        return "refused for lost digits"
    except Exception as error:
        error.add_note(f"seed {seed}, order {order}, {given}:\n{text}")
        raise
    return f"agreed, cancelling at order {'0 to 19' if order < 20 else '20 to 100'}"
