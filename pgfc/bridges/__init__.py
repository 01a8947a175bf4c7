"""A likelihood as a function in JAX or PyTensor, for their samplers.

`differentiable` gives a likelihood its methods. `in_jax` and `in_pytensor` each wrap a `density`,
which evaluates it on plain arrays and turns its refusals into rejections.
"""
