"""A user's function, and the code that has been generated from it."""

import inspect
import itertools
import linecache
import threading
from collections.abc import Iterable
from types import FunctionType
from typing import Any, NamedTuple

from pgfc_runtime import CompileError, DomainError
from pgfc_runtime.errors import Location
from pgfc_runtime.limits import no_collections
from pgfc_runtime.program import Program
from pgfc_runtime.tasks import Arguments, Task
from pgfc_transpiler import Generated, Linkage, RefusalError, link, transpile

_serial = itertools.count(1)
_MOST_VERSIONS = 128
_Request = tuple[str, tuple[str, ...], tuple[str, ...], tuple[str, ...]]  # as `transpile` takes it


class Settings(NamedTuple):
    """How a model's code is run."""

    backend: str = "native"
    cut_orders: bool = True


class Version(NamedTuple):
    """The code for one task and one set of functions."""

    generated: Generated
    program: Program


class Prepared(NamedTuple):
    """A call that is ready to run."""

    version: Version
    data: list[Any]
    arguments: Arguments  # without those that hold functions
    referenced: list[Any]  # `data`, and what the model reads by way of uncompiled helpers


class Definition:
    def __init__(self, function: FunctionType) -> None:
        self.function = function
        self.signature = inspect.signature(function, follow_wrapped=False)
        self.names = tuple(self.signature.parameters)
        kinds = {p.kind for p in self.signature.parameters.values()}
        self._is_simple = kinds <= {inspect.Parameter.POSITIONAL_OR_KEYWORD}
        self._defaults = {
            name: p.default
            for name, p in self.signature.parameters.items()
            if p.default is not p.empty
        }
        self._versions: dict[object, Version] = {}
        self._latest: dict[object, tuple[Linkage, Version]] = {}
        self._lock = threading.Lock()

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names:
                raise DomainError(
                    f"{self.function.__name__} has no argument {name!r}; "
                    f"its arguments are {', '.join(self.names)}"
                )

    def bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Arguments:
        if self._is_simple and not kwargs and len(args) == len(self.names):
            return dict(zip(self.names, args, strict=True))
        if self._is_simple and not args:
            given = self._defaults | kwargs
            if given.keys() == set(self.names):
                return {name: given[name] for name in self.names}
        try:
            bound = self.signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{self.function.__name__}(): {error}") from None
        bound.apply_defaults()
        return dict(bound.arguments)

    def prepare(self, task: Task, arguments: Arguments, unknown: tuple[str, ...] = ()) -> Prepared:
        """`unknown` names the data that may hold symbols."""
        request = task.mode, task.wrt, task.variables, unknown
        linkage, version = self._latest.get(request, (None, None))
        if linkage is None or version is None or not linkage.is_current(arguments):
            linkage = link(self.function, arguments)
            version = self._version(linkage, request)
            self._latest[request] = linkage, version
        if linkage.given:
            arguments = {name: x for name, x in arguments.items() if name not in linkage.given}
        data = [linkage.data[i] for i in version.generated.data.values()]
        return Prepared(version, data, arguments, linkage.data)

    def _version(self, linkage: Linkage, request: _Request) -> Version:
        key = linkage.structure, request
        with self._lock:
            if (version := self._versions.get(key)) is None:
                if len(self._versions) >= _MOST_VERSIONS:
                    del self._versions[next(iter(self._versions))]
                version = self._versions[key] = self._compile(linkage, request)
            return version

    def _compile(self, linkage: Linkage, request: _Request) -> Version:
        built_in, (mode, wrt, variables, _) = linkage.given, request
        for name in built_in.keys() & {*wrt, *variables}:
            raise DomainError(f"{name} holds a function, so it cannot be differentiated")
        try:
            with no_collections:
                generated = transpile(linkage, *request)
        except RefusalError as refusal:
            place = refusal.place and Location(*refusal.place)
            raise CompileError(str(refusal)).at(place) from None

        # With its text in linecache, tracebacks and pdb show the generated code.
        source = generated.source
        filename = f"<pgfc {self.function.__name__} {mode} {next(_serial)}>"
        linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
        namespace: dict[str, Any] = {"__name__": "pgfc_generated"}
        exec(compile(source, filename, "exec"), namespace)
        locations = {line: Location(*place) for line, place in generated.places.items()}
        keyword_only = sum(
            p.kind is p.KEYWORD_ONLY and name not in built_in
            for name, p in self.signature.parameters.items()
        )
        return Version(generated, Program(namespace["link"], locations, keyword_only))
