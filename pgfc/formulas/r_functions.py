"""R's functions for formulas. Those with a `_state` repeat on new data what they did in the fit."""

import math
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_transform


def scale(x: Any, center: Any = True, scale: Any = True, _state: Any = None) -> Any:
    x = np.asarray(x, dtype=float)
    centred = x - _state.setdefault("center", np.nanmean(x) if center is True else float(center))
    spread = np.sqrt(np.nansum(centred**2) / max(np.count_nonzero(~np.isnan(x)) - 1, 1))
    return centred / _state.setdefault("scale", spread if scale is True else float(scale or 1))


def mean(x: Any, _state: Any = None) -> Any:
    return _state.setdefault("mean", np.nanmean(x))


def sd(x: Any, _state: Any = None) -> Any:
    return _state.setdefault("sd", np.nanstd(x, ddof=1))


def factor(x: Any, _state: Any = None) -> Any:
    x = pd.Series(x)
    if isinstance(x.dtype, pd.CategoricalDtype):
        return x
    levels = _state.setdefault("levels", sorted(x.dropna().unique().tolist()))
    for level in x[~x.isin(levels) & x.notna()]:
        raise ValueError(f"the fit has no level {level!r}")
    coded = pd.Series(pd.Categorical(x, levels), x.index)
    is_whole = all(isinstance(level, float) and level.is_integer() for level in levels)
    return coded.cat.rename_categories(int) if is_whole else coded


def relevel(x: Any, ref: Any) -> Any:
    levels = list(x.cat.categories)
    first = next((level for level in levels if str(level) == str(ref)), None)
    if first is None:
        raise ValueError(f"{ref!r} is not one of the levels")
    return x.cat.reorder_categories([first, *(level for level in levels if level != first)])


def as_numeric(x: Any) -> Any:
    if not isinstance(x.dtype, pd.CategoricalDtype):
        return x.astype(float)
    return (x == "TRUE") * 1.0 if set(x.cat.categories) <= {"TRUE", "FALSE"} else x.cat.codes + 1.0


FUNCTIONS = {
    **{f.__name__: stateful_transform(f) for f in (scale, mean, sd, factor)},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "log1p", "sin", "cos", "pi")},
    "log": lambda x, base=math.e: np.log(x) / math.log(base),
    "ifelse": lambda test, yes, no: pd.Series(np.where(as_numeric(test), yes, no), test.index),
    "offset": lambda x: x,
    "relevel": relevel,
    "as_numeric": as_numeric,
}
