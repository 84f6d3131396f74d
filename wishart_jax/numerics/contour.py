"""Σ_j value_j · Q_j(L > k), for L a linear function of Wishart matrices and normal variables.

Under each measure Q_j, a factor adds −β/2 log det(I − zG) + z tr(N (I − zG)⁻¹) to
λ_j(z) = log E[exp(zL)], with no positive eigenvalue in G, and the normal part adds a parabola. A
probability is the inverse Laplace transform of exp(λ_j(z))/z at −k. That may decay only as a power
along a vertical line, but all its singularities are real. So the path is a hyperbola that crosses
the axis at the saddle point and bends left, where the integrand falls exponentially.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from .elementary import exp, log, log1p, reciprocal
from .small_matrices import Matrices, identity_like, inverse_and_determinant, trace_of_product

PerRow = Float[Array, " rows"]
PerMeasure = Float[Array, "measures rows"]

# Up to π/4 from the vertical a normal L still decays. Half of that gives the widest strip.
_ANGLE = math.pi / 8
# The path ends a hundred saddle widths out, or sooner where the normal part has died away.
_LENGTH = 4.7
# The range searched for the saddle. With the saddle beyond it, the value is under 1e-10.
_NEAREST, _FARTHEST = 0.01, 1e10
_BISECTIONS = 9


class WishartLaw(NamedTuple):
    """The part of λ from the factors of one dimension."""

    beta: Float[Array, "factors rows"]
    G: Float[Array, "d d factors measures rows"]
    N: Float[Array, "d d factors measures rows"]


class Law(NamedTuple):
    """The law of L − k under each measure: the factors, and the normal part's mean and variance."""

    factors: list[WishartLaw]
    mean: PerMeasure
    variance: PerRow


def value_above(law: Law, values: PerMeasure, nodes: int) -> PerRow:
    """The sum for each row; exactly 0 where L cannot pass k. The last measure places the path."""
    saddle, width, live = _saddle(jax.lax.stop_gradient(law))
    # Any harmless problem stands in for a dead row, so that no NaN reaches a gradient.
    saddle, width = (jnp.where(live, value, 1.0) for value in (saddle, width))
    law = jax.tree.map(lambda leaf: jnp.where(jnp.broadcast_to(live, leaf.shape), leaf, 0), law)

    normal_decay = 2 * math.cos(2 * _ANGLE) * jax.lax.stop_gradient(law.variance) * width**2
    needed = jnp.arcsinh(jnp.sqrt(min(8 + 0.6 * nodes, 36) / (normal_decay + 1e-30)))
    spacing = (jnp.minimum(needed, _LENGTH) / nodes)[None]
    growth = jnp.exp((np.arange(nodes) + 0.5)[:, None] * spacing)
    cosh, sinh = width[None] * (growth + 1 / growth), width[None] * (growth - 1 / growth)
    sine, cosine = math.sin(_ANGLE), math.cos(_ANGLE)
    z = jax.lax.complex(saddle[None] + sine * (2 * width[None] - cosh), cosine * sinh)
    steps = jax.lax.complex(cosine * cosh, sine * sinh) * reciprocal(z) * (spacing / math.pi)
    probabilities = (steps[:, None] * exp(_log_transform(law, z))).real.sum(0)
    return jnp.where(live, (values * probabilities).sum(0), 0 * values[0])


def _log_transform(law: Law, z: Inexact[Array, "nodes rows"]) -> Inexact[Array, "nodes _ rows"]:
    """λ along a path that starts near the real axis and stays above it."""
    z = z[:, None]
    total = z * (law.mean[None] + 0.5 * law.variance[None, None] * z)
    for beta, G, N in law.factors:
        solve = _by_invariants if len(G) <= 2 else _by_elimination
        log_determinant, exposure = solve(G, N, z[:, None])
        total += (z[:, None] * exposure - 0.5 * beta[None, :, None] * log_determinant).sum(1)
    return total


def _by_invariants(G: Array, N: Array, z: Array) -> tuple[Array, Array]:
    """log det(I − zG) and tr(N (I − zG)⁻¹) for d ≤ 2, by node, factor, measure and row."""
    G, N = G[:, :, None], N[:, :, None]
    if len(G) == 1:
        return log1p(-z * G[0, 0]), N[0, 0] * reciprocal(1 - z * G[0, 0])
    excess = z * (z * (G[0, 0] * G[1, 1] - G[0, 1] * G[1, 0]) - (G[0, 0] + G[1, 1]))
    mixed = N[0, 0] * G[1, 1] + N[1, 1] * G[0, 0] - N[0, 1] * G[1, 0] - N[1, 0] * G[0, 1]
    log_determinant = log1p(excess)
    if jnp.iscomplexobj(z):
        # Each eigenvalue turns the determinant by 0 to 5π/8, so one that seems negative is past π.
        log_determinant += jnp.where(log_determinant.imag < -1, 2j * math.pi, 0)
    return log_determinant, (N[0, 0] + N[1, 1] - z * mixed) * reciprocal(1 + excess)


def _by_elimination(G: Array, N: Array, z: Array) -> tuple[Array, Array]:
    scaled = z[None, None] * G[:, :, None]
    inverse, determinant = inverse_and_determinant(identity_like(flat(G)) - flat(scaled))
    exposure = trace_of_product(flat(jnp.broadcast_to(N[:, :, None], scaled.shape)), inverse)
    log_determinant = _continuous(log(determinant).reshape(len(z), -1))
    return log_determinant.reshape(scaled.shape[2:]), exposure.reshape(scaled.shape[2:])


def flat(matrices: Inexact[Array, "d d ..."]) -> Matrices:
    return matrices.reshape(len(matrices), len(matrices), -1)


def _continuous(logs: Inexact[Array, "nodes columns"]) -> Inexact[Array, "nodes columns"]:
    """Restore the turns that the principal logarithm drops from one node to the next."""
    if not jnp.iscomplexobj(logs):
        return logs
    angles = jax.lax.stop_gradient(logs.imag)
    jumps = jnp.floor(jnp.diff(angles, axis=0) / (2 * math.pi) + 0.5)
    return logs - 2j * math.pi * (np.tri(len(logs), len(logs) - 1, -1) @ jumps)


def _saddle(law: Law) -> tuple[PerRow, PerRow, Bool[Array, " rows"]]:
    """Where the integrand is least on the positive axis, its width there, and if it was found."""
    last = [WishartLaw(beta, G[..., -1:, :], N[..., -1:, :]) for beta, G, N in law.factors]
    law = Law(last, law.mean[-1:], law.variance)

    def slope(z: PerRow) -> PerRow:
        _, rate = jax.jvp(lambda z: _log_transform(law, z[None]), (z,), (jnp.ones_like(z),))
        return rate[0, 0] - 1 / z

    def halve(_: Array, ends: Array) -> Array:
        z = jnp.sqrt(ends[0, 0] * ends[1, 0])
        middle = jnp.stack([z, slope(z)])
        rising = (middle[1] > 0)[None, None]
        return jnp.where(rising, jnp.stack([ends[0], middle]), jnp.stack([middle, ends[1]]))

    ends = jnp.array([[_NEAREST, -1 / _NEAREST], [_FARTHEST, 1.0]])[:, :, None]
    ends += 0 * law.variance[None, None]
    (low, low_slope), (high, high_slope) = jax.lax.fori_loop(0, _BISECTIONS, halve, ends)
    width = jnp.sqrt((high - low) / (high_slope - low_slope))
    return jnp.sqrt(low * high), width, high < _FARTHEST
