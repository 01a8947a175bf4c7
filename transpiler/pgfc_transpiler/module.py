"""A whole program in the IR."""

from typing import NamedTuple

from pgfc_transpiler.ir import Def, RefusalError, Var


class Module(NamedTuple):
    link: Def
    entry: Def  # the model, within link
    data: dict[Var, int]  # link's parameters, and their positions in `Linkage.data`
    builtins: list[Var]
    uncompiled: dict[Var, RefusalError]  # helpers that can only run on plain data, and why
