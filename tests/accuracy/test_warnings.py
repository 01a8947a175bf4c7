"""Branches that may make derivatives wrong. Any warning that is not expected fails its test."""

import textwrap

import pytest

import pgfc
from oracle import close
from pgfc import AccuracyWarning, pgf_model

BOREL = "s * exp(a * (t - 1))"
LOOPS = {
    "return": f"""
        t = 0.0
        while True:
            new = {BOREL}
            if abs(new - t) < 1e-14:  # here
                return new
            t = new
        """,
    "break": f"""
        t = 0.0
        for _ in range(1000):
            t, old = {BOREL}, t
            if t - old < 1e-14:  # here
                break
        return t
        """,
    "condition": f"""
        t, old = 0.0, -1.0
        while t > old + 1e-14:  # here
            t, old = {BOREL}, t
        return t
        """,
    "flag": f"""
        t, done = 0.0, False
        while not done:  # here
            t, old = {BOREL}, t
            done = abs(t - old) < 1e-14
        return t
        """,
    "isclose": f"""
        t, old = 0.0, -1.0
        while not math.isclose(t, old):  # here
            t, old = {BOREL}, t
        return t
        """,
    "all": f"""
        t = 0.0
        for _ in range(1000):
            t, old = {BOREL}, t
            if all(x <= old for x in [t]):  # here
                break
        return t
        """,
    "continue": f"""
        t, old = 0.0, -1.0
        for _ in range(99):
            if abs(t - old) < 1e-14:  # here
                continue
            t, old = {BOREL}, t
        return t
        """,
    "recursion": f"""
        def step(t):
            new = {BOREL}
            if abs(new - t) < 1e-14:  # here
                return new
            return step(new)
        return step(0.0)
        """,
}
TIES = {
    "series": "return 1.0 if s == 0.5 else (exp(s - 0.5) - 1) / (s - 0.5)  # here",
    "not equal": "if s != 0.5:  # here\n    return a * s\nreturn a",
    "tolerance": "return a if abs(s - 0.5) < 1e-12 else sin(s - 0.5) / (s - 0.5)  # here",
    "between": "return a if -1e-9 < s - 0.5 < 1e-9 else s  # here",
    "close": "return a if np.isclose(s, 0.5) else s  # here",
    "truth": "return s * a if s - 0.5 else a  # here",
    "membership": "return a if s in (0.5, 1.0) else s  # here",
}
QUIET = {
    "a fixed number of steps": f"t = 0.0\nfor _ in range(9):\n    t = {BOREL}\nreturn t",
    "an inequality": "return a * s if s > 0.2 else s",
    "an equality that fails": "return 1.0 if s == 0.25 else a * s",
    "a check": "assert s == 0.5\nif a == 7:\n    raise ValueError\nreturn a * s",
    "a check in steps": "assert s > 0 and all(abs(x - 0.5) < 1e-9 for x in [s])\nreturn a * s",
    "a tolerance that is not met": "return a if abs(s) < 1e-12 else sin(s) / s",
    "a loop on data": "k = 0\nwhile k != 3:\n    k += 1\nreturn a * s ** k",
    "a branch within a loop": "for k in range(3):\n    s = s * a if s > 0.3 else s\nreturn s",
}


def derivative_of(body):
    inner = textwrap.indent(textwrap.dedent(body).strip(), " " * 8)
    text = f"def model(a):\n    def g(s):\n{inner}\n    return diff(g, 0.5, 2)"
    line = next((i for i, x in enumerate(text.splitlines(), 1) if "# here" in x), None)
    return pgf_model(text), line


@pytest.mark.parametrize("backend", ["native", "arb", "lns"])
@pytest.mark.parametrize("name", LOOPS | TIES)
def test_the_warning_names_the_line_and_the_remedy(name, backend):
    model, line = derivative_of((LOOPS | TIES)[name])
    model = model.using(backend=backend)
    for call in (model, model.grad("a"), model.bind({})):
        with pytest.warns(AccuracyWarning, match="fixed_point" if name in LOOPS else "0/0") as seen:
            call(a=0.8)
        assert [warning.lineno for warning in seen] == [line]


@pytest.mark.parametrize("name", QUIET)
def test_what_is_sound_is_quiet(name):
    model, _ = derivative_of(QUIET[name])
    assert model.value_and_grad("a")(0.8)[0] == pytest.approx(model(0.8))


def test_an_equality_on_a_parameter_matters_only_to_its_gradient():
    model = pgf_model(lambda lam, mu: 1.0 if lam == mu else (lam - mu) / (lam**2 - mu**2) * 2 * mu)
    assert model(2.0, 2.0) == 1
    close(model.grad("lam")(3.0, 2.0)["lam"], -4 / 25, 1e-14)
    with pytest.warns(AccuracyWarning):
        model.grad("lam")(2.0, 2.0)


def test_a_tolerance_on_a_parameter_matters_only_to_its_gradient():
    @pgf_model
    def model(x):
        t = 0.0
        while abs(x + t / 2 - t) > 1e-14:
            t = x + t / 2
        return t

    assert model(0.0) == 0
    with pytest.warns(AccuracyWarning, match="fixed_point"):
        model.grad("x")(0.0)


def test_a_fit_keeps_the_warning():
    text = "def model(a):\n    def g(s):\n{}\n    return -(diff(g, 0.5, 1) - 0.7) ** 2"
    model = pgf_model(text.format(textwrap.indent(textwrap.dedent(LOOPS["return"]), " " * 8)))
    with pytest.warns(AccuracyWarning):
        fit = pgfc.fit(model.bind({}), start={"a": 0.5}, constraints={"a": "positive"})
    assert any("fixed_point" in warning for warning in fit.warnings)


def test_our_own_models_are_quiet_on_their_boundaries():
    d = pgfc.distributions
    for arrivals in (
        d.Poisson(0.0),
        d.NegativeBinomial(2.0, 1.0),
        d.ZeroInflated(d.Poisson(1.0), 1.0),
    ):
        for offspring in (d.Bernoulli(0.0), d.Bernoulli(1.0), d.Geometric(1.0)):
            for rho in (0.0, 1.0):
                model = pgfc.IntegerHMM(arrivals, offspring, rho)
                both = model.model.value_and_grad(*model.params)
                assert both([[0], [0]], **model.params)[0] == 0
