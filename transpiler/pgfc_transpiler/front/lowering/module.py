"""Lowers a model and all that it refers to into one function, `link`.

Guarantees that `link` has no free variables but builtins. It takes the data that the model
reads from outside, defines each function, and returns the model's procedure. Arguments that
hold functions are built in, and that procedure does not take them.
"""

import inspect

from pgfc_runtime.primitives.table import LIBRARY
from pgfc_transpiler import ir
from pgfc_transpiler.front.linking import Linkage, Referent
from pgfc_transpiler.front.lowering.context import Context
from pgfc_transpiler.front.lowering.expansions import Expansions
from pgfc_transpiler.front.lowering.parse import parse
from pgfc_transpiler.front.lowering.statements import function
from pgfc_transpiler.front.source import find_source
from pgfc_transpiler.ir import (
    Assign,
    Call,
    Def,
    Exit,
    Expr,
    Module,
    Op,
    Parameter,
    RefusalError,
    Var,
)


def lower(linkage: Linkage) -> Module:
    return _Lowering(linkage).module()


def _identifier(name: str) -> str:
    last = name.rpartition(".")[2]
    return last if last.isidentifier() else "f"


class _Lowering:
    def __init__(self, linkage: Linkage) -> None:
        self._units, self._members = linkage.structure.units, linkage.structure.members
        self._arguments = dict(linkage.structure.arguments)
        self._functions = linkage.functions
        source = find_source(linkage.functions[0])
        self._place = source.place(*source.start)
        self._known: dict[Referent, Expr] = {}
        self._values: ir.Block = []  # in the order in which they need each other
        self._builtins: list[Var] = []
        self._data: dict[Var, int] = {}
        self._uncompiled: dict[Var, RefusalError] = {}

    def module(self) -> Module:
        if self._arguments:
            entry = self._specialised(self._unit(0, Var(_identifier(self._units[0].code.co_name))))
            self._values.append(entry)
        else:
            name = self._outside(Referent("function", 0), "model")
            entry = next(s for s in self._values if isinstance(s, Def) and s.target is name)
        if any(p.kind in ("*", "**") for p in entry.parameters):
            message = "a model's arguments need names of their own, in place of * and **."
            raise RefusalError(message, entry.place)
        parameters = [Parameter(var, "") for var in self._data]
        body = [*self._ordered(), Exit(self._place, "return", entry.target)]
        link = Def(self._place, Var("link"), parameters, body)
        return Module(link, entry, self._data, self._builtins, self._uncompiled)

    def _ordered(self) -> ir.Block:
        """Definitions first, where nothing that they evaluate at once has to come before."""
        first = [s for s in self._values if isinstance(s, Def) and not s.args]
        return first + [s for s in self._values if s not in first]

    def _specialised(self, entry: Def) -> Def:
        given = [p for p in entry.parameters if p.keyword in self._arguments]
        entry.parameters = [p for p in entry.parameters if p not in given]
        values = [self._outside(self._arguments[p.keyword], p.keyword) for p in given]
        entry.body[:0] = [Assign(entry.place, p.var, x) for p, x in zip(given, values, strict=True)]
        return entry

    def _unit(self, number: int, name: Var) -> Def:
        unit = self._units[number]
        parsed = parse(find_source(self._functions[number]))
        defaults = {key: self._outside(referent, key) for key, referent in unit.defaults}
        cx = Context(parsed, dict(unit.references), self._members, self._outside)
        return function(parsed.function, name, cx, defaults)

    def _outside(self, referent: Referent, name: str) -> Expr:
        if referent.kind == "data" and referent.detail:
            referent = referent._replace(number=0)  # a builtin is the same for every function
        if referent not in self._known:
            var = self._known[referent] = Var(_identifier(name))
            getattr(self, f"_define_{referent.kind}")(var, referent)
        return self._known[referent]

    def _define_data(self, var: Var, referent: Referent) -> None:
        if referent.detail:
            var.name = referent.detail
            self._builtins.append(var)
        else:
            self._data[var] = referent.number

    def _define_function(self, var: Var, referent: Referent) -> None:
        unit = self._units[referent.number]
        if (name := self._functions[referent.number].__name__).isidentifier():
            var.name = name
        try:
            self._values.append(self._unit(referent.number, var))
        except RefusalError as refusal:
            if referent.number == 0 or self._needs_compiling(referent.number):
                raise
            self._data[var] = unit.datum
            self._uncompiled[var] = refusal

    def _needs_compiling(self, number: int) -> bool:
        """A helper outside the language can still run on plain data, unless it takes a diff."""
        referents = (referent for _, referent in self._units[number].references)
        return any(s.kind == "library" and s.detail[0] == "diff" for s in referents)

    def _define_library(self, var: Var, referent: Referent) -> None:
        """A library function that is passed about, and not called on the spot."""
        body: ir.Block = []
        expansions = Expansions(self._place, body.append)
        if referent.detail[0] in LIBRARY:
            rest, named = Var("args"), Var("kwargs")
            result = expansions.library_call(referent.detail[0], [rest, named], "*{}, **{}")
            variadic = [Parameter(rest, "args", "*"), Parameter(named, "kwargs", "**")]
            body.append(Exit(self._place, "return", result))
            return self._values.append(Def(self._place, var, variadic, body))
        expansion = expansions.named(referent.detail[0])
        if expansion is None or referent.detail[0] == "real":  # float is mostly passed as a type
            return self._define_data(var, referent._replace(detail=referent.detail[1]))
        taken = inspect.signature(expansion).parameters.values()
        required = (p.name for p in taken if p.default is p.empty and p.kind != p.VAR_POSITIONAL)
        parameters = [Parameter(Var(name), name) for name in required]
        body.append(Exit(self._place, "return", expansion(*(p.var for p in parameters))))
        self._values.append(Def(self._place, var, parameters, body))

    def _define_items(self, var: Var, referent: Referent) -> None:
        parts = tuple(self._outside(part, f"{var.name}_item") for part in referent.parts)
        slots = ", ".join(["{}"] * (len(parts) - (referent.detail == "named")))
        half = len(parts) // 2
        pairs = ", ".join(f"{{{i}}}: {{{half + i}}}" for i in range(half))
        flow, template = {
            "list": ("list", f"[{slots}]"),
            "tuple": ("tuple", f"({slots},)"),
            "dict": ("list", "{{" + pairs + "}}"),
            "named": ("gather", f"{{}}({slots})"),
        }[referent.detail]
        self._values.append(Assign(self._place, var, Op(flow, parts, template)))

    def _define_partial(self, var: Var, referent: Referent) -> None:
        callee, *given = (self._outside(part, f"{var.name}_part") for part in referent.parts)
        rest, named, result = Var("args"), Var("kwargs"), Var("t", temporary=True)
        split = referent.detail.count("")
        call = Call(
            (callee, *given[:split], rest, *given[split:], named),
            (*referent.detail[:split], "*", *referent.detail[split:], "**"),
        )
        body: ir.Block = [Assign(self._place, result, call), Exit(self._place, "return", result)]
        parameters = [Parameter(rest, "args", "*"), Parameter(named, "kwargs", "**")]
        self._values.append(Def(self._place, var, parameters, body))
