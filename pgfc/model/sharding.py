"""Evaluates a binding whose replicates live on the workers of a Dask cluster."""

import itertools
from typing import Any

import numpy as np

from pgfc.checks import whole
from pgfc.model.binding import Binding, CallArguments, count_replicates
from pgfc.model.evaluator import Evaluator, Gradient
from pgfc.parallel import call_held, hold
from pgfc_runtime import DomainError
from pgfc_runtime.cautions import Caution, holding
from pgfc_runtime.parts import Floats
from pgfc_runtime.searching import is_searching, searching
from pgfc_runtime.tasks import Arguments


class ShardedEvaluator:
    """The data go out once, and each call sends only parameters.

    Values are those of a serial run exactly. A gradient by a shared parameter is added up shard
    by shard, so it can differ in its last digit.
    """

    def __init__(self, binding: Binding, client: Any, shards: int | None) -> None:
        split = {name: binding.data[name] for name in binding.data_by_replicate}
        if not split:
            raise DomainError("there is nothing to shard: no bound argument is in `over`")
        self.binding, self._client, self._shards = binding, client, shards
        count = count_replicates(split)
        wanted = (
            max(sum(client.nthreads().values()), 1) if shards is None else whole("shards", shards)
        )
        ends = np.linspace(0, count, max(min(wanted, count), 1) + 1).astype(int).tolist()
        self._parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
        shares = (
            Binding(binding.model, binding.share(binding.data, part), binding.over)
            for part in self._parts
        )
        self._held = [
            hold(client, Evaluator(share, part.start, count))
            for share, part in zip(shares, self._parts, strict=True)
        ]
        self._local = Evaluator(binding)

    def for_binding(self, binding: Binding) -> "ShardedEvaluator | Evaluator":
        if self._is_closed:
            return Evaluator(binding)
        return ShardedEvaluator(binding, self._client, self._shards)

    @property
    def _is_closed(self) -> bool:
        """A fit may outlive its cluster, and then works in this process."""
        return self._client.status in ("closing", "closed")

    def evaluate(
        self, call: CallArguments, with_gradient: bool, threads: int | None
    ) -> tuple[Floats, Gradient]:
        """As `Evaluator.evaluate`. Each shard takes one thread, whatever `threads` is."""
        if self._is_closed:
            return self._local.evaluate(call, with_gradient, threads)
        shares = (self.binding.share(call.params, part) for part in self._parts)
        futures = [
            call_held(self._client, _evaluate_shard, held, (params, with_gradient, is_searching()))
            for held, params in zip(self._held, shares, strict=True)
        ]
        results, gradient = self._client.gather(futures), call.zeros() if with_gradient else {}
        for part, (_, partials, cautions) in zip(self._parts, results, strict=True):
            for caution in cautions:
                caution.issue()
            for name, entries in partials.items():
                start = call.part(name, part.start)[1]
                gradient[name][start : start + len(entries)] += entries
        return np.concatenate([values for values, *_ in results]), gradient

    def hessian(self, call: CallArguments) -> Floats:
        if self._is_closed or not call.layouts:
            return self._local.hessian(call)
        futures = [
            call_held(self._client, _hessian_of_shard, held, self.binding.share(call.params, part))
            for held, part in zip(self._held, self._parts, strict=True)
        ]
        total = np.zeros((sum(layout.size for layout in call.layouts.values()),) * 2)
        for part, (own, cautions) in zip(self._parts, self._client.gather(futures), strict=True):
            for caution in cautions:
                caution.issue()
            at = np.r_[*call.positions(range(part.start, part.stop)).values()]
            total[np.ix_(at, at)] += own
        return total


def _hessian_of_shard(evaluator: Evaluator, params: Arguments) -> tuple[Floats, list[Caution]]:
    with holding() as cautions:
        return evaluator.hessian(CallArguments(evaluator.binding, params)), cautions


def _evaluate_shard(
    evaluator: Evaluator, request: tuple[Arguments, bool, bool]
) -> tuple[Floats, Gradient, list[Caution]]:
    params, with_gradient, is_for_search = request
    call = CallArguments(evaluator.binding, params)
    with searching(is_for_search), holding() as cautions:
        values, gradient = evaluator.evaluate(call, with_gradient, threads=1)
    return values, gradient, cautions
