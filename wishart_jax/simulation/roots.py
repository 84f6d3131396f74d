"""Square roots of small matrices that may be singular, with the path axis last."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..numerics.small_matrices import product

# A pivot this small beside its diagonal entry is what rounding leaves of a zero.
_ZERO_PIVOT = 1e-13
# Its square root and the powers of that in second derivatives stay within range.
TINY = 1e-100


def safe_sqrt(value: Array) -> Array:
    """The square root, with value and derivative 0 at and below 0. NaN stays NaN."""
    vanishes = value <= TINY
    return jnp.where(vanishes, 0.0, jnp.sqrt(jnp.where(vanishes, 1.0, value)))


def semidefinite_root(matrix: Float[Array, "d d *paths"]) -> Float[Array, "d d *paths"]:
    """A triangular U with U'U = matrix, by Cholesky's method with zero rows for zero pivots."""
    rows, rest = [], matrix
    for i in range(len(matrix)):
        vanishes = rest[i, i] <= _ZERO_PIVOT * matrix[i, i] + TINY
        scale = jnp.where(vanishes, 0.0, jax.lax.rsqrt(jnp.where(vanishes, 1.0, rest[i, i])))
        rows.append(rest[i] * scale[None])
        rest = rest - rows[-1][:, None] * rows[-1][None]
    return jnp.stack(rows)


def square(root: Float[Array, "d d *paths"]) -> Float[Array, "d d *paths"]:
    """U'U."""
    return inner(root[:, :, None], root[:, None])


def times(
    root: Float[Array, "d d paths"], matrix: Float[Array, "d k"]
) -> Float[Array, "d k paths"]:
    """The product of each path's matrix with one that all paths share."""
    return product(root, matrix[:, :, None])


def inner(left: Float[Array, "d ..."], right: Float[Array, "d ..."]) -> Float[Array, "..."]:
    """The sum of products over the first axis."""
    return (left * right).sum(0)


def unit_normal(columns: Float[Array, "d _ paths"]) -> Float[Array, "d paths"]:
    """A unit vector orthogonal to d − 1 columns of any rank, by Householder reflections."""
    if len(columns) == 1:
        return jnp.ones((1, columns.shape[-1]))
    mirror = reflector(columns[:, 0])
    rest = columns[:, 1:]
    rest = rest - mirror[:, None] * inner(mirror[:, None], rest)[None]
    normal = jnp.pad(unit_normal(rest[1:]), ((1, 0), (0, 0)))
    return normal - mirror * inner(mirror, normal)[None]


def reflector(vector: Float[Array, "d *paths"]) -> Float[Array, "d *paths"]:
    """The v for which I − vv' turns `vector` onto the first axis, and 0 for a zero vector."""
    length = safe_sqrt(inner(vector, vector))
    lift = jnp.where(vector[0] < 0, -length, length)
    scale = jax.lax.rsqrt(jnp.where(length > 0, lift * (vector[0] + lift), 1.0))
    return (vector + jnp.tensordot(jnp.eye(len(vector))[0], lift, 0)) * scale[None]
