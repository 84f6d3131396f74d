"""Square roots of small matrices that may be singular, with the path axis last."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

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


def inner(left: Float[Array, "d ..."], right: Float[Array, "d ..."]) -> Float[Array, "..."]:
    """The sum of products over the first axis."""
    return (left * right).sum(0)
