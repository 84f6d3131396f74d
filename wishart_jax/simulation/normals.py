"""Normal draws that cost less than the step they feed.

`jax.random.normal` takes several times as long on a CPU as all the rest of a step. So JAX's keys
only seed each stream, and the stream itself is SplitMix64 (Steele, Lea and Flood, 2014), which is
a hash of a counter and fuses into one loop with the inverse distribution function.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
# What single precision holds exactly. The draws reach 5.4 standard deviations.
_BITS = 24


def normals(
    seed: UInt64[Array, ""], block: Int[Array, ""] | int, shape: tuple[int, ...]
) -> Float[Array, "..."]:
    """Block number `block` of the standard normal stream `seed`, cut into blocks of this shape."""
    size = math.prod(shape)
    counters = jnp.arange(size, dtype=jnp.uint64).reshape(shape)
    bits = _hash(seed, counters + jnp.asarray(block, jnp.uint64) * size) >> (64 - _BITS)
    half = 2 ** (_BITS - 1)
    centred = ((bits.astype(jnp.int32) - half).astype(jnp.float32) + 0.5) / half
    return math.sqrt(2) * jax.lax.erf_inv(centred).astype(jnp.float64)


def branch(seed: UInt64[Array, ""], index: Int[Array, ""] | int) -> UInt64[Array, ""]:
    """The seed of another stream for each `index`. Draw no normals from a seed that branches."""
    return _hash(seed, jnp.asarray(index, jnp.uint64))


def seed_of(key: Array) -> UInt64[Array, ""]:
    """The stream that a JAX key stands for."""
    return jax.random.bits(key, dtype=jnp.uint64)


def _hash(seed: UInt64[Array, ""], counter: UInt64[Array, "*shape"]) -> UInt64[Array, "*shape"]:
    mixed = seed + (counter + 1) * _INCREMENT
    for shift, multiplier in _ROUNDS:
        mixed = (mixed ^ (mixed >> shift)) * multiplier
    return mixed ^ (mixed >> 31)
