"""Bounding the memory of work that is written for whole batches."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array


def in_chunks(function: Callable[[Any], Any], batch: Any, limit: int, axis: int = 0) -> Any:
    """`function(batch)`, computed on at most `limit` items of `axis` at a time.

    Every array going in and coming out has that axis. Reverse mode recomputes each chunk.
    """
    size = jax.tree.leaves(batch)[0].shape[axis]
    if size <= limit:
        return function(batch)
    count = math.ceil(size / limit)
    chunk = math.ceil(size / count)

    def split(leaf: Array) -> Array:
        padding = [(0, count * chunk - size if n == axis else 0) for n in range(leaf.ndim)]
        padded = jnp.pad(leaf, padding, mode="edge")
        shape = (*leaf.shape[:axis], count, chunk, *leaf.shape[axis + 1 :])
        return jnp.moveaxis(padded.reshape(shape), axis, 0)

    def join(leaf: Array) -> Array:
        leaf = jnp.moveaxis(leaf, 0, axis)
        whole = leaf.reshape(*leaf.shape[:axis], count * chunk, *leaf.shape[axis + 2 :])
        return jax.lax.slice_in_dim(whole, 0, size, axis=axis)

    return jax.tree.map(join, jax.lax.map(jax.checkpoint(function), jax.tree.map(split, batch)))
