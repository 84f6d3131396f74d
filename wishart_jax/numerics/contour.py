"""E[(exp(x − X − λ(1)) − 1)⁺] for X ≥ 0, a sum of linear functions of Wishart matrices.

Each factor adds −β/2 log det(I − zG) + z tr(N (I − zG)⁻¹) to λ(z) = log E[exp(−zX)]. The value is
the inverse Laplace transform of exp(λ(z))/(z(z − 1)) at y = x − λ(1). That decays only as a power
along a vertical line, but all its singularities are real. So the path is a hyperbola that crosses
the axis at the saddle point and bends left, where exp(zy) falls exponentially.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .elementary import exp, log, log1p, reciprocal
from .small_matrices import (
    Matrices,
    identity_like,
    inverse_and_determinant,
    product,
    trace_of_product,
)

PerRow = Float[Array, " rows"]

# Up to π/4 from the vertical a nearly normal X still decays. Half of that gives the widest strip.
_ANGLE = math.pi / 8
# The path ends a hundred saddle widths out.
_LENGTH = 4.7
# The range searched for z − 1. With the saddle beyond it, the value is under 1e-10.
_NEAREST, _FARTHEST = 0.01, 1e10
_BISECTIONS = 9


class Law(NamedTuple):
    """The part of λ from the factors of one dimension."""

    beta: Float[Array, "factors rows"]
    G: Float[Array, "d d factors rows"]
    N: Float[Array, "d d factors rows"]


def exponential_call(laws: list[Law], x: PerRow, nodes: int) -> PerRow:
    """The expectation for each row; exactly 0 where the payoff cannot be positive."""
    y = x - _log_laplace(laws, jnp.ones((1, len(x))))[0]
    saddle, width, found = _saddle(*jax.lax.stop_gradient((laws, y)))
    live = (y > 0) & found
    # Any harmless problem stands in for a dead row, so that no NaN reaches a gradient.
    y, saddle, width = (jnp.where(live, value, 2.0) for value in (y, saddle, width))
    laws = jax.tree.map(lambda leaf: jnp.where(jnp.broadcast_to(live, leaf.shape), leaf, 0), laws)

    angles = (_ANGLE - 1j * (np.arange(nodes) + 0.5) * (_LENGTH / nodes))[:, None]
    z = saddle[None] + 2 * width[None] * (math.sin(_ANGLE) - np.sin(angles))
    steps = 2 * width[None] * np.cos(angles) * (_LENGTH / nodes / math.pi)
    terms = steps * exp(z * y[None] + _log_laplace(laws, z)) * reciprocal(z * (z - 1))
    return jnp.where(live, terms.real.sum(0), 0 * x)


def _log_laplace(laws: list[Law], z: Inexact[Array, "nodes rows"]) -> Inexact[Array, "nodes rows"]:
    """λ along a path that starts near the real axis."""
    total = jnp.zeros_like(z)
    for beta, G, N in laws:
        scaled = z[None, None, :, None] * G[:, :, None]
        if len(G) == 1:
            log_determinant = log1p(-scaled[0, 0])
            exposure = N[0] * reciprocal(1 - scaled[0, 0])
        else:
            inverse, determinant = inverse_and_determinant(identity_like(_flat(G)) - _flat(scaled))
            log_determinant = _continuous(log(determinant).reshape(len(z), -1))
            exposure = trace_of_product(
                _flat(jnp.broadcast_to(N[:, :, None], scaled.shape)), inverse
            )
        by_factor = scaled.shape[2:]
        total += (
            z[:, None] * exposure.reshape(by_factor)
            - 0.5 * beta[None] * log_determinant.reshape(by_factor)
        ).sum(1)
    return total


def _flat(matrices: Array) -> Matrices:
    return matrices.reshape(len(matrices), len(matrices), -1)


def _continuous(logs: Inexact[Array, "nodes columns"]) -> Inexact[Array, "nodes columns"]:
    """Restore the turns that the principal logarithm drops from one node to the next."""
    if not jnp.iscomplexobj(logs):
        return logs
    angles = jax.lax.stop_gradient(logs.imag)
    jumps = jnp.floor(jnp.diff(angles, axis=0) / (2 * math.pi) + 0.5)
    return logs - 2j * math.pi * (np.tri(len(logs), len(logs) - 1, -1) @ jumps)


def _saddle(laws: list[Law], y: PerRow) -> tuple[PerRow, PerRow, Array]:
    """Where the integrand is least on the axis beyond 1, its width there, and if it was found."""

    def slope(gap: PerRow) -> PerRow:
        total = y - 1 / gap - 1 / (1 + gap)
        for beta, G, N in laws:
            scaled = _flat((1 + gap)[None, None, None] * G)
            W, _ = inverse_and_determinant(identity_like(scaled) - scaled)
            mean = _flat(0.5 * beta[None, None] * G) + product(_flat(N), W)
            total += trace_of_product(mean, W).reshape(beta.shape).sum(0)
        return total

    def halve(_: int, ends: Array) -> Array:
        gap = jnp.sqrt(ends[0, 0] * ends[1, 0])
        middle = jnp.stack([gap, slope(gap)])
        rising = (middle[1] > 0)[None, None]
        return jnp.where(rising, jnp.stack([ends[0], middle]), jnp.stack([middle, ends[1]]))

    ends = jnp.array([[_NEAREST, -1 / _NEAREST], [_FARTHEST, 1.0]])[:, :, None] + 0 * y[None, None]
    (low, low_slope), (high, high_slope) = jax.lax.fori_loop(0, _BISECTIONS, halve, ends)
    width = jnp.sqrt((high - low) / (high_slope - low_slope))
    return 1 + jnp.sqrt(low * high), width, high < _FARTHEST
