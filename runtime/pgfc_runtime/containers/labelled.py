"""pandas objects in a model, which keep their labels and pandas' own rules.

Nothing here imports pandas unless the user has passed one of its objects.
"""

import functools
from typing import Any

import numpy as np


def is_labelled(x: object) -> bool:
    return hasattr(x, "iloc")


def labelled_like(template: Any, values: Any) -> Any:
    return template._constructor(values, *template.axes, dtype=values.dtype)


def have_same_labels(first: Any, second: Any) -> bool:
    return first.ndim == second.ndim and all(map(_equal, first.axes, second.axes))


def _equal(first: Any, second: Any) -> bool:
    return bool(first.equals(second))


def for_model(argument: Any) -> Any:
    """A pandas Series that a model can also index by position, wherever no label could be meant."""
    if not is_labelled(argument) or argument.ndim != 1:
        return argument
    return _positional_series()(argument)


@functools.cache
def _positional_series() -> type:
    import pandas as pd

    class PositionalSeries(pd.Series):
        @property
        def _constructor(self) -> type:
            return PositionalSeries

        def __getitem__(self, key: Any) -> Any:
            is_whole = isinstance(key, int | np.integer)
            if is_whole and self._counts_positions() and (key < len(self) or key not in self.index):
                return self.array[int(key)]
            return super().__getitem__(key)

        def _counts_positions(self) -> bool:
            labels, count = self.index, len(self)
            if labels.dtype.kind not in "iufO" or labels.equals(pd.RangeIndex(count)):
                return True
            return not any(isinstance(x, int | float) and -count <= x < count for x in labels)

    return PositionalSeries
