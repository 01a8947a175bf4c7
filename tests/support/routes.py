"""Which way each call took to its result."""

import contextlib
from collections import Counter
from unittest import mock

from pgfc.model.evaluator import Evaluator
from pgfc_runtime._kernels import Cutter
from pgfc_runtime.arb.backend import Arb
from pgfc_runtime.native.tracing import Tracer


@contextlib.contextmanager
def counted():
    """Counts "trials" outside plans, and calls that went on to "balls". For likelihoods also
    "traces", and the replicates that were "unbatched", or even ran "in Python"."""
    counts = Counter()

    def counting(owner, method, name, amount=lambda *_: 1):
        original = getattr(owner, method)

        def replacement(*args):
            counts[name] += amount(*args)
            return original(*args)

        return mock.patch.object(owner, method, replacement)

    replicates = lambda self, call, task, indices, *_: len(indices)
    with (
        counting(Cutter, "for_trial", "trials"),
        counting(Arb, "proved", "balls"),
        counting(Tracer, "__call__", "traces"),
        counting(Evaluator, "_add_plans", "unbatched", replicates),
        counting(Evaluator, "_in_python", "in Python", replicates),
    ):
        yield counts
