"""A model bound to data, and summed over independent replicates."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pgfc.bridges.differentiable import Differentiable
from pgfc.checks import Expected, checked
from pgfc.model.binding import Binding, CallArguments
from pgfc.model.compiled import Compiled
from pgfc.model.evaluator import Evaluator
from pgfc.model.pickling import PicklesWithSource, Reduction
from pgfc.model.sharding import ShardedEvaluator
from pgfc_runtime import DomainError
from pgfc_runtime.containers.parameters import in_blocks
from pgfc_runtime.parts import Floats


class Likelihood(PicklesWithSource, Differentiable):
    """What `Model.bind` gives. Call it with the free arguments by name.

    The data are copied when they are bound. On the native back end the first call traces the
    model, and every call runs the traces natively on `threads` threads. Each call checks the
    arguments that are `expected`.
    """

    def __init__(
        self,
        model: Compiled,
        data: Mapping[str, Any],
        over: Iterable[str],
        threads: int | None,
        expected: Mapping[str, Expected] | None = None,
    ) -> None:
        if threads is not None and (threads != int(threads) or threads < 1):
            raise DomainError(f"threads must be a whole number from 1 up, but is {threads}")
        self.threads, self._expected = threads and int(threads), dict(expected or {})
        self._use(Evaluator(Binding(model, data, over)))

    def _use(self, evaluator: Evaluator | ShardedEvaluator) -> None:
        self._evaluator, binding = evaluator, evaluator.binding
        self.model, self.data = binding.model, binding.data
        self.over, self.free = binding.over, binding.free
        self._apart: dict[tuple[str, ...], Likelihood] = {}

    def __call__(self, /, **params: Any) -> float:
        return _total_of(self.pointwise(**params))

    def pointwise(self, /, **params: Any) -> Floats:
        """The value for each replicate."""
        call = self._call(params)
        return self._evaluator.evaluate(call, with_gradient=False, threads=self.threads)[0]

    def value_and_grad(self, /, **params: Any) -> tuple[float, dict[str, Any]]:
        """The sum, and its gradient by each of the given arguments that holds numbers."""
        values, gradient = self.pointwise_and_grad(**params)
        return _total_of(values), gradient

    def pointwise_and_grad(self, /, **params: Any) -> tuple[Floats, dict[str, Any]]:
        """The value for each replicate, and the gradient of their sum."""
        call = self._call(params)
        values, gradient = self._evaluator.evaluate(call, with_gradient=True, threads=self.threads)
        return values, call.named(gradient)

    def hessian(self, /, **params: Any) -> dict[str, dict[str, Any]]:
        """The sum's second derivatives by those same arguments, as nested dicts."""
        call = self._call(params)
        return in_blocks(call.layouts, self._evaluator.hessian(call))

    def fix(self, /, **params: Any) -> "Likelihood":
        """The same likelihood with more of its arguments bound."""
        self._check(params)
        return self._on(self._evaluator.for_binding(self._evaluator.binding.with_more(params)))

    def shard(self, client: Any, shards: int | None = None) -> "Likelihood":
        """The same likelihood with its replicates spread over a Dask cluster."""
        return self._on(ShardedEvaluator(self._evaluator.binding, client, shards))

    def _check(self, params: dict[str, Any], *, values: bool = True) -> None:
        for name in filter(self._expected.__contains__, params):
            self._expected[name].require_shape(name, params[name])
            if values:
                checked(name, params[name], self._expected[name].rule)

    def _call(self, params: dict[str, Any]) -> CallArguments:
        call = CallArguments(self._evaluator.binding, params)
        self._check(params)
        return call

    def _count_replicates(self, params: dict[str, Any]) -> int:
        self._check(params, values=False)
        return CallArguments(self._evaluator.binding, params).replicates

    def _weighted_gradient(self, weights: Floats, params: dict[str, Any]) -> dict[str, Any]:
        """Each replicate gets its own copy of the shared arguments, and so its own gradient."""
        numbers = self._call(params).layouts
        shared = tuple(name for name in numbers if name not in self.over)
        if shared not in self._apart:
            binding = Binding(self.model, self.data, (*self.over, *shared))
            self._apart[shared] = self._on(self._evaluator.for_binding(binding))
            self._apart[shared]._expected = {}
        copies = {x: np.repeat([params[x]], len(weights), axis=0) for x in shared}
        gradient = self._apart[shared].value_and_grad(**params | copies)[1]
        weighted = {name: (weights * x.T).T for name, x in gradient.items()}
        return weighted | {name: weighted[name].sum(axis=0) for name in shared}

    def _on(self, evaluator: Evaluator | ShardedEvaluator) -> "Likelihood":
        other = object.__new__(Likelihood)
        other.threads, other._expected = self.threads, self._expected
        other._use(evaluator)
        return other

    def __repr__(self) -> str:
        name = self.model._definition.function.__name__
        return f"<Likelihood of {name}({', '.join(self.free)})>"

    def _reduction(self) -> Reduction:
        # Without any cluster.
        return Likelihood, (self.model, self.data, self.over, self.threads, self._expected)


def _total_of(values: Floats) -> float:
    if math.inf in values and -math.inf in values:
        raise DomainError("the replicates' values include both inf and -inf")
    return math.fsum(values.tolist())
