"""The hidden counts of each type, given all that was counted."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pgfc.multitype.arguments import count_types
from pgfc.multitype.model import PROBE_UNIT, probed_loglik
from pgfc_runtime import DomainError
from pgfc_runtime.parts import Floats


class Hidden(NamedTuple):
    """Each has a row for each step, and a column for each type."""

    mean: Floats
    variance: Floats


def hidden(y: Any, immigration: Any, moves: Any, births: Any, detection: Any) -> Hidden:
    """The smoothed means and variances at one site. The arguments are those of `loglik`."""
    types = int(count_types(immigration, moves, births, detection))
    probes = np.zeros((len(immigration), types, 2))
    value, gradient = _with_gradient()(y, immigration, moves, births, detection, probes)
    if value == -math.inf:
        raise DomainError("these counts are impossible under these parameters")
    mean = gradient["probes"][..., 0] / PROBE_UNIT
    pairs = gradient["probes"][..., 1] / PROBE_UNIT**2
    return Hidden(mean, np.maximum(2 * pairs + mean - mean**2, 0))


@functools.cache
def _with_gradient() -> Any:
    return probed_loglik.value_and_grad("probes")
