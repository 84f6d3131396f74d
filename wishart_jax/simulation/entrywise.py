"""Small vectors and matrices as lists of their entries, each of which is an array of paths.

XLA turns arithmetic on flat arrays into vector code. The same step on arrays with short leading
axes takes several times as long.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .roots import safe_sqrt

Entries = list[Array]
Rows = list[Entries]


def dot(left: Any, right: Any) -> Array:
    first, *rest = (a * b for a, b in zip(left, right, strict=True))
    return sum(rest, first)


def columns(matrix: Rows) -> Rows:
    return [list(column) for column in zip(*matrix, strict=True)]


def times(matrix: Rows, shared: Float[Array, "d k"]) -> Rows:
    """The product of each path's matrix with one that all paths share."""
    others = [list(column) for column in shared.T]
    return [[dot(row, column) for column in others] for row in matrix]


def triangle(root: Rows) -> Entries:
    """The upper triangle of U'U, row by row."""
    parts = columns(root)
    return [dot(parts[i], parts[j]) for i, j in zip(*np.triu_indices(len(root)), strict=True)]


def triangle_places(d: int) -> Int[np.ndarray, "d d"]:
    """Where each entry of a symmetric matrix is in its upper triangle."""
    (i, j), places = np.triu_indices(d), np.zeros((d, d), int)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places


def unit_normal(vectors: Rows) -> Entries:
    """A unit vector orthogonal to d − 1 vectors of any rank, by Householder reflections."""
    mirror = reflector(vectors[0])

    def reflected(vector: Entries) -> Entries:
        overlap = dot(mirror, vector)
        return [entry - m * overlap for entry, m in zip(vector, mirror, strict=True)]

    rest, one = [reflected(vector)[1:] for vector in vectors[1:]], jnp.ones_like(mirror[0])
    return reflected([0 * one, *(unit_normal(rest) if rest else [one])])


def reflector(vector: Entries) -> Entries:
    """The v for which I − vv' turns `vector` onto the first axis, and 0 for a zero vector."""
    length = safe_sqrt(dot(vector, vector))
    lift = jnp.where(vector[0] < 0, -length, length)
    scale = jax.lax.rsqrt(jnp.where(length > 0, lift * (vector[0] + lift), 1.0))
    return [entry * scale for entry in (vector[0] + lift, *vector[1:])]
