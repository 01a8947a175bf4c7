"""A likelihood whose replicates live on the workers of a Dask cluster."""

import itertools
from typing import Any

import numpy as np

from pgfc.checks import whole
from pgfc.model.likelihood import Call, Likelihood, count_replicates, rows_of, total_of
from pgfc.parallel import call_held, hold
from pgfc_runtime import DomainError
from pgfc_runtime.containers.parameters import flatten
from pgfc_runtime.parts import Floats


class ShardedLikelihood:
    """What `Likelihood.shard` gives. The data go out once, and each call sends only parameters.

    Values are those of the serial likelihood exactly. A gradient by a shared parameter is
    added up shard by shard, so it can differ in its last digit.
    """

    def __init__(self, likelihood: Likelihood, client: Any, shards: int | None) -> None:
        split = {name: x for name, x in likelihood.data.items() if name in likelihood.over}
        if not split:
            raise DomainError("there is nothing to shard: no bound argument is in `over`")
        self._likelihood, self._client, self._shards = likelihood, client, shards
        count = count_replicates(split)
        wanted = (
            max(sum(client.nthreads().values()), 1) if shards is None else whole("shards", shards)
        )
        ends = np.linspace(0, count, max(min(wanted, count), 1) + 1).astype(int).tolist()
        self._parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self._held = [
            hold(
                client,
                Likelihood(
                    likelihood.model, self._share(likelihood.data, part), likelihood.over, 1
                ),
            )
            for part in self._parts
        ]

    def __call__(self, /, **params: Any) -> float:
        return total_of(self.pointwise(**params))

    def pointwise(self, /, **params: Any) -> Floats:
        Call(self._likelihood, params)  # which checks them
        return np.concatenate(self._gather(_values, params))

    def value_and_grad(self, /, **params: Any) -> tuple[float, dict[str, Any]]:
        call = Call(self._likelihood, params)
        results, gradient = self._gather(_values_and_gradient, params), np.zeros(len(call.floats))
        for part, (_, partials) in zip(self._parts, results, strict=True):
            for name, partial in partials.items():
                entries, start = flatten(name, partial)[1], call.part(name, part.start)[1]
                gradient[start : start + len(entries)] += entries
        return total_of(np.concatenate([values for values, _ in results])), call.named(gradient)

    def fix(self, /, **params: Any) -> "ShardedLikelihood":
        return ShardedLikelihood(self._likelihood.fix(**params), self._client, self._shards)

    def _share(self, arguments: dict[str, Any], part: slice) -> dict[str, Any]:
        over = self._likelihood.over
        return {name: rows_of(x)[part] if name in over else x for name, x in arguments.items()}

    def _gather(self, function: Any, params: dict[str, Any]) -> list[Any]:
        futures = [
            call_held(self._client, function, held, self._share(params, part))
            for held, part in zip(self._held, self._parts, strict=True)
        ]
        return list(self._client.gather(futures))

    def __reduce__(self) -> Any:
        return self._likelihood.__reduce__()  # the cluster stays behind


def _values(likelihood: Likelihood, params: dict[str, Any]) -> Floats:
    return likelihood.pointwise(**params)


def _values_and_gradient(likelihood: Likelihood, params: dict[str, Any]) -> Any:
    call = Call(likelihood, params)
    values, gradient = likelihood._evaluate(call, with_gradient=True)
    return values, call.named(gradient)
