"""A likelihood as a sampler needs it: of plain arrays, and -inf wherever it has no value."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pgfc_runtime import AccuracyError, AccuracyWarning, DomainError, LimitError, RangeError
from pgfc_runtime.errors import ShapeError
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import searching

Shapes = tuple[tuple[int, ...], ...]


class Density:
    """Its arrays are the arguments in `names`, in that order. The others are `settings`."""

    def __init__(self, likelihood: Any, params: dict[str, Any]) -> None:
        self._likelihood = likelihood
        self.settings = settings_in(params)
        self.names = [name for name in params if name not in self.settings]
        self._replicates: dict[Shapes, int] = {}
        self._has_warned = False

    def arrays(self, params: dict[str, Any], convert: Callable[[Any], Any]) -> list[Any]:
        found = []
        for name in self.names:
            try:
                found.append(convert(params[name]))
            except (TypeError, ValueError, NotImplementedError) as error:
                raise DomainError(f"{name} must be a number or a regular array: {error}") from None
        return found

    def replicates(self, shapes: Shapes) -> int:
        """A wrong name or shape raises here, where it cannot pass for a rejection."""
        if shapes not in self._replicates:
            example = self._params([np.zeros(shape) for shape in shapes])
            self._replicates[shapes] = self._likelihood._count_replicates(example)
        return self._replicates[shapes]

    def values(self, *arrays: Any) -> Floats:
        values = self._tried(lambda params: self._likelihood.pointwise(**params), arrays)
        if values is None:
            return np.full(self.replicates(tuple(map(np.shape, arrays))), -np.inf)
        return np.where(values < np.inf, values, -np.inf)

    def value_and_slopes(self, *arrays: Any) -> list[Floats]:
        found = self._tried(lambda params: self._likelihood.value_and_grad(**params), arrays)
        value, gradient = found if found and math.isfinite(found[0]) else (-math.inf, None)
        return [np.array(value), *self._shaped(gradient, arrays)]

    def weighted_slopes(self, weights: Any, *arrays: Any) -> list[Floats]:
        of = self._likelihood._weighted_gradient
        return self._shaped(self._tried(lambda x: of(np.asarray(weights), x), arrays), arrays)

    def _params(self, arrays: Sequence[Any]) -> dict[str, Any]:
        numbers = (x if x.ndim else float(x) for x in map(np.asarray, arrays))
        return self.settings | dict(zip(self.names, numbers, strict=True))

    def _shaped(self, gradient: dict[str, Any] | None, arrays: Sequence[Any]) -> list[Floats]:
        if gradient is None:
            return [np.zeros(np.shape(x)) for x in arrays]
        pairs = zip(self.names, arrays, strict=True)
        return [np.asarray(gradient[name], float).reshape(np.shape(x)) for name, x in pairs]

    def _tried(self, evaluate: Callable[[dict[str, Any]], Any], arrays: Sequence[Any]) -> Any:
        """None for a rejection."""
        self.replicates(tuple(map(np.shape, arrays)))
        params = self._params(arrays)
        if not all(np.isfinite(params[name]).all() for name in self.names):
            return None
        try:
            with searching():
                return evaluate(params)
        except ShapeError:
            raise
        except (AccuracyError, LimitError) as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    "a proposal could not be evaluated, and is rejected. That is harmless during "
                    f"warm-up, and later ones are not reported. The cause: {error}",
                    AccuracyWarning,
                    stacklevel=1,
                )
        except (DomainError, RangeError):
            pass
        return None


def settings_in(params: dict[str, Any]) -> dict[str, Any]:
    """The arguments that are no numbers."""
    return {name: x for name, x in params.items() if _is_setting(x)}


def _is_setting(x: Any) -> bool:
    return x is None or isinstance(x, str | bool) or (callable(x) and not hasattr(x, "dtype"))
