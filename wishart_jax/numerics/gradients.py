"""Cheap Jacobians of a function of a few results, at many rows that share its parameters."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def by_rows(
    function: Callable[[Any, Any], Array], shared: Any, rows: Any
) -> Float[Array, "rows *results"]:
    """`function(shared, row)` for each row along the first axis of the leaves of `rows`.

    One reverse pass for each result gives every row's gradient, so each further tangent costs a
    matrix product.
    """
    return jax.vmap(function, (None, 0))(shared, rows)


@by_rows.defjvp
def _by_rows_jvp(
    function: Callable[[Any, Any], Array], primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Array, Array]:
    def twice(shared: Any, row: Any) -> tuple[Array, Array]:
        value = function(shared, row)
        return value.ravel(), value

    gradients, values = jax.vmap(jax.jacrev(twice, (0, 1), has_aux=True), (None, 0))(*primals)

    def table(tree: Any, axes: int) -> Array:
        """The leaves side by side, each flattened after its first axes."""
        flat = [jax.lax.collapse(leaf, axes) for leaf in jax.tree.leaves(tree)]
        return jnp.concatenate(flat, axes)

    moves = table(gradients[0], 2) @ table(tangents[0], 0)
    moves += (table(gradients[1], 2) * table(tangents[1], 1)[:, None]).sum(2)
    return values, moves.reshape(values.shape)
