"""A table's columns as R would have read them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pgfc.formulas.vectors import TRUTHS, Vector, alphabetical, factor_of, number
from pgfc.tables.cells import label, plain_cell, trimmed
from pgfc.tables.errors import data_error
from pgfc.tables.numerals import looks_numeric


def are_alike(name: str, other: str) -> bool:
    """R reads the header "wind speed" as wind.speed."""
    return re.sub(r"\W", ".", name).casefold() == re.sub(r"\W", ".", other).casefold()


def vector_of(column: "pd.Series[Any]", known: list[str] | None = None) -> Vector:
    """`known` are the levels that it had in the fit, if it was text there."""
    name, is_categorical = str(column.name), isinstance(column.dtype, pd.CategoricalDtype)
    if known is None and not is_categorical and (column.dtype.kind in "iuf" or column.isna().all()):
        return replace(number(column.to_numpy(dtype=float, na_value=np.nan)), column=name)
    codes, unique = pd.factorize(column, sort=is_categorical)
    texts = [label(trimmed(plain_cell(x))) for x in unique]
    if known and TRUTHS.keys() >= set(known):  # so that True finds the level "true"
        spellings = {TRUTHS[x]: x for x in known}
        texts = [spellings.get(TRUTHS.get(x, -1), x) for x in texts]
    levels = list(dict.fromkeys(texts)) if is_categorical else sorted(set(texts), key=alphabetical)
    places = {level: i for i, level in enumerate(levels)}
    return replace(factor_of(np.array([*map(places.get, texts), -1])[codes], levels), column=name)


def require_words(column: "pd.Series[Any]", source: str) -> None:
    """A column of numbers with a slip in it must not turn into a factor unnoticed."""
    known = column.dropna()
    codes, unique = pd.factorize(known)
    # Such as 12%, <5, (0.3), 4 km or a date.
    is_like = np.array([bool(re.match(r"\W{0,2}\d", str(x))) for x in unique], dtype=bool)
    if 2 * is_like[codes].sum() >= len(known) > 0:
        i = int(np.array(list(map(looks_numeric, unique)))[codes].argmin())
        cause = f"{known.iloc[i]!r} is text, in a column that looks like numbers"
        advice = f"Correct it, or write factor({column.name}) if these are categories."
        raise data_error(source, f"{cause}. {advice}", known.index[i], str(column.name))
