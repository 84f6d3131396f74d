"""Cheap Jacobians of one scalar function at many rows that share its parameters."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def by_rows(function: Callable[[Any, Any], Array], shared: Any, rows: Any) -> Float[Array, " rows"]:
    """`function(shared, row)` for each row along the first axis of the leaves of `rows`.

    One reverse pass gives every row's gradient, so each further tangent costs a matrix product.
    """
    return jax.vmap(function, (None, 0))(shared, rows)


@by_rows.defjvp
def _by_rows_jvp(
    function: Callable[[Any, Any], Array], primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Array, Array]:
    values, gradients = jax.vmap(jax.value_and_grad(function, (0, 1)), (None, 0))(*primals)

    def table(tree: Any) -> Float[Array, "rows entries"]:
        leaves = jax.tree.leaves(tree)
        return jnp.concatenate([x.reshape(len(values), x.size // len(values)) for x in leaves], 1)

    shared = jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(tangents[0])])
    return values, table(gradients[0]) @ shared + (table(gradients[1]) * table(tangents[1])).sum(1)
