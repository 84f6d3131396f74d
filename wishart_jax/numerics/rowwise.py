"""Cheap Jacobians of functions whose rows do not interact."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def rowwise(function: Callable[[Any], Float[Array, " rows"]], inputs: Any) -> Float[Array, " rows"]:
    """`function(inputs)`, where row n of the result depends on `leaf[..., n]` of each leaf only.

    One reverse pass gives every row's gradient, so each further tangent costs a short sum.
    """

    def push_forward(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Array, Array]:
        value, pull_back = jax.vjp(function, *primals)
        gradients = jax.tree.leaves(pull_back(jnp.ones_like(value)))
        pairs = zip(gradients, jax.tree.leaves(tangents), strict=True)
        return value, sum(((g * t).reshape(-1, len(value)).sum(0) for g, t in pairs), 0 * value)

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(push_forward)
    return wrapped(inputs)
