"""The pmfs of the hidden counts, from one forward pass about 0.

About 0, A_k's coefficients are p(n_k, y_0..k). Each step takes the one before as a polynomial,
which can only lose probability. The moments' totals are known, and show how much.
"""

import itertools
import math
from collections.abc import Sequence

from pgfc.hmm.passes import Moments, one_step, whole_pass
from pgfc.hmm.recurrence import Observations, Process
from pgfc.hmm.smoothing import Messages
from pgfc_runtime import LimitError
from pgfc_runtime.limits import LARGEST_ORDER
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
        self._counted_so_far = list(itertools.accumulate(sum(filter(None, x)) for x in y))
        self._pmfs: dict[int, Floats] = {}
        self._start_again(reach=1)

    def _start_again(self, reach: int) -> None:
        self._reach, self._next, self._lacking = reach, 0, 0.0
        self._latest: Parts | None = None

    def require_in_reach(self, step: int) -> None:
        if self._likely_highest(step, 10) > LARGEST_ORDER:
            raise LimitError(
                f"a pmf can reach {LARGEST_ORDER:,}, but the hidden count at step {step} has mean "
                f"{self._moments[step].mean:.3g} and variance {self._moments[step].variance:.3g}"
            )

    def __getitem__(self, step: int) -> Floats:
        self.require_in_reach(step)
        if step not in self._pmfs and step < self._next:
            self._start_again(self._reach)
        while step not in self._pmfs:
            goal = step if self._is_cheaper_alone(step) else self._next
            while self._next <= step and self._advance_to(goal):
                goal += 1
            if step not in self._pmfs:  # so the probability was lost at an earlier step
                self._start_again(2 * self._reach)
        return self._pmfs[step]

    def _likely_highest(self, k: int, deviations: float) -> int:
        _, mean, variance = self._moments[k]
        return math.ceil(mean + deviations * (math.sqrt(max(variance, 0)) + 2))

    def _is_cheaper_alone(self, step: int) -> bool:
        """A pass for this step alone has no need of the populations before it, however large."""
        orders = [self._likely_highest(k, 20) for k in range(self._next, step + 1)]
        alone = (step + 1) * (orders[-1] + self._counted_so_far[step]) ** 2
        return max(orders) > LARGEST_ORDER or 4 * alone < sum(order**2 for order in orders)

    def _advance_to(self, k: int) -> bool:
        is_next = k == self._next
        # The margin keeps the digits of the next step's smallest probabilities.
        highest = self._reach * self._likely_highest(k, 20)
        if self._reach == 1:
            highest = min(highest, LARGEST_ORDER - sum(filter(None, self._y[k])))
        rounding = 4e-15 * highest * math.log(highest) * (1 if is_next else k + 1)
        for _ in range(_LOCAL_DOUBLINGS + 1):
            if is_next:
                alpha = one_step(k, self._y, self._process, self._latest, 0.0, highest)
            else:
                alpha = whole_pass(k, self._y, self._process, 0.0, highest)
            pmf = self._pmf_from(k, alpha, highest)
            if (lacking := 1 - pmf.sum()) - max(self._lacking, 0) <= _LOSS + rounding:
                pmf /= 1 - lacking  # over many steps, rounding moves it and the total apart
                shown = self._likely_highest(k, 10) + 1
                self._pmfs.setdefault(k, pmf[:shown].copy() if pmf[shown:].sum() < _LOSS else pmf)
                self._next, self._latest, self._lacking = k + 1, alpha, lacking
                return True
            highest *= 2
        return False

    def _pmf_from(self, k: int, alpha: Parts, highest: int) -> Floats:
        if self._messages:
            beta = self._messages[k].beta(highest)
            alpha = alpha[0] * beta[0], alpha[1] + beta[1]
        return ratios(alpha, self._moments[k].total)
