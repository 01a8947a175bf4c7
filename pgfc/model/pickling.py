"""Pickles models by name where they can be imported, and otherwise with their source."""

import io
import pickle
import sys
from types import FunctionType
from typing import Any

from pgfc_transpiler.front import source

Reduction = tuple[Any, ...]


class PicklesWithSource:
    """Something that may hold functions, which the process that loads it will have to compile."""

    def _reduction(self) -> Reduction:
        """What `__reduce__` would give, if functions could be pickled as they are."""
        raise NotImplementedError

    def __reduce__(self) -> Reduction:
        if _is_importable(self):
            return _by_name(self)
        import cloudpickle

        functions: list[FunctionType] = []

        # Everything goes in one pickle, since a model's globals may lead back to it.
        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, thing: Any) -> Any:
                return _reduction_of(thing, functions) or super().reducer_override(thing)

        stream = io.BytesIO()
        Pickler(stream).dump(self)
        # The other process may have no file for these functions, as with a notebook's.
        texts = [(f.__code__, source.file_text(f)) for f in functions]
        return _loaded, (stream.getvalue(), cloudpickle.dumps(texts))


def _reduction_of(thing: Any, needing_source: list[FunctionType]) -> Reduction | None:
    if isinstance(thing, PicklesWithSource):
        return _by_name(thing) if _is_importable(thing) else thing._reduction()
    if isinstance(thing, FunctionType) and not _is_importable(thing):
        model = _under_its_name(thing)
        if getattr(model, "pgf_function", None) is thing and _is_importable(model):
            return getattr, (model, "pgf_function")
        needing_source.append(thing)
    return None


def _under_its_name(thing: Any) -> Any:
    return getattr(sys.modules.get(thing.__module__), getattr(thing, "__qualname__", ""), None)


def _is_importable(thing: Any) -> bool:
    return thing.__module__ != "__main__" and _under_its_name(thing) is thing


def _by_name(thing: Any) -> Reduction:
    return _imported, (thing.__module__, thing.__qualname__)


def _imported(module: str, name: str) -> Any:
    __import__(module)
    return getattr(sys.modules[module], name)


def _loaded(payload: bytes, texts: bytes) -> Any:
    for code, text in pickle.loads(texts):
        source.remember(code, text)
    return pickle.loads(payload)
