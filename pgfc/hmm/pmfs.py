"""The pmfs of the hidden counts, from one forward pass about 0.

About 0, A_k's coefficients are p(n_k, y_0..k). Each step takes the one before as a polynomial,
which can only lose probability. The moments' totals are known, and show how much.
"""

import math
from collections.abc import Sequence

from pgfc.hmm.passes import Moments, one_step
from pgfc.hmm.recurrence import Observations, Process
from pgfc.hmm.smoothing import Messages
from pgfc_runtime.parts import Floats, Parts, ratios

# What one step may lose, apart from rounding.
_LOSS = 1e-12
_LOCAL_DOUBLINGS = 3


class Pmfs:
    """They are worked out in order, as far as they are asked for. With `messages`, smoothed."""

    def __init__(
        self,
        y: Observations,
        process: Process,
        moments: Sequence[Moments],
        messages: Sequence[Messages] | None,
    ) -> None:
        self._y, self._process, self._moments, self._messages = y, process, moments, messages
        self._start_again(reach=1)

    def _start_again(self, reach: int) -> None:
        self._reach, self._pmfs, self._lacking = reach, list[Floats](), 0.0
        self._latest: Parts | None = None

    def __getitem__(self, step: int) -> Floats:
        while len(self._pmfs) <= step:
            if not self._advance():  # so the probability was lost at an earlier step
                self._start_again(2 * self._reach)
        return self._pmfs[step]

    def _advance(self) -> bool:
        k = len(self._pmfs)
        total, mean, variance = self._moments[k]
        spread = 10 * math.sqrt(max(variance, 0)) + 20
        shown = math.ceil(mean + spread) + 1
        # The margin keeps the digits of the next step's smallest probabilities.
        highest = self._reach * math.ceil(mean + 2 * spread)
        rounding = 4e-15 * highest * math.log(highest)
        for _ in range(_LOCAL_DOUBLINGS + 1):
            joint = alpha = one_step(k, self._y, self._process, self._latest, 0.0, highest)
            if self._messages:
                beta = self._messages[k].beta(highest)
                joint = alpha[0] * beta[0], alpha[1] + beta[1]
            pmf = ratios(joint, total)
            if (lacking := 1 - pmf.sum()) - max(self._lacking, 0) <= _LOSS + rounding:
                pmf /= 1 - lacking  # over many steps, rounding moves it and the total apart
                self._pmfs.append(pmf[:shown].copy() if pmf[shown:].sum() < _LOSS else pmf)
                self._latest, self._lacking = alpha, lacking
                return True
            highest *= 2
        return False
