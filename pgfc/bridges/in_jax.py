"""A likelihood as a JAX function, by a callback with its own rule for derivatives."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pgfc.bridges.density import Density, settings_in
from pgfc_runtime import DomainError


def jax_function(likelihood: Any, pointwise: bool) -> Callable[..., Any]:
    _require_64_bits()

    @functools.cache
    def prepared(names: tuple[str, ...], settings: tuple[Any, ...]) -> tuple[Density, Any]:
        density = Density(likelihood, dict.fromkeys(names, 0.0) | dict(settings))
        return density, jax.jit((_each if pointwise else _total)(density))

    def by_name(**params: Any) -> Any:
        _require_64_bits()
        density, compiled = prepared(tuple(params), tuple(settings_in(params).items()))
        arrays = density.arrays(params, lambda x: jnp.asarray(x, jnp.float64))
        density.replicates(tuple(x.shape for x in arrays))
        return compiled(*arrays)

    return by_name


def _require_64_bits() -> None:
    if jnp.result_type(float) != np.float64:
        raise DomainError(
            "JAX is in 32-bit mode, which would round a log-likelihood to 7 digits. First call "
            "jax.config.update('jax_enable_x64', True), or numpyro.enable_x64()."
        )


def _called(function: Callable[..., Any], shapes: list[tuple[int, ...]], *arrays: Any) -> Any:
    """The results of a function of NumPy's arrays, which have no derivatives of their own.

    All numbers go as one array each way, since JAX's cost is for each array. They go as pairs of
    32-bit words, since a callback's thread need not be in the caller's 64-bit mode.
    """
    given = [x.shape for x in arrays]

    def on_host(words: Any) -> Any:
        results = function(*_split(np.asarray(words).view(np.float64).ravel(), given))
        return np.concatenate([x.ravel() for x in results]).view(np.uint32).reshape(-1, 2)

    @jax.custom_jvp
    def call(numbers: Any) -> Any:
        size = sum(map(math.prod, shapes))
        words = jax.lax.bitcast_convert_type(numbers, jnp.uint32)
        result = np.empty((size, 2), np.uint32)  # of which only the shape and the type count
        found = jax.pure_callback(on_host, result, words, vmap_method="sequential")
        return jax.lax.bitcast_convert_type(found, jnp.float64)

    @call.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise DomainError("a likelihood has no second derivatives in JAX")

    return _split(call(jnp.concatenate([jnp.zeros(0), *(x.ravel() for x in arrays)])), shapes)


def _split(numbers: Any, shapes: list[tuple[int, ...]]) -> list[Any]:
    parts, start = [], 0
    for shape in shapes:
        end = start + math.prod(shape)
        parts.append(numbers[start:end].reshape(shape))
        start = end
    return parts


def _values(density: Density, arrays: tuple[Any, ...]) -> Any:
    shape = (density.replicates(tuple(x.shape for x in arrays)),)
    return _called(lambda *x: [density.values(*x)], [shape], *arrays)[0]


def _total(density: Density) -> Any:
    @jax.custom_jvp
    def total(*arrays: Any) -> Any:
        return _values(density, arrays).sum()

    @total.defjvp
    def with_tangent(arrays: Any, tangents: Any) -> tuple[Any, Any]:
        shapes = [(), *(x.shape for x in arrays)]
        value, *slopes = _called(density.value_and_slopes, shapes, *arrays)
        return value, sum(map(jnp.vdot, slopes, tangents))

    return total


def _each(density: Density) -> Any:
    @jax.custom_vjp
    def each(*arrays: Any) -> Any:
        return _values(density, arrays)

    def backward(arrays: Any, weights: Any) -> tuple[Any, ...]:
        shapes = [x.shape for x in arrays]
        return tuple(_called(density.weighted_slopes, shapes, weights, *arrays))

    each.defvjp(lambda *arrays: (_values(density, arrays), arrays), backward)
    return each
