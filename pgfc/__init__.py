"""An AD compiler for nested PGF programs: exact likelihoods, and very high derivatives."""

import importlib
from typing import TYPE_CHECKING, Any

from pgfc.model import Likelihood, pgf_model
from pgfc.primitives import (
    GDual,
    arctan,
    cos,
    cosh,
    diff,
    erf,
    exp,
    expit,
    expm1,
    fixed_point,
    gammaln,
    log,
    log1p,
    sin,
    sinh,
    sqrt,
    tanh,
)
from pgfc_runtime import (
    AccuracyError,
    AccuracyWarning,
    CompileError,
    DomainError,
    LimitError,
    PgfError,
    RangeError,
    RangeWarning,
    Series,
    set_limits,
)

if TYPE_CHECKING:
    from pgfc import baselines, distributions, multitype
    from pgfc.fitting.errors import FitWarning
    from pgfc.fitting.fit import fit
    from pgfc.fitting.result import Fit
    from pgfc.hmm.integer_hmm import IntegerHMM
    from pgfc.surveys.api import fit_models, pcount, pcount_open, survey_likelihood
    from pgfc.surveys.comparison import aic_table, likelihood_ratio_test, model_average
    from pgfc.surveys.distance import Distance
    from pgfc.surveys.protocols import DoubleObserver, Removal
    from pgfc.tables.errors import DataError, DataWarning
    from pgfc.tables.joining import survey_table
    from pgfc.tables.reading import read_counts

# These load when they are first used, so that importing pgfc stays quick.
_HOMES = {
    "baselines": "pgfc.baselines",
    "distributions": "pgfc.distributions",
    "multitype": "pgfc.multitype",
    "FitWarning": "pgfc.fitting.errors",
    "fit": "pgfc.fitting.fit",
    "Fit": "pgfc.fitting.result",
    "IntegerHMM": "pgfc.hmm.integer_hmm",
    **dict.fromkeys(
        ("fit_models", "pcount", "pcount_open", "survey_likelihood"), "pgfc.surveys.api"
    ),
    **dict.fromkeys(
        ("aic_table", "likelihood_ratio_test", "model_average"), "pgfc.surveys.comparison"
    ),
    "Distance": "pgfc.surveys.distance",
    **dict.fromkeys(("DoubleObserver", "Removal"), "pgfc.surveys.protocols"),
    "survey_table": "pgfc.tables.joining",
    **dict.fromkeys(("DataError", "DataWarning"), "pgfc.tables.errors"),
    "read_counts": "pgfc.tables.reading",
}

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "CompileError",
    "DataError",
    "DataWarning",
    "Distance",
    "DomainError",
    "DoubleObserver",
    "Fit",
    "FitWarning",
    "GDual",
    "IntegerHMM",
    "Likelihood",
    "LimitError",
    "PgfError",
    "RangeError",
    "RangeWarning",
    "Removal",
    "Series",
    "aic_table",
    "arctan",
    "baselines",
    "cos",
    "cosh",
    "diff",
    "distributions",
    "erf",
    "exp",
    "expit",
    "expm1",
    "fit",
    "fit_models",
    "fixed_point",
    "gammaln",
    "likelihood_ratio_test",
    "log",
    "log1p",
    "model_average",
    "multitype",
    "pcount",
    "pcount_open",
    "pgf_model",
    "read_counts",
    "set_limits",
    "sin",
    "sinh",
    "sqrt",
    "survey_likelihood",
    "survey_table",
    "tanh",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pgfc' has no attribute {name!r}")
    module = importlib.import_module(_HOMES[name])
    return module if _HOMES[name] == f"pgfc.{name}" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
