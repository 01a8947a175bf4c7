"""Pickles models by name where they can be imported, and otherwise with their source."""

import io
import pickle
import sys
from types import FunctionType
from typing import Any

import cloudpickle

from pgfc.model.compiled import Compiled, Definition
from pgfc.model.decorator import Model
from pgfc.model.likelihood import Likelihood
from pgfc_runtime.program import Task
from pgfc_transpiler.front import source


def reduce(thing: Compiled | Likelihood) -> tuple[Any, ...]:
    if isinstance(thing, Model) and _is_importable(thing):
        return _imported, (thing.__module__, thing.__qualname__)
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.dump(thing)
    # The other process may have no file for these functions, as with a notebook's.
    texts = [(f.__code__, source.file_text(f)) for f in pickler.functions]
    return _loaded, (stream.getvalue(), cloudpickle.dumps(texts))


def _is_importable(thing: Model | FunctionType) -> bool:
    found = getattr(sys.modules.get(thing.__module__), thing.__qualname__, None)
    return thing.__module__ != "__main__" and found is thing


def _imported(module: str, name: str) -> Any:
    __import__(module)
    return getattr(sys.modules[module], name)


def _loaded(payload: bytes, texts: bytes) -> Any:
    for code, text in pickle.loads(texts):
        source.remember(code, text)
    return pickle.loads(payload)


def _function_of(model: Model) -> FunctionType:
    return model.pgf_function


def _fill_model(model: Model, state: tuple[FunctionType, str]) -> None:
    Model.__init__(model, Definition(state[0]), state[1])


def _compiled(function: FunctionType, task: Task, backend: str) -> Compiled:
    return Compiled(Definition(function), task, backend)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes everything in one pickle, since a model's globals may lead back to it."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.functions: list[FunctionType] = []

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Likelihood):
            return Likelihood, (thing.model, thing.data, thing.over, thing.threads)
        if isinstance(thing, Model):
            if _is_importable(thing):
                return _imported, (thing.__module__, thing.__qualname__)
            state = thing.pgf_function, thing._backend
            return object.__new__, (Model,), state, None, None, _fill_model
        if isinstance(thing, Compiled):
            return _compiled, (thing._definition.function, thing._task, thing._backend)
        if isinstance(thing, FunctionType) and not _is_importable(thing):
            owner = getattr(sys.modules.get(thing.__module__), thing.__qualname__, None)
            if isinstance(owner, Model) and owner.pgf_function is thing and _is_importable(owner):
                return _function_of, (owner,)
            self.functions.append(thing)
        return super().reducer_override(thing)
