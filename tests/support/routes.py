"""Which way each call took to its result."""

import contextlib
from collections import Counter
from unittest import mock

from pgfc_runtime._kernels import Cutter
from pgfc_runtime.arb.backend import Arb


@contextlib.contextmanager
def counted():
    """Counts "trials" outside plans, and calls that went on to "balls"."""
    counts = Counter()

    def counting(owner, method, name):
        original = getattr(owner, method)

        def replacement(*args):
            counts[name] += 1
            return original(*args)

        return mock.patch.object(owner, method, replacement)

    with counting(Cutter, "for_trial", "trials"), counting(Arb, "proved", "balls"):
        yield counts
