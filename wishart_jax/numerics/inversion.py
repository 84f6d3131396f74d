"""The Fourier integral of `quadrature`, from the exponent at its Chebyshev points.

The exponent is interpolated to the many points of a midpoint rule. A slow tail oscillates faster
than any fixed grid resolves, so each strike fades it out where its phase turns too quickly; what is
faded out integrates to almost nothing.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import Polynomial, chebyshev

from .elementary import cosine_and_sine, polynomial

ByStrike = Float[Array, "groups strikes"]
PerGroup = Float[Array, " groups"]
ByPoint = Float[Array, "groups points"]
# The real and imaginary parts of log φ over du/dt, which stays bounded.
Levels = Float[Array, "groups 2 nodes"]

_POINTS_PER_NODE = 3
# The fade runs between these phase steps, in radians a point; a step of 2π would alias.
_FADE_FROM, _FADE_TO = 0.4, 5.6
_FADE = (Polynomial([1, 0, -1]) ** 7).integ()
_FADE_TERMS = (-0.5 * _FADE / _FADE(1)).coef[1::2].tolist()


class Grid(NamedTuple):
    """u = scale · sinh t for t from 0 to `length`, and the deviation of the Black transform."""

    scale: PerGroup
    length: PerGroup
    deviation: PerGroup


def chebyshev_points(nodes: int, scale: PerGroup, length: PerGroup) -> tuple[Array, Array]:
    """u and du/dt where the exponent is to be solved."""
    return _stretched(0.5 * (chebyshev.chebpts1(nodes) + 1), scale, length)


@jax.custom_jvp
def integral(levels: Levels, log_moneyness: ByStrike, grid: Grid) -> ByStrike:
    """What the model's time value adds to Black's. The exact one does not depend on the grid."""

    def values(integrand: _Integrand, k: Array) -> Array:
        return _real_part(_waves(integrand, k), *integrand.gap) @ np.ones(len(integrand.u))

    return _by_group(values, _integrand(levels, grid), log_moneyness)


@integral.defjvp
def _integral_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Goes through each price's gradient by the levels, so that a tangent costs one short sum."""
    levels, log_moneyness, grid = primals
    to_levels = _tables(levels.shape[-1]).to_midpoints.T

    def values_and_gradients(integrand: _Integrand, k: Array) -> tuple[Array, Array, Array]:
        u, (gap_real, gap_imaginary) = integrand.u, integrand.gap
        real, imaginary = (-part * integrand.stretch for part in integrand.phi)
        # By the real and the imaginary part of log φ; then the value, and its slope in k.
        terms = [(real, imaginary), (-imaginary, real)]
        terms += [(gap_real, gap_imaginary), (u * gap_imaginary, -u * gap_real)]
        waves, ones = _waves(integrand, k), np.ones(len(u))
        by_real, by_imaginary, value, by_k = (_real_part(waves, *term) for term in terms)
        by_levels = jnp.concatenate([by_real @ to_levels, by_imaginary @ to_levels], axis=1)
        return by_levels, value @ ones, by_k @ ones

    by_levels, value, by_k = _by_group(
        values_and_gradients, _integrand(levels, grid), log_moneyness
    )
    moves = tangents[0].reshape(len(levels), -1)
    return value, jnp.einsum("gkn,gn->gk", by_levels, moves) + by_k * tangents[1]


def error_bound(levels: Levels, grid: Grid) -> PerGroup:
    """The last Chebyshev coefficients as if their errors added up, the tail left out, rounding."""
    integrand = _integrand(levels, grid)
    last = jnp.abs(levels @ _tables(levels.shape[-1]).to_last_coefficients[None]).mean((1, 2))
    size, gap = (jnp.abs(real) + jnp.abs(imag) for real, imag in (integrand.phi, integrand.gap))
    tail = (gap * integrand.u / integrand.spacing)[:, -1]
    return last * ((size * integrand.stretch) @ np.ones(size.shape[1])) + tail + 1e-15


class _Tables(NamedTuple):
    midpoints: np.ndarray
    to_midpoints: np.ndarray
    to_last_coefficients: np.ndarray


@functools.cache
def _tables(nodes: int) -> _Tables:
    # A whole number of vector registers.
    points = 8 * math.ceil(_POINTS_PER_NODE * nodes / 8)
    midpoints = (np.arange(points) + 0.5) / points
    to_coefficients = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(nodes), nodes - 1))
    to_midpoints = chebyshev.chebvander(2 * midpoints - 1, nodes - 1) @ to_coefficients
    return _Tables(midpoints, to_midpoints.T, to_coefficients[-2:].T)


def _stretched(fractions: np.ndarray, scale: PerGroup, length: PerGroup) -> tuple[Array, Array]:
    growth = jnp.exp(length[:, None] * fractions[None])
    half = 0.5 * scale[:, None]
    return half * (growth - 1 / growth), half * (growth + 1 / growth)


class _Integrand(NamedTuple):
    u: ByPoint
    stretch: ByPoint
    spacing: ByPoint
    phase_step: ByPoint
    # Real and imaginary parts of φ and of φ_black − φ, with the rule's weights.
    phi: tuple[ByPoint, ByPoint]
    gap: tuple[ByPoint, ByPoint]


def _integrand(levels: Levels, grid: Grid) -> _Integrand:
    midpoints, to_midpoints, _ = _tables(levels.shape[-1])
    u, stretch = _stretched(midpoints, grid.scale, grid.length)
    spacing = stretch * (grid.length[:, None] / len(midpoints))
    log_size, phase = (stretch * (levels[:, part] @ to_midpoints) for part in (0, 1))
    # |φ| ≤ 1, whatever interpolation makes of a far tail.
    size = jnp.exp(jnp.where(log_size > 1e-9, 0, log_size))
    cosine, sine = cosine_and_sine(phase)
    square = u * u + 0.25
    black = jnp.exp(-0.5 * square * grid.deviation[:, None] ** 2)
    real, imaginary, gap = (
        part * spacing / (math.pi * square)
        for part in (size * cosine, size * sine, black - size * cosine)
    )
    phase_step = jnp.asarray(jnp.gradient(phase, axis=1))
    return _Integrand(u, stretch, spacing, phase_step, (real, imaginary), (gap, -imaginary))


def _by_group(function: Callable[..., Any], integrand: _Integrand, k: ByStrike) -> Any:
    """On a CPU, one group at a time: XLA vectorises two axes well, and three four times worse."""
    if jax.default_backend() == "cpu":
        return jax.lax.map(lambda group: function(*group), (integrand, k))
    return jax.vmap(function)(integrand, k)


def _waves(integrand: _Integrand, k: Float[Array, " strikes"]) -> tuple[Array, Array]:
    """cos uk and sin uk of one group, faded out, by strike and point."""
    step = jnp.abs(k[:, None] * integrand.spacing[None] - integrand.phase_step[None])
    x = (2 * step - _FADE_FROM - _FADE_TO) * (1 / (_FADE_TO - _FADE_FROM))
    x = jnp.clip(jax.lax.stop_gradient(x), -1, 1)
    fade = 0.5 + x * polynomial(_FADE_TERMS, x * x)
    cosine, sine = cosine_and_sine(k[:, None] * integrand.u[None])
    return fade * cosine, fade * sine


def _real_part(waves: tuple[Array, Array], real: Array, imaginary: Array) -> Array:
    """The terms to add up, which callers do by a product: XLA would not fuse a sum."""
    return waves[0] * real[None] + waves[1] * imaginary[None]
