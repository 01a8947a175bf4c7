"""Gives every variable a name: the user's own, wherever that cannot be misread.

Guarantees that no name hides another that is needed in its scope.
"""

import itertools
import keyword

from pgfc_transpiler import ir
from pgfc_transpiler.ir import RT, Def, Module, Var


def choose_names(module: Module) -> dict[Var, str]:
    names: dict[Var, str] = {}
    _name_locals(module.link, names, [RT, *module.builtins])
    return names


def _name_locals(function: Def, names: dict[Var, str], first: list[Var]) -> None:
    own = list(dict.fromkeys(first + ir.locals_of(function)))
    inner = [s for s in ir.statements(function.body) if isinstance(s, Def)]
    needs = {f: {RT, *ir.free_in(f.body, ir.locals_of(f))} for f in [function, *inner]}
    taken = {names[var] for var in needs[function] if var in names}
    keywords = {p.keyword: p.var for p in function.parameters}
    # The user's variables choose before the compiler's.
    for var in sorted(own, key=lambda var: var.temporary):
        # Callers know a parameter by its keyword, so it is the outer variable that gives way.
        hidden = {p.keyword for f in inner if var in needs[f] for p in f.parameters}
        hidden |= {name for name, holder in keywords.items() if holder is not var}
        numbered = (f"{var.name}{'' if var.temporary else '_'}{i}" for i in itertools.count(1))
        wishes = itertools.chain([] if var.name == "t" and var.temporary else [var.name], numbered)
        names[var] = next(
            name for name in wishes if name not in taken | hidden and not keyword.iskeyword(name)
        )
        taken.add(names[var])
    for statement in ir.statements(function.body, into_functions=False):
        if isinstance(statement, Def):
            _name_locals(statement, names, [])
