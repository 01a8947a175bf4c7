"""An AD compiler for nested PGF programs: exact likelihoods, and very high derivatives."""

from pgfc.likelihood import Likelihood
from pgfc.model import pgf_model
from pgfc.primitives import (
    GDual,
    cos,
    diff,
    exp,
    expit,
    expm1,
    gammaln,
    log,
    log1p,
    sin,
    sqrt,
    tanh,
)
from pgfc_runtime import (
    CompileError,
    DomainError,
    LimitError,
    PgfError,
    RangeError,
    RangeWarning,
    Series,
    set_limits,
)

__all__ = [
    "CompileError",
    "DomainError",
    "GDual",
    "Likelihood",
    "LimitError",
    "PgfError",
    "RangeError",
    "RangeWarning",
    "Series",
    "cos",
    "diff",
    "exp",
    "expit",
    "expm1",
    "gammaln",
    "log",
    "log1p",
    "pgf_model",
    "set_limits",
    "sin",
    "sqrt",
    "tanh",
]
