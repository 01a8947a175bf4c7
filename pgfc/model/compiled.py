"""A model compiled for one task."""

import os
from types import FunctionType
from typing import Any

from pgfc.model.definition import Definition, Prepared, Settings
from pgfc.model.export import module_text, write_module
from pgfc.model.pickling import PicklesWithSource, Reduction
from pgfc_runtime import Backend
from pgfc_runtime.backends import backend_named
from pgfc_runtime.tasks import Task


class GeneratedSource(str):
    """Generated Python, which a notebook shows highlighted."""

    __slots__ = ()

    def _repr_html_(self) -> str | None:
        try:
            from pygments import highlight, lexers
            from pygments.formatters.html import HtmlFormatter
        except ImportError:  # every notebook has it
            return None
        formatter = HtmlFormatter(noclasses=True)
        return str(highlight(str(self), lexers.get_lexer_by_name("python"), formatter))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


class Compiled(PicklesWithSource):
    """A callable with a model's arguments. Its code is generated when it is first needed."""

    def __init__(self, definition: Definition, task: Task, settings: Settings) -> None:
        self._definition, self._task, self._settings = definition, task, settings
        self._rt = backend_named(*settings)
        self.__signature__ = definition.signature

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._run(self._rt, args, kwargs)

    def _run(self, rt: Backend, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        definition = self._definition
        version, data, arguments, _ = definition.prepare(self._task, definition.bind(args, kwargs))
        return version.program.run(rt, self._task, data, arguments)

    @property
    def source(self) -> GeneratedSource:
        """The generated Python that runs. See `source_for` if an argument is a function."""
        return self.source_for()

    def source_for(self, /, *args: Any, **kwargs: Any) -> GeneratedSource:
        """The generated Python for these arguments, of which only the functions matter."""
        return GeneratedSource(self._prepared_for(args, kwargs).version.generated.source)

    def export(self, path: str | os.PathLike[str], /, *args: Any, **kwargs: Any) -> None:
        """Write a module that runs with `pgfc_runtime` alone.

        Globals are written with the values that they have now. Functions among the given
        arguments are built in, and the exported function does not take them.
        """
        write_module(path, self._definition, self._exported(args, kwargs))

    def _exported(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
        prepared = self._prepared_for(args, kwargs)
        return module_text(self._definition, prepared, self._task, self._settings)

    def _prepared_for(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Prepared:
        given = self.__signature__.bind_partial(*args, **kwargs)
        given.apply_defaults()
        arguments = dict.fromkeys(self._definition.names) | given.arguments
        return self._definition.prepare(self._task, arguments)

    def __repr__(self) -> str:
        task, name = self._task, self._definition.function.__name__
        details = ["Hessian" if task.is_hessian else task.mode]
        details += [f"series in {', '.join(task.variables)}"] if task.variables else []
        details += [f"with respect to {', '.join(task.wrt)}"] if task.wrt else []
        details += [] if self._settings.cut_orders else ["keeping every order"]
        return f"<pgf_model {name}: {', '.join(details)}, on the {self._settings.backend} back end>"

    def _reduction(self) -> Reduction:
        return _rebuilt, (self._definition.function, self._task, self._settings)


def _rebuilt(function: FunctionType, task: Task, settings: Settings) -> Compiled:
    return Compiled(Definition(function), task, settings)
