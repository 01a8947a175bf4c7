"""A likelihood as PyTensor's operations."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pgfc.bridges.density import Density
from pgfc_runtime import DomainError


def pytensor_function(likelihood: Any, pointwise: bool) -> Callable[..., Any]:
    def by_name(**params: Any) -> Any:
        density = Density(likelihood, params)
        arrays = density.arrays(params, lambda x: pt.cast(pt.as_tensor(x), "float64"))
        if None not in (size for x in arrays for size in x.type.shape):
            density.replicates(tuple(x.type.shape for x in arrays))
        return (_Each if pointwise else _Total)(density).make_node(*arrays).outputs[0]

    return by_name


class _OfDensity(Op):
    def __init__(self, density: Density) -> None:
        self._density = density

    def _results(self, *arrays: Any) -> list[Any]:
        raise NotImplementedError

    def perform(self, node: Any, inputs: Sequence[Any], output_storage: Any) -> None:
        for cell, result in zip(output_storage, self._results(*inputs), strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, output_grads: Any) -> Any:
        raise DomainError("a likelihood has no second derivatives in PyTensor")

    def L_op(self, inputs: Any, outputs: Any, output_grads: Any) -> Any:
        """What `pullback` is called before PyTensor 3."""
        return self.pullback(inputs, outputs, output_grads)


class _Total(_OfDensity):
    """The sum, and then its gradient by each input: a sampler wants both of one evaluation."""

    def make_node(self, *arrays: Any) -> Any:
        return Apply(self, arrays, [pt.dscalar(), *(x.type() for x in arrays)])

    def _results(self, *arrays: Any) -> list[Any]:
        return self._density.value_and_slopes(*arrays)

    def pullback(self, inputs: Any, outputs: Any, output_grads: Any) -> Any:
        if not all(isinstance(x.type, DisconnectedType) for x in output_grads[1:]):
            return super().pullback(inputs, outputs, output_grads)
        return [output_grads[0] * slopes for slopes in outputs[1:]]


class _Each(_OfDensity):
    def make_node(self, *arrays: Any) -> Any:
        return Apply(self, arrays, [pt.dvector()])

    def _results(self, *arrays: Any) -> list[Any]:
        return [self._density.values(*arrays)]

    def pullback(self, inputs: Any, outputs: Any, output_grads: Any) -> Any:
        return _Weighted(self._density).make_node(output_grads[0], *inputs).outputs


class _Weighted(_OfDensity):
    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [x.type() for x in inputs[1:]])

    def _results(self, *arrays: Any) -> list[Any]:
        return self._density.weighted_slopes(*arrays)
