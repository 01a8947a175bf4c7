"""What generated code runs on: series with the range of the logarithmic number system.

This package knows no compiler and no statistics. An exported model needs nothing else.
"""

from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import (
    AccuracyError,
    AccuracyWarning,
    CompileError,
    DomainError,
    LimitError,
    PgfError,
    RangeError,
    RangeWarning,
)
from pgfc_runtime.exported import exported
from pgfc_runtime.limits import set_limits
from pgfc_runtime.series import Series
from pgfc_runtime.sweeps import ForwardOverReverse, Reverse

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Backend",
    "CompileError",
    "DomainError",
    "ForwardOverReverse",
    "LimitError",
    "PgfError",
    "RangeError",
    "RangeWarning",
    "Reverse",
    "Series",
    "exported",
    "set_limits",
]
