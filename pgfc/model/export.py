"""Writes generated code as a module that needs `pgfc_runtime` alone."""

import dataclasses
import inspect
import math
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pgfc.files import replace_file
from pgfc.model.definition import Definition, Prepared, Settings
from pgfc_runtime import CompileError
from pgfc_runtime.containers.labelled import is_labelled
from pgfc_runtime.exported import FORMAT_VERSION
from pgfc_runtime.tasks import Task


class _Code(str):
    """Text that a signature shows as it is."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def module_text(definition: Definition, prepared: Prepared, task: Task, settings: Settings) -> str:
    generated, name = prepared.version.generated, definition.function.__name__
    parameters = [
        p.replace(
            annotation=p.empty,
            default=p.empty if p.default is p.empty else _Code(_literal(p.default, p.name)),
        )
        for p in definition.signature.parameters.values()
        if p.name in prepared.arguments
    ]
    data = [
        f"{_literal(x, key)},  # {key}"
        for key, x in zip(generated.data, prepared.data, strict=True)
    ]
    places = [
        f"{line}: {tuple(place._replace(file=os.path.basename(place.file)))!r},"
        for line, place in generated.places.items()
    ]

    def indented(lines: list[str]) -> str:
        return "".join(f"\n        {line}" for line in lines) + "\n    " * bool(lines)

    # The generated source comes first, so that its lines keep their numbers.
    return f"""{generated.source}

from collections import namedtuple
from importlib import import_module

import numpy as np

from pgfc_runtime import exported

{name if name.isidentifier() else "model"} = exported(
    link,
    format_version={FORMAT_VERSION},
    signature=lambda {str(inspect.Signature(parameters))[1:-1]}: None,
    task={task._asdict()!r},
    backend={settings.backend!r},
    cut_orders={settings.cut_orders!r},
    data=[{indented(data)}],
    locations={{{indented(places)}}},
)
"""


def write_module(path: str | os.PathLike[str], definition: Definition, text: str) -> None:
    target, source = Path(path), Path(definition.function.__code__.co_filename)
    if target.exists() and source.exists() and target.samefile(source):
        raise CompileError(f"{target} holds the model's own source. Export to another file.")
    replace_file(target, text.encode())


def _literal(value: Any, name: str) -> str:
    if is_labelled(value) and value.ndim == 1:
        parts = (_literal(x, name) for x in (value.to_numpy(), value.index.tolist()))
        return f"import_module('pandas').Series({', '.join(parts)})"
    if isinstance(value, np.ndarray) and not hasattr(value, "mask"):
        items = _literal(value.ravel().tolist(), name)
        return f"np.array({items}, dtype={str(value.dtype)!r}).reshape({value.shape})"
    if isinstance(value, np.generic):
        return f"np.dtype({str(value.dtype)!r}).type({_literal(value.item(), name)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float({str(value)!r})"
    if value is None or type(value) in (bool, int, float, str, bytes, range):
        return repr(value)
    if isinstance(value, type) and (hasattr(value, "_fields") or dataclasses.is_dataclass(value)):
        return _record_class(value, name)
    if type(value) is dict:
        return f"dict({_literal(list(value.items()), name)})"
    if type(value) in (list, tuple, set, frozenset) or hasattr(value, "_make"):
        items = f"[{', '.join(_literal(item, name) for item in value)}]"
        if fields := getattr(value, "_fields", None):
            return f"namedtuple({type(value).__name__!r}, {fields!r})._make({items})"
        return items if isinstance(value, list) else f"{type(value).__name__}({items})"
    return _import_of(value, name)


def _record_class(record: Any, name: str) -> str:
    """Its fields alone, since the methods that the model uses have been compiled."""
    title = record.__name__
    if not dataclasses.is_dataclass(record):
        defaults = _literal(list(record._field_defaults.values()), name)
        return f"namedtuple({title!r}, {record._fields!r}, defaults={defaults})"
    fields, missing = dataclasses.fields(record), dataclasses.MISSING
    if hasattr(record, "__post_init__") or any(x.default_factory is not missing for x in fields):
        raise CompileError(
            f"{title} has a __post_init__ or a default_factory, whose code cannot be written into "
            "an exported module. Do that work in the model."
        )
    module, specifications = "import_module('dataclasses')", []
    for x in fields:
        default = "" if x.default is missing else f", default={_literal(x.default, name)}"
        field = f"{module}.field(init={x.init}, kw_only={x.kw_only}{default})"
        specifications.append(f"({x.name!r}, object, {field})")
    return f"{module}.make_dataclass({title!r}, [{', '.join(specifications)}])"


def _import_of(value: Any, name: str) -> str:
    """Libraries that the runtime brings with it can be imported where the module runs."""
    available = {"numpy", "scipy", "pgfc_runtime", *sys.stdlib_module_names} - {"__main__"}
    if isinstance(value, ModuleType) and value.__name__.partition(".")[0] in available:
        return f"import_module({value.__name__!r})"
    attribute = getattr(value, "__name__", "")
    for module in (str(getattr(value, "__module__", "")), "numpy", "scipy.special"):
        found = getattr(sys.modules.get(module), attribute, None)
        if found is value and module.partition(".")[0] in available:
            return f"import_module({module!r}).{attribute}"
    raise CompileError(
        f"{name} is a {type(value).__name__}, which cannot be written into an exported module. "
        "Make it an argument of the model, or use numbers, lists and arrays."
    )
