"""What `pgfc_transpiler.ir` promises of a module between passes."""

import string
from collections import Counter

from pgfc_runtime.native import NATIVE
from pgfc_runtime.primitives.table import FUNCTIONS, OPERATORS
from pgfc_transpiler import ir
from pgfc_transpiler.effects import has_effect
from pgfc_transpiler.ir import Adjoint, Assign, Call, Const, Def, Exit, Loop, Nested, Op, Var
from pgfc_transpiler.passes.analysis.flows import FLOWS

ARITHMETIC = {*OPERATORS, *FUNCTIONS, "special", "total", "matmul"}


def verify(module, after):
    """`after` names the pass that ran last."""
    try:
        everything = list(ir.statements([module.link]))
        assert len(set(everything)) == len(everything), "a statement stands in two places"
        assert module.entry in everything, "the model is gone"
        _check_scopes(module, everything)
        _check_exits(module.link.body, in_loop=False)
        gone = Nested if after in ("differentiate", "fold", "shield") else Adjoint
        assert not any(isinstance(s, gone) for s in everything), f"{gone.__name__} is out of place"
        adjoint = {s for a in everything if isinstance(a, Adjoint) for s in ir.statements(a.body)}
        for statement in everything:
            for expression in ir.subexpressions(*statement.args):
                _check_printable(expression)
            if after not in ("fold", "shield") and statement not in adjoint:
                _check_normal_form(statement)
    except AssertionError as error:
        raise AssertionError(f"after {after}: {error}") from None


def _check_scopes(module, everything):
    functions = [s for s in everything if isinstance(s, Def)]
    owners = Counter(var for function in functions for var in set(ir.locals_of(function)))
    shared = [var for var, count in owners.items() if count > 1]
    assert not shared, f"{shared} belong to several functions"
    given = [ir.RT, ir.SWEEP, *module.builtins, *ir.locals_of(module.link)]
    # A name whose only binding can never run stays unbound, as it would in Python.
    free = [var for var in ir.free_in(module.link.body, given) if var.temporary or var in owners]
    assert not free, f"{free} are read outside any scope that binds them"


def _check_exits(block, in_loop):
    for statement in block:
        if isinstance(statement, Exit) and statement.keyword in ("break", "continue"):
            assert in_loop, f"{statement.keyword} is outside a loop"
        inside = isinstance(statement, Loop) or (in_loop and isinstance(statement, ir.If))
        for inner in statement.blocks:
            _check_exits(inner, inside)


def _check_printable(expression):
    if isinstance(expression, Call):
        assert len(expression.keywords) == len(expression.args) - 1, "an argument has no keyword"
    elif isinstance(expression, Op) and expression.template:
        slots = [x for _, x, _, _ in string.Formatter().parse(expression.template) if x is not None]
        assert len(slots) == len(expression.args), f"{expression.template} does not fit"
        assert expression.name in FLOWS, f"the analysis does not know {expression.name}"
    elif isinstance(expression, Op):
        assert hasattr(NATIVE, expression.name), f"no back end has {expression.name}"


def _unguarded(expression):
    is_guard = isinstance(expression, Op) and expression.name in ("plain", "writable", "lent")
    return _unguarded(expression.args[0]) if is_guard else expression


def _check_normal_form(statement):
    root = _unguarded(statement.value) if isinstance(statement, Assign) else None
    for x in ir.subexpressions(*statement.args):
        if isinstance(x, Call) or (isinstance(x, Op) and x.name in ARITHMETIC):
            assert x is root, f"{x} is not the root of an assignment"
            assert all(isinstance(_unguarded(y), Var | Const) for y in x.args), f"{x} is nested"
        elif isinstance(x, Op) and has_effect(x._replace(args=())):
            assert x is root, f"the effect {x} is not the root of an assignment"
