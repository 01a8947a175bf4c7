"""The exact distribution of the hidden count at each step."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pgfc.checks import tail_of
from pgfc.hmm.filtering import filtered_moments
from pgfc.hmm.passes import Moments
from pgfc.hmm.pmfs import Pmfs
from pgfc.hmm.recurrence import Observations, Process
from pgfc.hmm.smoothing import messages_of
from pgfc_runtime.parts import Floats


class HiddenCounts:
    """The distributions of the hidden counts at some steps. `mean` and `variance` are arrays."""

    def __init__(self, steps: range, moments: Sequence[Moments], pmfs: Pmfs) -> None:
        self._steps, self._pmfs = steps, pmfs
        self.mean = np.array([moments[k].mean for k in steps])
        # A certain count's may round to below zero.
        self.variance = np.maximum([moments[k].variance for k in steps], 0)

    def __len__(self) -> int:
        return len(self._steps)

    def pmf(self, step: int) -> Floats:
        """The probabilities of 0, 1, 2 and so on, until less than 1e-10 is left."""
        return self._pmfs[self._steps[step]].copy()

    def interval(self, level: float = 0.95) -> NDArray[np.int64]:
        """A row for each step: the lowest and highest count of an equal-tailed interval."""
        for k in self._steps:
            self._pmfs.require_in_reach(k)
        return np.array([central_interval(self.pmf(i), level) for i in range(len(self))])

    def __repr__(self) -> str:
        return f"<HiddenCounts with means {np.array2string(self.mean, precision=4)}>"


def central_interval(pmf: Floats, level: float) -> tuple[int, int]:
    tail = tail_of(level)
    low, high = np.searchsorted(np.cumsum(pmf), [tail, 1 - tail]).tolist()
    return low, min(high, len(pmf) - 1)


def filtered(y: Observations, process: Process, first: int = 0) -> HiddenCounts:
    """Given the counts up to each step, for the steps from `first` on."""
    moments = filtered_moments(y, process)
    return HiddenCounts(range(len(y))[first:], moments, Pmfs(y, process, moments, None))


def smoothed(y: Observations, process: Process) -> HiddenCounts:
    """Given all the counts."""
    messages = messages_of(y, process)
    moments = [each.moments() for each in messages]
    return HiddenCounts(range(len(y)), moments, Pmfs(y, process, moments, messages))
