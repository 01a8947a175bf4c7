"""Seeded random programs in the model language, checked against mpmath.

`python tests/support/random_programs.py START STOP [BACKEND]` checks a range of seeds. The even
ones make programs of many constructs, here, and the odd ones formulas that cancel, in
`random_quotients.py`.
"""

import copy
import gc
import random
import re
import sys
import textwrap
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import oracle
import random_quotients
from pgfc import AccuracyWarning, CompileError, pgf_model
from routes import counted

# Each is defined for every real argument, and keeps numbers moderate.
UNARY = [
    "sin({})", "cos({})", "tanh({})", "expit({})", "exp(0.3 * sin({}))", "expm1(0.5 * tanh({}))",
    "log(2 + cos({}))", "log1p(0.5 * sin({}))", "sqrt(1.5 + sin({}))", "gammaln(2 + cos({}))",
    "(-{})", "(0.5 * {} - 0.2)", "(0.5 * tanh({})) ** 3", "exp(0.4 * tanh({})) ** -1.5",
    "arctan({})", "erf({})", "sinh(sin({}))", "cosh(arctan({}))",
]  # fmt: skip
BINARY = [
    "({} + {})", "({} - {})", "(0.5 * {} * {})", "({} / (2 + sin({})))", "({} / exp(tanh({})))",
    "(1.5 + cos({})) ** tanh({})",
]  # fmt: skip
# These have closed forms of a variable itself, which the compositions look for.
OF_VARIABLE = ["exp({c} * ({v} - 1))", "(1 - {c} + {c} * {v})", "({c} / (40 - {v}))", "{v} ** 2"]
PREDICATES = [
    "{} > {c}", "{} > {c}", "-{c} < {} < {c}", "{c} < {} <= {} + 1e-3", "abs({} - {}) < {c}",
    "abs({0} - {0}) < 1e-9", "max({}, {}) > {c} and not {} > {c}", "np.argmax([{}, {c}, {}]) == 1",
    "np.argmin([(a * {}) ** 4000, (a * {c}) ** 5000]) == 0", "isfinite(exp(2000 * tanh({})))",
    "0 < {0} - {0} < 1 / ({0} - {0})", "any(t > {c} for t in [{}, {}])",
]  # fmt: skip
# On the list or array {0}, of three numbers or more, through its other name {1}.
LIST_CHANGES = [
    "{1}.sort()", "{1}.reverse()", "{1}.sort(reverse=True)", "{1}[0] = {2}", "{1}[-1] *= tanh({2})",
    "{1}.append({2})", "{1}.insert(1, {2})", "{1} += [{2}]", "{1}[:2] = [{0}[1], {2}]",
    "{1}.append({0}.pop(0))", "{1} = {1} + [{2}]", "{1} = list({0})", "{1}.extend(w)",
]  # fmt: skip
ARRAY_CHANGES = [
    "{1}[0] = {2}", "{1} *= tanh({2})", "{1}[1:] += {2}", "{1} = {0}[::-1]", "{1} = {1} * 0.5",
    "{1}[0], {0}[1] = {0}[1], {2}", "{1} = {0}.copy()", "{1}[:] = np.cumsum({0}) / 3",
]  # fmt: skip


@dataclass
class Scope:
    steady: list  # values that depend on no variable
    varying: list  # values that may depend on this scope's variable
    outer: list  # values that depend on an enclosing variable
    functions: list  # (name, how deeply it nests diff); they capture steady values alone
    depth: int
    counters: list = field(default_factory=list)

    def copy(self):
        parts = self.steady, self.varying, self.outer, self.functions
        return Scope(*map(list, parts), self.depth, list(self.counters))


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.names = 0
        self.diffs_left = 3
        self.deepest = 0
        self.may_have_several = self.random.random() < 0.4
        self.has_several = False

    def name(self, stem):
        self.names += 1
        return f"{stem}{self.names}"

    def constant(self):
        return f"{self.random.uniform(0.1, 0.9):.3f}"

    def leaf(self, scope):
        pick = self.random.random()
        if scope.outer and self.may_have_several and pick < 0.15:
            self.has_several = True
            return self.random.choice(scope.outer)
        if scope.varying and pick < 0.6:
            return self.random.choice(scope.varying)
        if scope.counters and pick < 0.7:
            return f"w[{self.random.choice(scope.counters)} % 2]"
        return self.random.choice(scope.steady) if pick < 0.92 else self.constant()

    def test(self, scope):
        if scope.counters and self.random.random() < 0.5:
            return f"{self.random.choice(scope.counters)} == {self.random.randrange(2)}"
        form, leaves = self.random.choice(PREDICATES), [self.leaf(scope) for _ in range(3)]
        return form.format(*leaves, c=f"{self.constant()}1234567")

    def inner(self, scope, variable, depth):
        outer = scope.outer + scope.varying
        return Scope(scope.steady[:], [variable], outer, scope.functions[:], depth, scope.counters)

    def expression(self, scope, size):
        choose, pick = self.random.choice, self.random.random()
        part = lambda: self.expression(scope, size - 1)
        callable_here = [(f, n) for f, n in scope.functions if scope.depth + n <= 3]
        if size <= 0:
            return self.leaf(scope)
        if pick < (0.6 if scope.depth else 0.25) and scope.depth < 3 and self.diffs_left:
            return self.derivative(scope, size)
        pick = self.random.random()
        if pick < 0.2 and callable_here:
            name, nesting = choose(callable_here)
            self.deepest = max(self.deepest, scope.depth + nesting)
            return f"{name}({part()})"
        if pick < 0.3 and scope.varying:
            return choose(OF_VARIABLE).format(c=choose(scope.steady), v=f"{scope.varying[0]}")
        if pick < 0.36:
            return f"({part()} if {self.test(scope)} else {part()})"
        if pick < 0.42:
            counted, i = scope.copy(), self.name("i")
            counted.counters.append(i)
            item = self.expression(counted, size - 2)
            return f"{choose(['sum', 'math.prod'])}({item} for {i} in range(2))"
        if pick < 0.65:
            return choose(UNARY).format(part())
        return choose(BINARY).format(part(), part())

    def derivative(self, scope, size):
        self.diffs_left -= 1
        self.deepest = max(self.deepest, scope.depth + 1)
        if self.may_have_several and self.random.random() < 0.3:
            return self.mixed_partial(scope, size)
        v = self.name("v")
        body = self.expression(self.inner(scope, v, scope.depth + 1), size)
        body = self.random.choice(BINARY).format(body, v)
        order = self.random.choice([0, 1, 1, 1, 2])
        return f"tanh(0.3 * diff(lambda {v}: {body}, {self.expression(scope, 1)}, {order}))"

    def mixed_partial(self, scope, size):
        self.has_several, v, u = True, self.name("v"), self.name("u")
        inner = self.inner(scope, v, scope.depth + 1)
        inner.varying.append(u)
        body = self.random.choice(BINARY).format(self.expression(inner, size), f"({u} * {v})")
        points = ", ".join(self.expression(scope, 1) for _ in range(2))
        orders = self.random.choice([(1, 1), (1, 1), (0, 2), (1, 0), (0, 0)])
        return f"tanh(0.3 * diff(lambda {v}, {u}: {body}, ({points}), {orders}))"

    def block(self, scope, count, nesting=0):
        return [line for _ in range(count) for line in self.statement(scope, nesting)]

    def statement(self, scope, nesting):
        choose, value = self.random.choice, lambda: self.expression(scope, 2)
        indent = lambda lines: ["    " + line for line in lines]
        target = choose(scope.varying[1:])
        kinds = ["set", "update", "swap", "new", "steady", "list", "exit", "alias", "alias"]
        kind = choose(kinds + ["for", "while", "if", "def", "def"] * (nesting == 0))
        if kind == "set":
            return [f"{target} = {value()}"]
        if kind == "update":
            return [f"{target} {choose(['+=', '-=', '*='])} tanh({value()})"]
        if kind == "swap":
            return [f"{target}, {choose(scope.varying[1:])} = {value()}, {target}"]
        if kind in ("new", "steady"):
            name, own = self.name("z"), scope.copy()
            own.varying = own.varying if kind == "new" else []
            line = f"{name} = tanh({self.expression(own, 2)})"
            (scope.varying if kind == "new" else scope.steady).append(name)
            return [line]
        if kind == "list":
            items = self.name("items")
            lines = [f"{items} = [{value()}, {target}]", f"{items}.append({self.leaf(scope)})"]
            return [*lines, f"{target} = {items}[-1] * sin(sum({items}[:2]))"]
        if kind == "alias":
            return self.changes(scope, target)
        if kind == "exit":
            word = choose(["break", "continue"]) if nesting == 2 else f"return {value()}"
            return [f"if {self.test(scope)}:", f"    {word}"]
        if kind == "if":
            body, orelse = (indent(self.block(scope.copy(), 1, 1)) for _ in range(2))
            return [f"if {self.test(scope)}:", *body, "else:", *orelse]
        if kind == "def":
            return self.function(scope)
        looped, i = scope.copy(), self.name("i")
        looped.counters.append(i)
        body = indent(self.block(looped, 2, 2))
        if kind == "for":
            return [f"for {i} in range(2):", *body]
        return [f"{i} = 0", f"while {i} + 1 < 3:", f"    {i} += 1", *body]

    def changes(self, scope, target):
        choose, (first, second, early) = self.random.choice, map(self.name, ("own", "other", "z"))
        entries = f"{self.leaf(scope)}, {self.expression(scope, 1)}, a"
        made, changes = choose(
            [
                (f"[{entries}]", LIST_CHANGES),
                (f"list(w) + [{self.leaf(scope)}]", LIST_CHANGES),
                (f"np.array([{entries}])", ARRAY_CHANGES),
            ]
        )
        lines = [f"{first} = {made}", f"{second} = {first}", f"{early} = {first}[0]"]
        for _ in range(self.random.randrange(1, 4)):
            lines.append(choose(changes).format(first, second, self.expression(scope, 1)))
        read = f"{early} * {first}[0] + {first}[-1] - {second}[1] / len({first})"
        return [*lines, f"{target} = tanh({read})"]

    def function(self, scope):
        name, v, own = self.name("f"), self.name("v"), self.name("z")
        inner = self.inner(scope, v, 0)
        deepest, self.deepest = self.deepest, 0
        lines = [f"{own} = {self.expression(inner, 1)}"]
        inner.varying.append(own)
        lines += self.block(inner, 1, 1)
        if self.deepest == 0 and self.diffs_left and self.random.random() < 0.4:
            self.diffs_left, self.deepest = self.diffs_left - 1, 2
            step = f"{own} * tanh(diff(lambda u: {name}(sin(u), n=n - 1), {self.leaf(inner)}, 1))"
            lines.append(f"return {own} if n == 0 else {step}")
        else:
            lines.append(f"return tanh({self.expression(inner, 2)} + {own})")
        scope.functions.append((name, self.deepest))
        self.deepest = deepest
        return [f"def {name}({v}, n=2):", *("    " + line for line in lines)]

    def program(self):
        scope = Scope(["a", "w[0]", "w[-1]"], ["x", "y"], [], [], 0)
        lines = [f"y = {self.expression(Scope(scope.steady, ['x'], [], [], 0), 1)}"]
        lines += self.block(scope, self.random.randrange(1, 4))
        lines.append(f"return {' + '.join(scope.varying[1:])} + {self.expression(scope, 2)}")
        return "def model(x, a, w):\n" + textwrap.indent("\n".join(lines), "    ") + "\n"


def check(seed, backend="native"):
    """Raises on any disagreement. Returns what became of the program."""
    with counted() as routes, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # many loops end on a test of a series
        outcome = random_quotients.check(seed) if seed % 2 else _check(seed, backend)
    return outcome + ", on the slow path" * (routes["balls"] > 0 and "agreed" in outcome)


def _check(seed, backend):
    generator = Generator(seed)
    text = generator.program()
    draw = lambda: generator.random.uniform(0.2, 0.9)
    arguments = {"x": draw(), "a": draw(), "w": [draw(), draw()]}
    before = copy.deepcopy(arguments)
    namespace = oracle.NAMESPACE | {"np": np, "isfinite": oracle.mp.isfinite}
    exec(text, namespace)
    model = pgf_model(text, {"isfinite": np.isfinite}).using(backend=backend)
    try:
        oracle.check(model, arguments, ["a", "w"], function=namespace["model"], tolerance=1e-9)
        assert arguments == before
    except Exception as error:
        cause = error.cause if isinstance(error, CompileError) else ""
        if "with np." in cause and re.search(r"= other\d+ \* 0.5", text):
            return "refused for changing an array that arithmetic made"
        error.add_note(f"seed {seed}:\n{text}")
        raise
    return (
        f"agreed, diff nested {generator.deepest} deep"
        + ", in several variables" * generator.has_several
    )


if __name__ == "__main__":
    gc.set_threshold(100_000)  # compiling makes many small objects, and few cycles
    outcomes = Counter()
    for number in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            outcomes[check(number, *sys.argv[3:])] += 1
        except Exception as failure:
            outcomes["FAILED"] += 1
            print(repr(failure), *failure.__notes__, sep="\n", flush=True)
    print(*(f"{count:6} {outcome}" for outcome, count in sorted(outcomes.items())), sep="\n")
    sys.exit("FAILED" in outcomes)
