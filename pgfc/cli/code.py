"""`pgfc show` and `pgfc export`."""

import argparse
import contextlib
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from pgfc.model.compiled import Compiled
from pgfc.model.decorator import MODES, Model, pgf_model
from pgfc_runtime import DomainError, PgfError
from pgfc_runtime.backends import NAMES


def add_commands(commands: Any) -> None:
    show = commands.add_parser("show", help="print a model's generated code")
    export = commands.add_parser("export", help="write a module that needs pgfc_runtime alone")
    for parser in (show, export):
        parser.add_argument("model", metavar="FILE:NAME", help="such as model.py:hmm")
        parser.add_argument("--grad", metavar="A,B", help="arguments to differentiate")
        parser.add_argument("--mode", choices=("forward", *MODES), help="of the gradient")
        parser.add_argument("--taylor", metavar="X", help="the argument to take a series in")
        parser.add_argument("--order", type=int, default=1, help="of that series")
        parser.add_argument(
            "--function",
            metavar="ARGUMENT=NAME",
            action="append",
            default=[],
            help="a function in the file, for an argument that takes one",
        )
    export.add_argument("path", nargs="?", help="the file to write; standard output if left out")
    export.add_argument("-o", "--output", metavar="PATH", help="the same as path")
    export.add_argument("--backend", choices=NAMES, default="native")
    show.set_defaults(run=_show, backend="native")
    export.set_defaults(run=_export)


def _show(options: argparse.Namespace) -> None:
    compiled, functions = _compiled(options)
    print(compiled.source_for(**functions), end="")


def _export(options: argparse.Namespace) -> None:
    compiled, functions = _compiled(options)
    if path := options.output or options.path:
        compiled.export(path, **functions)
    else:
        print(compiled._exported((), functions), end="")


def _compiled(options: argparse.Namespace) -> tuple[Compiled, dict[str, Any]]:
    file, _, name = options.model.rpartition(":")
    if not file or not name.isidentifier():
        raise DomainError(f"name the model as FILE:NAME, such as model.py:hmm, not {options.model}")
    module = _load(Path(file))
    model = pgf_model(_function(module, name)).using(backend=options.backend)
    pairs = (pair.partition("=") for pair in options.function)
    functions = {argument: _function(module, given) for argument, _, given in pairs}
    model._definition.require(functions)

    wrt = [part.strip() for part in (options.grad or "").split(",") if part.strip()]
    allowed = (MODES[1:] if options.taylor else MODES) if wrt else ("forward",)
    if options.mode not in (None, *allowed):
        fix = f"choose {' or '.join(allowed)}" if wrt else "add --grad with the arguments"
        raise DomainError(f"--mode {options.mode} does not fit the other options; {fix}")
    if options.taylor and wrt:
        return model.taylor_and_grad(options.taylor, *wrt, order=options.order), functions
    if options.taylor:
        return model.taylor(options.taylor, order=options.order), functions
    return model.value_and_grad(*wrt, mode=options.mode or MODES[0]) if wrt else model, functions


def _load(path: Path) -> ModuleType:
    path.stat()
    loader = importlib.machinery.SourceFileLoader("pgfc_model_file", str(path))
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.resolve().parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for the code
            loader.exec_module(module)
    except PgfError:
        raise
    except Exception as error:
        raise PgfError(f"{path} failed to load: {type(error).__name__}: {error}") from None
    return module


def _function(module: ModuleType, name: str) -> Any:
    if not callable(found := getattr(module, name, None)):
        models = [key for key, x in vars(module).items() if isinstance(x, Model)]
        hint = f"; its models are {', '.join(models)}" if models else ""
        raise DomainError(f"{module.__file__} has no function {name!r}{hint}")
    return found
