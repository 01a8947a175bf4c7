"""A column of periods, which are whole numbers."""

from typing import Any

import numpy as np

from pgfc.tables.errors import DataError
from pgfc.tables.values import Values

MOST_PERIODS = 5000


def period_numbers(values: Values, name: str) -> Any:
    codes = values.table.columns[name].codes
    try:
        periods = values.numbers(name, required=True)[codes]
    except DataError as error:
        advice = "Number the periods, so that their order is clear."
        raise DataError(f"{error}. {advice}") from None
    for i in np.flatnonzero(~np.isfinite(periods) | (periods != np.floor(periods))).tolist():
        cause = "is missing" if np.isnan(periods[i]) else f"{periods[i]} is not a whole number"
        raise values.fault(i, name, f"the period {cause}")
    if np.ptp(periods) >= MOST_PERIODS:
        cause = f"periods run from {periods.min():.0f} to {periods.max():.0f}"
        cause += ", and each number between is a time step. Number them 1, 2, 3 and so on."
        raise values.fault(int(np.abs(periods - np.median(periods)).argmax()), name, cause)
    return periods.astype(np.int64)
