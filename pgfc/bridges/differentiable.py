"""The methods that take a likelihood into other libraries, and what they need of it."""

from collections.abc import Callable
from typing import Any

from pgfc.checks import needing
from pgfc_runtime.parts import Floats


class Differentiable:
    def to_jax(self, *, pointwise: bool = False) -> Callable[..., Any]:
        """A JAX function of the free arguments by name, which works under jit, grad and vmap.

        It gives the sum, or each replicate's value. Outside the model's domain that is -inf.
        """
        with needing("jax"):
            from pgfc.bridges.in_jax import jax_function
        return jax_function(self, pointwise)

    def to_pytensor(self, *, pointwise: bool = False) -> Callable[..., Any]:
        """The same as a function of PyTensor variables, as for `pymc.Potential`."""
        with needing("pymc"):
            from pgfc.bridges.in_pytensor import pytensor_function
        return pytensor_function(self, pointwise)

    def _count_replicates(self, params: dict[str, Any]) -> int:
        """Raises if the arguments' names or shapes are wrong. Their values do not matter."""
        raise NotImplementedError

    def _weighted_gradient(self, weights: Floats, params: dict[str, Any]) -> dict[str, Any]:
        """Of the sum of the replicates' values, each times its weight."""
        raise NotImplementedError
