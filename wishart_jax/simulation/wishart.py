"""Steps of one Wishart factor, with what they contribute to rates and FX returns.

The state is a square root U, with Σ = U'U, so Σ is positive semidefinite whatever the rounding.
The generator is split as by Ahdida and Alfonsi (2013) into the linear drift and one part for each
row q of Q:

    dΣ = β qq' dt + dY q' + q dY',    dY = √Σ dw

Such a part is solved by U ← U + e q'. Let n be the unit vector with U'n along q. Across n, e is a
Brownian increment. Along n it is the increment of a Bessel process of dimension β − (d − 1), which
is all that a β on the edge changes. Then Y = U'e + (e'e − β dt) q/2, and the FX returns take their
correlated noise from Y. Half a drift step goes on either side, and the order of the rows
alternates, so the weak error is of second order.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from ..model.factor import Factor
from .bessel import bessel_increment
from .normals import normals
from .roots import inner, reflector, square, times, unit_normal

# A zero row of Q has no direction, so it is replaced by one this short beside the factor's scale.
_SHORTEST_ROW = 1e-8


class FactorMove(NamedTuple):
    """Where a factor ended, ∫Σ dt, and the part of each ∫tr(D √Σ dZ) that W drives."""

    root: Float[Array, "d d paths"]
    integral: Float[Array, "d d paths"]
    noise: Float[Array, "pairs paths"]


def advance_factor(
    factor: Factor,
    loadings: Float[Array, "pairs d d"],
    root: Float[Array, "d d paths"],
    length: Float[Array, ""],
    steps: Int[Array, ""],
    seed: UInt64[Array, ""],
    most_steps: int | None,
) -> FactorMove:
    """Move a factor over `length` years in `steps` steps, under the measure of its own `M`.

    `loadings` holds the D of each FX rate. A static bound `most_steps` allows reverse-mode
    derivatives; without one a single compilation serves any number of steps.
    """
    d, step = factor.dimension, length / jnp.maximum(steps, 1)
    root_step = jnp.sqrt(jnp.where(steps > 0, step, 1.0))
    before, after = _half_drifts(factor.M.T * step)
    rows = _nonzero_rows(factor) * root_step
    frames = jax.vmap(_frame)(rows)
    exposures = jnp.einsum("pa,cab->pbc", factor.R, loadings) * root_step

    def one_step(index: Int[Array, ""], move: FactorMove) -> FactorMove:
        def one_row(turn: Array | int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            p = jnp.where(index % 2 == 0, turn, d - 1 - turn)
            draws = normals(seed, index * d + turn, root.shape[1:])
            moved, martingale = _along_row(carry[0], rows[p], frames[p], factor.beta, draws)
            return moved, carry[1] + inner(exposures[p][:, :, None], martingale[:, None])

        carry = times(move.root, before), move.noise
        row = jax.checkpoint(one_row, prevent_cse=False)
        moved, noise = one_row(0, carry) if d == 1 else jax.lax.fori_loop(0, d, row, carry)
        moved = times(moved, after)
        return FactorMove(moved, move.integral + square(moved), noise)

    start = FactorMove(root, 0.5 * square(root), jnp.zeros((len(loadings), root.shape[-1])))
    end = _repeat(one_step, steps, start, most_steps)
    return end._replace(integral=step * (end.integral - 0.5 * square(end.root)))


def _along_row(
    root: Float[Array, "d d paths"],
    row: Float[Array, " d"],
    frame: Float[Array, "d d"],
    beta: Float[Array, ""],
    draws: Float[Array, "d paths"],
) -> tuple[Float[Array, "d d paths"], Float[Array, "d paths"]]:
    """The new U and the increment of Y, over unit time."""
    turned = times(root, frame)
    normal = unit_normal(turned[:, 1:])
    radius = inner(normal, turned[:, 0])
    normal = normal * jnp.where(radius < 0, -1.0, 1.0)[None]
    radial_draw = inner(normal, draws)
    radial = bessel_increment(
        jnp.where(radius < 0, -radius, radius), jnp.maximum(beta - len(row) + 1, 0), radial_draw
    )
    increment = draws + normal * (radial - radial_draw)[None]
    excess = 0.5 * (inner(increment, increment) - beta)
    martingale = inner(root, increment[:, None]) + excess[None] * row[:, None]
    return root + increment[:, None] * row[None, :, None], martingale


def _frame(row: Float[Array, " d"]) -> Float[Array, "d d"]:
    """Columns q/|q|², then an orthonormal basis of the directions across q."""
    mirror = reflector(row)
    across = jnp.eye(len(row)) - jnp.outer(mirror, mirror)
    return across.at[:, 0].set(row / (row @ row))


def _nonzero_rows(factor: Factor) -> Float[Array, "d d"]:
    scale = jnp.trace(factor.Sigma0) / (1 + factor.beta) + jnp.sum(factor.Q**2) + 1e-30
    shortest = _SHORTEST_ROW * jnp.sqrt(jax.lax.stop_gradient(scale))
    vanishes = jnp.linalg.norm(factor.Q, axis=1, keepdims=True) < shortest
    return factor.Q + jnp.where(vanishes, 2 * shortest * jnp.eye(factor.dimension), 0.0)


def _half_drifts(drift: Float[Array, "d d"]) -> tuple[Float[Array, "d d"], Float[Array, "d d"]]:
    """(I + X)^½ and (I − X)^−½ for X = M'dt, to fourth order.

    Each stands for exp(X/2). Together they are the trapezoidal rule for the mean of Σ, so unlike
    the exponential they keep a scalar factor's long-run mean exact however fast it reverts.
    """
    powers = jnp.stack([jnp.linalg.matrix_power(drift, n) for n in range(5)])
    series = jnp.array([[128, 64, -16, 8, -5], [128, 64, 48, 40, 35]]) / 128
    before, after = jnp.tensordot(series, powers, 1)
    return before, after


def _repeat(
    step: Callable[[Array, FactorMove], FactorMove],
    count: Array,
    start: FactorMove,
    most: int | None,
) -> FactorMove:
    if most is None:
        return jax.lax.fori_loop(0, count, step, start)

    # Inside the branch and around it: either alone would keep copies of all that a step reads.
    remade = jax.checkpoint(step, prevent_cse=False)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def unless_done(index: Array, move: FactorMove) -> FactorMove:
        return jax.lax.cond(index < count, remade, lambda _, same: same, index, move)

    return jax.lax.fori_loop(0, most, unless_done, start)
