"""R's functions of each row, and its summaries of a whole column."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc.formulas.operators import OPERATORS, on_numbers
from pgfc.formulas.syntax import FormulaError
from pgfc.formulas.vectors import TRUTHS, Vector, logical, number, text

FALSE, TRUE = logical(False), logical(True)


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _of_one(function: Callable[[Any], Any]) -> Callable[[Vector], Vector]:
    return lambda x: number(function(x.numbers))


def log(x: Vector, base: Vector | None = None) -> Vector:
    return number(np.log(x.numbers) / (1 if base is None else np.log(base.numbers)))


def rounded(x: Vector, digits: Vector = FALSE) -> Vector:
    """R takes the nearer of the two candidates as floats, and the even one in a tie."""
    size, unit = np.abs(x.numbers), 10**digits.scalar
    below = np.floor(size * unit)
    down, up = size - below / unit, np.ceil(size * unit) / unit - size
    goes_down = (down < up) | ((down == up) & (below % 2 == 0))
    return number(np.sign(x.numbers) * np.where(goes_down, below, np.ceil(size * unit)) / unit)


def _parallel(strict: Any, lenient: Any) -> Callable[..., Vector]:
    def extreme(x: Vector, /, *more: Vector, na_rm: Vector = FALSE) -> Vector:
        pair = lenient if na_rm.scalar else strict
        return number(functools.reduce(pair, [v.numbers for v in more], x.numbers))

    return extreme


def _is_text(*vectors: Vector) -> bool:
    return any(x.kind == "text" and not x.is_logical for x in vectors)


def _kind_of(*vectors: Vector) -> str:
    return "logical" if all(x.is_logical for x in vectors) else "number"


def ifelse(test: Vector, yes: Vector, no: Vector) -> Vector:
    truth = test.truth
    if _is_text(yes, no):
        return text(np.where(np.isnan(truth), np.array(None), np.where(truth, yes.texts, no.texts)))
    return Vector(_kind_of(yes, no), np.where(truth, yes.numbers, no.numbers) + 0 * truth)


def combine(x: Vector, /, *more: Vector) -> Vector:
    if _is_text(x, *more):
        return text(np.concatenate([v.texts for v in (x, *more)]))
    return Vector(_kind_of(x, *more), np.concatenate([v.numbers for v in (x, *more)]))


def seq(
    from_: Vector, to: Vector, by: Vector | None = None, length_out: Vector | None = None
) -> Vector:
    first, last = from_.scalar, to.scalar
    if length_out is not None:
        return number(np.linspace(first, last, math.ceil(min(length_out.scalar, 1e6))))
    step = math.copysign(1, last - first) if by is None else by.scalar
    if not step or not 0 <= (last - first) / step < 1e6:
        raise FormulaError("the step of seq does not lead to its end")
    return number(first + step * np.arange(int((last - first) / step + 1e-10) + 1))


def as_numeric(x: Vector) -> Vector:
    """A factor's codes. Through as.character, the numbers that its levels spell."""
    is_factor = x.kind == "text" and not x.is_logical
    return number(x.by_level(np.arange(len(x.levels)) + 1) if is_factor else x.numbers)


def spelt_numbers(x: Vector) -> Vector:
    def read(level: str) -> float:
        try:
            return float(level)
        except ValueError:
            return math.nan

    return number(x.by_level(list(map(read, x.levels))))


def as_logical(x: Vector) -> Vector:
    is_text = x.kind == "text"
    return Vector(
        "logical", x.by_level([TRUTHS.get(v, math.nan) for v in x.levels]) if is_text else x.truth
    )


def paste(x: Vector, /, *more: Vector, sep: Vector = text([" "])) -> Vector:  # noqa: B008
    parts = np.broadcast_arrays(*(v.texts for v in (x, *more)))
    rows = zip(*parts, strict=True)
    return text([sep.scalar.join("NA" if v is None else v for v in row) for row in rows])


def _of_text(function: Callable[[str], str], x: Vector) -> Vector:
    return text([v if v is None else function(v) for v in x.texts])


def substr(x: Vector, start: Vector, stop: Vector) -> Vector:
    return _of_text(lambda v: v[max(int(start.scalar), 1) - 1 : max(int(stop.scalar), 0)], x)


_SAME_IN_NUMPY = "abs sqrt exp expm1 log2 log10 log1p sin cos tan sinh cosh tanh floor trunc sign"
_NUMPY_NAMES = {"ceiling": "ceil", **{f"a{x}": f"arc{x}" for x in ("sin", "cos", "tan", "sinh")}}
_SCIPY_NAMES = {"plogis": "expit", "qlogis": "logit", "pnorm": "ndtr", "qnorm": "ndtri"}

BY_ROW: dict[str, Callable[..., Vector]] = {
    **{name: _of_one(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{name: _of_one(getattr(np, other)) for name, other in _NUMPY_NAMES.items()},
    **{name: _of_one(_special(other)) for name, other in _SCIPY_NAMES.items()},
    "atan2": lambda y, x: number(np.arctan2(y.numbers, x.numbers)),
    "log": log,
    "round": rounded,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "ifelse": ifelse,
    "xor": lambda x, y: Vector("logical", np.abs(x.truth - y.truth)),
    "is.na": lambda x: logical(x.is_missing),
    "is.finite": lambda x: logical(np.isfinite(x.numbers)),
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": lambda x: number(np.trunc(as_numeric(x).numbers)),
    "as.logical": as_logical,
    "as.character": lambda x: text(x.texts),
    "paste": paste,
    "paste0": lambda x, /, *more: paste(x, *more, sep=text([""])),
    "substr": substr,
    "tolower": lambda x: _of_text(str.lower, x),
    "toupper": lambda x: _of_text(str.upper, x),
    "I": lambda x: x,
    "offset": lambda object: object,
    "c": combine,
    "seq": seq,
}


def _known(x: Vector) -> Any:
    """Missing values are always left out, since R's answer without na.rm would be no use."""
    if not len(known := x.numbers[~np.isnan(x.numbers)]):
        raise FormulaError("a summary here has no known value to work on")
    return known


def _summary(function: Callable[[Any], Any]) -> Callable[..., Vector]:
    return lambda x, *, na_rm=FALSE: number(function(_known(x)))


def _summary_of_all(function: Callable[[Any], Any]) -> Callable[..., Vector]:
    return lambda x, /, *more, na_rm=FALSE: number(function(_known(combine(x, *more))))


def quantile(
    x: Vector, probs: Vector | None = None, na_rm: Vector = FALSE, names: Any = 0
) -> Vector:
    return number(np.quantile(_known(x), np.linspace(0, 1, 5) if probs is None else probs.numbers))


# A prediction uses the value that each of these had in the fit.
SUMMARIES: dict[str, Callable[..., Vector]] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(functools.partial(np.std, ddof=1)),
    "var": _summary(functools.partial(np.var, ddof=1)),
    "IQR": _summary(lambda x: np.ptp(np.quantile(x, [0.25, 0.75]))),
    "min": _summary_of_all(np.min),
    "max": _summary_of_all(np.max),
    "sum": _summary_of_all(np.sum),
    "range": _summary_of_all(lambda x: [x.min(), x.max()]),
    "quantile": quantile,
    "length": lambda x: number(len(x)),
}

# Python's spellings. NumPy's other functions of each row are found by name.
BY_ROW |= {
    "exp2": _of_one(np.exp2),
    "exp10": _of_one(lambda x: 10**x),
    "pow": on_numbers(np.power),
    "{": BY_ROW["I"],
    "[": combine,
    "float": _of_one(np.positive),
    "int": _of_one(np.trunc),
    "np.isin": OPERATORS["%in%"],
    "np.digitize": lambda x, bins: number(np.digitize(x.numbers, bins.numbers) + 0 * x.numbers),
    "np.where": ifelse,
    "np.round": lambda x, decimals=FALSE: number(np.round(x.numbers, int(decimals.scalar))),
    "np.clip": on_numbers(np.clip),
}
SUMMARIES |= {
    **{
        f"np.{prefix}{name}": _summary(getattr(np, name))
        for name in ("mean", "median", "std", "var", "min", "max", "sum")
        for prefix in ("", "nan")
    },
    "np.quantile": lambda x, q: quantile(x, q),
    "np.percentile": lambda x, q: quantile(x, number(q.numbers / 100)),
    "len": SUMMARIES["length"],
}


def from_numpy(name: str) -> Callable[..., Vector] | None:
    found = getattr(np, name[3:], None) if name.startswith("np.") else None
    if not isinstance(found, np.ufunc) or found.nout > 1 or found.signature:
        return None

    def function(*operands: Vector) -> Vector:
        if len(operands) != found.nin:
            raise FormulaError(f"{name} takes {found.nin} argument(s)")
        result = found(*(x.numbers for x in operands))
        return logical(result) if result.dtype == bool else number(result)

    return function
