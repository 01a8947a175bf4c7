"""Finds what a model refers to outside itself, afresh at every call.

Guarantees that two calls with equal `Linkage.structure` can run the same generated code.
Functions belong to the structure. Everything else is data, which that code takes as arguments,
so a global that changes between calls is seen.
"""

import builtins
import dis
import functools
import inspect
import itertools
import operator
import os
import sysconfig
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any, NamedTuple

from pgfc_transpiler.front.library import meaning_of

Chain = tuple[str, ...]
_SCALARS = frozenset({int, float, bool, str, NoneType})
_CONTAINERS = (list, tuple, dict)
_ONLY_LISTS = frozenset({list})
_DEEPEST_CONTAINER = 8
_LIBRARY_FOLDERS = tuple(
    sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")
)


class Referent(NamedTuple):
    """What something outside the model is, as far as the generated code depends on it.

    kind        number of    detail                   parts
    "data"      a datum      its name, if a builtin
    "library"   a datum      its meaning, and as above
    "function"  a function
    "items"                  the container's type     its items, among them functions
    "partial"                the keywords             a function, and its first arguments
    "undefined"
    """

    kind: str
    number: int = 0
    detail: Any = None
    parts: tuple["Referent", ...] = ()


class Unit(NamedTuple):
    """A Python function to compile."""

    code: CodeType
    datum: int  # the function itself, to call on plain data if it is outside the language
    references: tuple[tuple[Chain, Referent], ...]
    defaults: tuple[tuple[str, Referent], ...]


class Member(NamedTuple):
    """A method or a property of a named tuple's class or a dataclass that the model refers to."""

    name: str
    owner: Referent
    function: Referent
    is_property: bool


class Structure(NamedTuple):
    units: tuple[Unit, ...]  # the model is first
    arguments: tuple[tuple[str, Referent], ...]  # those that hold functions
    members: tuple[Member, ...]


class Linkage(NamedTuple):
    structure: Structure
    functions: list[FunctionType]
    data: list[Any]
    given: dict[str, Any]  # the arguments that hold functions
    checks: list[Callable[[], bool]]  # that each thing it found is still there

    def is_current(self, arguments: dict[str, Any]) -> bool:
        """Whether linking again would find the same, which this tells in a fraction of the time."""
        if not all(map(operator.call, self.checks)):
            return False
        for name, x in arguments.items():
            if name in self.given:
                if x is not self.given[name]:
                    return False
            elif type(x) not in _SCALARS and holds_functions(x):
                return False
        return True


def link(model: FunctionType, arguments: dict[str, Any]) -> Linkage:
    walk = _Walk()
    walk.function(model)
    given = {name: x for name, x in arguments.items() if holds_functions(x)}
    specialised = tuple((name, walk.referent(value, model)) for name, value in given.items())
    units = []
    for function in walk.functions:  # which grows meanwhile
        units.append(walk.unit(function))
        walk.find_members()
    structure = Structure(tuple(units), specialised, tuple(walk.members.values()))
    return Linkage(structure, walk.functions, walk.data, given, walk.checks)


def _is_function(value: Any) -> bool:
    return callable(value) and (not isinstance(value, type) or hasattr(value, "pgf_function"))


def holds_functions(value: Any) -> bool:
    """Goes by the set of types at each depth, since a call may pass many thousands of counts."""
    if not isinstance(value, _CONTAINERS):
        return _is_function(value)
    level = list(value.values()) if isinstance(value, dict) else value
    for _ in range(_DEEPEST_CONTAINER):
        types = set(map(type, level))
        if types <= _SCALARS:
            break
        if types != _ONLY_LISTS:
            if any(map(_is_function, level)):
                return True
            inner = (x for x in level if isinstance(x, _CONTAINERS))
            level = [x.values() if isinstance(x, dict) else x for x in inner]
        level = list(itertools.chain.from_iterable(level))
    return False


class _Walk:
    def __init__(self) -> None:
        self.functions: list[FunctionType] = []
        self.data: list[Any] = []
        self.checks: list[Callable[[], bool]] = []
        self.members: dict[tuple[type, str], Member] = {}
        self._referents: dict[object, Referent] = {}
        self._records: dict[type, Referent] = {}

    def datum(self, value: Any) -> int:
        self.data.append(value)
        return len(self.data) - 1

    def function(self, function: FunctionType) -> Referent:
        if function not in self._referents:
            self._referents[function] = Referent("function", len(self.functions))
            self.functions.append(function)
        return self._referents[function]

    def find_members(self) -> None:
        """Those whose names occur in the functions found so far."""
        for record, owner in self._records.items():
            for name in sorted(set().union(*(_names_in(f.__code__) for f in self.functions))):
                found = inspect.getattr_static(record, name, None)
                function: Any = found.fget if isinstance(found, property) else found
                if (record, name) not in self.members and _is_users(function, self.functions[0]):
                    self.checks.append(functools.partial(_has_member, record, name, found))
                    referent = self.function(function)
                    self.members[record, name] = Member(
                        name, owner, referent, function is not found
                    )

    def _found(self, function: FunctionType, chain: Chain) -> tuple[Chain, int, Any]:
        found = _resolve(function, chain)
        (name, *attributes), home, value = chain, function.__globals__, found[2]
        if not attributes and found[1] == id(home) and name in home:  # the usual case, quickly
            self.checks.append(lambda: home.get(name, _UNDEFINED) is value)
        else:
            self.checks.append(lambda: _resolve(function, chain)[2] is value)
        return found

    def unit(self, function: FunctionType) -> Unit:
        code = function.__code__
        references = {}
        for chain in _chains(code):
            chain, home, value = self._found(function, chain)
            if (home, chain) not in self._referents:
                self._referents[home, chain] = self.referent(value, function)
            references[chain] = self._referents[home, chain]
        defaults = function.__kwdefaults__ or {}
        if function.__defaults__:
            names = reversed(code.co_varnames[: code.co_argcount])
            defaults = defaults | dict(zip(names, reversed(function.__defaults__), strict=False))
        given = function.__defaults__
        self.checks.append(lambda: function.__code__ is code and function.__defaults__ is given)
        self.checks += [_never] * bool(function.__kwdefaults__)
        referents = tuple(
            (name, self.referent(value, function)) for name, value in defaults.items()
        )
        return Unit(code, self.datum(function), tuple(references.items()), referents)

    def referent(self, value: Any, user: FunctionType) -> Referent:
        if value is _UNDEFINED:
            return Referent("undefined")
        if callable(value):
            return self._callable(value, user)
        if isinstance(value, _CONTAINERS) and not holds_functions(value):
            self.checks.append(lambda: not holds_functions(value))
        elif isinstance(value, _CONTAINERS):
            self.checks += [_never] * (not isinstance(value, tuple))
            items = value.values() if isinstance(value, dict) else value
            parts = tuple(self.referent(item, user) for item in items)
            if isinstance(value, dict):
                keys = tuple(Referent("data", self.datum(key)) for key in value)
                return Referent("items", detail="dict", parts=keys + parts)
            if type(value) in (list, tuple):
                return Referent("items", detail=type(value).__name__, parts=parts)
            maker = Referent("data", self.datum(type(value)))
            return Referent("items", detail="named", parts=(maker, *parts))
        return Referent("data", self.datum(value))

    def _callable(self, value: Any, user: FunctionType) -> Referent:
        if meaning := meaning_of(value):
            number = self.datum(value)
            if meaning == "record" and isinstance(value, type):
                self._records.setdefault(value, Referent("data", number))
            return Referent("library", number, (meaning, _builtin_name(value)))
        if isinstance(inner := getattr(value, "pgf_function", None), FunctionType):
            return self.function(inner)
        if isinstance(value, FunctionType) and _is_users(value, user):
            return self.function(value)
        if isinstance(value, functools.partial):
            self.checks.append(_never)
            given = (value.func, *value.args, *value.keywords.values())
            keywords = ("",) * len(value.args) + tuple(value.keywords)
            return Referent("partial", 0, keywords, tuple(self.referent(x, user) for x in given))
        method = value if isinstance(value, MethodType) else value.__call__
        if isinstance(method, MethodType) and _is_users(method.__func__, user):
            owner = Referent("data", self.datum(method.__self__))
            return Referent("partial", 0, ("",), (self.referent(method.__func__, user), owner))
        return Referent("data", self.datum(value), _builtin_name(value))


_UNDEFINED = object()


def _never() -> bool:
    """The check for something that can change within, and is quickest to link again."""
    return False


def _has_member(record: type, name: str, member: object) -> bool:
    return inspect.getattr_static(record, name, None) is member


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*inner)


def _builtin_name(value: Any) -> str | None:
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) and getattr(builtins, name, None) is value else None


def _is_users(function: object, user: FunctionType) -> bool:
    """Installed libraries are not compiled, except pgfc and the calling function's own."""
    if not isinstance(function, FunctionType):
        return False
    file = function.__code__.co_filename
    if not file.startswith((*_LIBRARY_FOLDERS, "<frozen")) and "site-packages" not in file:
        return True
    package, users_package = (str(f.__module__).partition(".")[0] for f in (function, user))
    return package in ("pgfc", users_package)


def _resolve(function: FunctionType, chain: Chain) -> tuple[Chain, int, Any]:
    """The part of a dotted name that is settled now, the identity of its home, and its value."""
    name, code = chain[0], function.__code__
    home: Any = function.__globals__
    if name in code.co_freevars and function.__closure__:
        home = function.__closure__[code.co_freevars.index(name)]
        try:
            value = home.cell_contents
        except ValueError:
            value = _UNDEFINED
    else:
        value = home[name] if name in home else getattr(builtins, name, _UNDEFINED)
    for length, attribute in enumerate(chain[1:], start=1):
        if not isinstance(value, ModuleType) and not _is_function_attribute(value, attribute):
            return chain[:length], id(home), value
        value = getattr(value, attribute, _UNDEFINED)
    return chain, id(home), value


def _is_function_attribute(owner: Any, name: str) -> bool:
    if (
        type(owner).__module__.partition(".")[0] in ("numpy", "pandas")
        or type(owner) in _CONTAINERS
    ):
        return False
    found = inspect.getattr_static(owner, name, None)
    if isinstance(found, staticmethod | classmethod):
        return True
    return holds_functions(found) and not inspect.ismethoddescriptor(found)


@functools.lru_cache(maxsize=1024)
def _chains(code: CodeType) -> tuple[Chain, ...]:
    """The dotted names, such as ("np", "exp"), that start at a global or a captured variable."""
    chains = dict.fromkeys(map(tuple, _scan(code, frozenset(code.co_freevars))))
    return tuple(chain for chain in chains if chain[0].isidentifier())


def _scan(code: CodeType, captured: frozenset[str]) -> Iterator[list[str]]:
    chain: list[str] = []
    for step in dis.get_instructions(code):
        if chain and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            if chain:
                yield chain
            is_captured = step.opname == "LOAD_DEREF" and step.argval in captured
            chain = [step.argval] if is_captured or step.opname == "LOAD_GLOBAL" else []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _scan(constant, captured.intersection(constant.co_freevars))
