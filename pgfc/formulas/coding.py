"""Has formulaic turn terms and their variables into columns."""

import functools
import math
import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.parser.types import Term
from formulaic.transforms import TRANSFORMS

from pgfc.formulas.vectors import Vector
from pgfc_runtime.parts import Floats


@functools.lru_cache(maxsize=256)
def _expanded(terms: str) -> tuple[Any, ...]:
    return tuple(Formula(terms))


def widths(terms: str, variables: list[Vector]) -> int:
    """At most how many columns there will be."""
    sizes = {
        f"x{i}_": len(x.levels) if x.kind == "text" else len(x.values) if x.kind == "matrix" else 1
        for i, x in enumerate(variables)
    }
    return sum(math.prod(sizes.get(str(x), 1) for x in term.factors) for term in _expanded(terms))


def model_matrix(terms: str, variables: list[Vector]) -> tuple[Floats, list[str]]:
    if all(_is_plain(x, f"x{i}_", terms) for i, x in enumerate(variables)):
        return _products(terms, variables)
    data, context = pd.DataFrame(index=range(len(variables[0]))), dict[str, Any]()
    for i, x in enumerate(variables):
        name = f"x{i}_"
        if x.kind == "matrix":
            context[name] = x.values
            continue
        data[name] = x.values
        if x.kind == "text" and (x.contrasts or x.is_ordered):
            kind, base = x.contrasts or ("poly", None)
            context[f"k{i}_"] = getattr(TRANSFORMS["contr"], kind)(*filter(None, [base]))
            terms = terms.replace(name, f"C({name}, k{i}_)")
    formula, margins = _with_rs_margins(terms, variables)
    spec = ModelSpec(formula=formula, na_action="ignore", output="numpy")
    result = spec.get_model_matrix(data, context=context)
    kept = [
        i
        for term, own in result.model_spec.term_indices.items()
        if term not in margins
        for i in own
    ]
    return np.asarray(result, dtype=float)[:, kept], [
        result.model_spec.column_names[i] for i in kept
    ]


def _is_plain(x: Vector, name: str, terms: str) -> bool:
    """A number; or a factor in no interaction, whose first level the intercept stands for."""
    if x.kind != "text" or x.contrasts or x.is_ordered or not terms.startswith("1"):
        return x.kind == "number"
    return all(len(t.factors) == 1 for t in _expanded(terms) if name in map(str, t.factors))


def _products(terms: str, variables: list[Vector]) -> tuple[Floats, list[str]]:
    """For plain variables, whose coding by formulaic would take as long as a small survey's fit."""
    rows, columns = len(variables[0]), dict[str, Any]()
    for term in _expanded(terms):
        factors = {str(x): variables[_position(x)] for x in term.factors if str(x) != "1"}
        name, first = ":".join(factors) or "Intercept", next(iter(factors.values()), None)
        if first is not None and first.kind == "text":
            levels = list(enumerate(first.levels))[1:]
            columns |= {
                f"{name}[T.{level}]": 1.0 * (first.values.codes == i) for i, level in levels
            }
        else:
            columns[name] = math.prod((x.numbers for x in factors.values()), start=np.ones(rows))
    return np.column_stack([np.zeros((rows, 0)), *columns.values()]), list(columns)


def _with_rs_margins(terms: str, variables: list[Vector]) -> tuple[Any, list[Any]]:
    """The terms, with margins whose columns are to be left out.

    In x:h + g:h, R takes h as present since x:h contains it, even if x is a number. formulaic
    would make up for the lack of h.
    """

    def is_factor(x: Any) -> bool:
        return str(x) != "1" and variables[_position(x)].kind == "text"

    found, margins = list[Any](), []
    stands_in = terms.startswith("0")  # the first factor does, for the intercept
    for term in _expanded(terms):
        for factor in sorted(filter(is_factor, term.factors), key=_position):
            if stands_in:
                stands_in = False
                continue
            rest = [x for x in term.factors if x != factor]
            extras = [set(x.factors) - set(rest) for x in found if set(x.factors) >= set(rest)]
            if rest and extras and not any(all(map(is_factor, x)) for x in extras):
                margins.append(Term(rest))
                found.append(margins[-1])
        found.append(term)
    return Formula(found, _ordering="none"), margins


def _position(factor: Any) -> int:
    return int(re.findall(r"x(\d+)_", str(factor))[0])
