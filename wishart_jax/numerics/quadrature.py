"""Option prices from a transform, by a quadrature whose nodes all strikes share.

With k = log(K/F), the time value (see `black`) is

    black(k, s) + 1/π ∫₀^∞ Re[exp(−iuk) (φ_black − φ)(½ + iu)] / (u² + ¼) du

for any s: subtracting Black's transform removes the poles at ±i/2. In t, where u = scale · sinh t,
the exponent log φ is analytic in a wide strip. It is solved at a few Chebyshev points only, and
interpolated to the many points of a midpoint rule. A slow tail oscillates faster than any fixed
grid resolves, so each strike fades it out where its phase turns too quickly; what is faded out
integrates to almost nothing.
"""

import functools
import math
from typing import Any, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import Polynomial, chebyshev

from ..errors import InputError
from . import black
from .elementary import cosine_and_sine, exp, polynomial
from .reach import scale_and_reach
from .riccati import Transform

ByStrike = Float[Array, "groups strikes"]
PerGroup = Float[Array, " groups"]

MAX_NODES = 1024
_MATRIX_NODES, _SCALAR_NODES = 30, 56
_POINTS_PER_NODE = 3
# The fade runs between these phase steps, in radians a point; a step of 2π would alias.
_FADE_FROM, _FADE_TO = 0.4, 5.6
_FADE = (Polynomial([1, 0, -1]) ** 7).integ()
_FADE_TERMS = list(-0.5 * _FADE.coef[1::2] / _FADE(1))


class Smiles(Protocol):
    """What a method knows of each group, such as an expiry, once it has sampled the transform."""

    @property
    def bond_exponents(self) -> Float[Array, "groups 2"]:
        """The transform's exponent at ω = 0 and ω = 1."""

    def time_values(self, log_moneyness: ByStrike) -> tuple[ByStrike, ByStrike]:
        """The time values, and a rough bound on their errors."""


class Method(Protocol):
    """A way to turn a transform into option prices."""

    def sample(self, transform: Transform) -> Smiles: ...

    def refined(self) -> "Method":
        """The same method at a much higher accuracy."""


class Quadrature(eqx.Module):
    """The default method. `nodes` is how often the transform is solved for each expiry.

    The error falls geometrically with `nodes`. The default gives vols to 1e-6 or better from 1 day
    to 30 years and from 5-delta put to 5-delta call. It is 30, or 56 for a model of scalar factors
    only, whose nodes are cheap and whose β can be near 0. 16 is enough for a first look.
    """

    nodes: int | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        whole = isinstance(self.nodes, int | np.integer)
        if self.nodes is not None and not (whole and 8 <= self.nodes <= MAX_NODES):
            raise InputError(f"nodes is {self.nodes!r}. Give a whole number from 8 to {MAX_NODES}.")

    def refined(self) -> "Quadrature":
        nodes = 2 * (self.nodes or _SCALAR_NODES)
        # At the limit, a coarser rule still shows the error, where the same rule would show none.
        return Quadrature(nodes if nodes <= MAX_NODES else nodes // 3)

    def sample(self, transform: Transform) -> "Samples":
        scalars_only = all(matrices.shape[-1] == 1 for matrices in transform.matrices)
        nodes = self.nodes or (_SCALAR_NODES if scalars_only else _MATRIX_NODES)
        scale, reach = scale_and_reach(transform, decay=min(8 + nodes / 3, 36))
        length = jnp.arcsinh(reach / scale)
        u, stretch = _stretched(_tables(nodes)[0], scale, length)
        bonds = jnp.broadcast_to(jnp.array([[0, 1]], complex), (len(u), 2))
        omega = jax.lax.complex(jnp.full_like(u, 0.5), u)
        exponents = transform(jnp.concatenate([bonds, omega], axis=1))
        at_zero, at_one = exponents[:, :1].real, exponents[:, 1:2].real
        log_phi = exponents[:, 2:] - (1 - omega) * at_zero - omega * at_one
        variance = -2 * log_phi[:, 0].real / (u[:, 0] ** 2 + 0.25)
        return Samples(
            bond_exponents=exponents[:, :2].real,
            # Over du/dt the exponent stays bounded, so its interpolation error is relative.
            levels=jnp.stack([log_phi.real, log_phi.imag], axis=1) / stretch[:, None],
            scale=scale,
            length=length,
            deviation=jnp.sqrt(jnp.maximum(jax.lax.stop_gradient(variance), 1e-40)),
        )


class Samples(eqx.Module):
    """The forward-normalised exponent of each group, at its Chebyshev points."""

    bond_exponents: Float[Array, "groups 2"]
    levels: Float[Array, "groups 2 nodes"]
    scale: PerGroup
    length: PerGroup
    deviation: PerGroup

    def time_values(self, log_moneyness: ByStrike) -> tuple[ByStrike, ByStrike]:
        grid = (self.scale, self.length, self.deviation)
        control = black.time_value(*jnp.broadcast_arrays(log_moneyness, self.deviation[:, None]))
        values = control + _correction(self.levels, log_moneyness, grid)
        error = _error_bound(jax.lax.stop_gradient(self.levels), grid)
        return values, jnp.broadcast_to(error[:, None], values.shape)


Grid = tuple[PerGroup, PerGroup, PerGroup]


@functools.cache
def _tables(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev points and midpoints of [0, 1], and the maps to midpoints and last coefficients."""
    points = chebyshev.chebpts1(nodes)
    midpoints = (np.arange(_POINTS_PER_NODE * nodes) + 0.5) / (_POINTS_PER_NODE * nodes)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(points, nodes - 1))
    to_midpoints = chebyshev.chebvander(2 * midpoints - 1, nodes - 1) @ to_coefficients
    return (points + 1) / 2, midpoints, to_midpoints.T, to_coefficients[-2:].T


def _stretched(fractions: np.ndarray, scale: PerGroup, length: PerGroup) -> tuple[Array, Array]:
    """u and du/dt at the given fractions of the range of t."""
    growth = jnp.exp(length[:, None] * fractions[None])
    half = 0.5 * scale[:, None]
    return half * (growth - 1 / growth), half * (growth + 1 / growth)


class _Integrand(eqx.Module):
    u: Float[Array, "groups points"]
    spacing: Float[Array, "groups points"]
    stretch: Float[Array, "groups points"]
    phase_step: Float[Array, "groups points"]
    weighted_phi: Complex[Array, "groups points"]
    weighted_gap: Complex[Array, "groups points"]

    def __init__(self, levels: Float[Array, "groups 2 nodes"], grid: Grid) -> None:
        scale, length, deviation = grid
        _, midpoints, to_midpoints, _ = _tables(levels.shape[-1])
        self.u, self.stretch = _stretched(midpoints, scale, length)
        self.spacing = self.stretch * (length[:, None] / len(midpoints))
        log_phi = jnp.einsum("gcn,np->gcp", levels, to_midpoints) * self.stretch[:, None]
        self.phase_step = jnp.asarray(jnp.gradient(log_phi[:, 1], axis=1))
        square = self.u**2 + 0.25
        weight = self.spacing / (math.pi * square)
        # |φ| ≤ 1, whatever interpolation makes of a far tail.
        log_size = jnp.where(log_phi[:, 0] > 1e-9, 0, log_phi[:, 0])
        self.weighted_phi = weight * exp(jax.lax.complex(log_size, log_phi[:, 1]))
        log_black = -0.5 * square * deviation[:, None] ** 2
        self.weighted_gap = weight * jnp.exp(log_black) - self.weighted_phi

    def waves(self, log_moneyness: ByStrike) -> tuple[Array, Array]:
        """cos uk and sin uk, faded out, by group, strike and point."""
        k = log_moneyness[:, :, None]
        step = jnp.abs(k * self.spacing[:, None] - self.phase_step[:, None])
        x = (2 * step - _FADE_FROM - _FADE_TO) * (1 / (_FADE_TO - _FADE_FROM))
        x = jnp.clip(jax.lax.stop_gradient(x), -1, 1)
        fade = 0.5 + x * polynomial(_FADE_TERMS, x * x)
        cosine, sine = cosine_and_sine(k * self.u[:, None])
        return fade * cosine, fade * sine


def _real_part_sum(cosine: Array, sine: Array, terms: Array) -> ByStrike:
    # As a product, not a sum, which XLA would hand to a library along with all that feeds it.
    parts = cosine * terms.real[:, None] + sine * terms.imag[:, None]
    return parts @ np.ones(parts.shape[-1])


@jax.custom_jvp
def _correction(levels: Float[Array, "groups 2 nodes"], k: ByStrike, grid: Grid) -> ByStrike:
    integrand = _Integrand(levels, grid)
    return _real_part_sum(*integrand.waves(k), integrand.weighted_gap)


@_correction.defjvp
def _correction_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Goes through each price's gradient by the levels, so that a tangent costs one short sum."""
    levels, k, grid = primals
    integrand = _Integrand(levels, grid)
    cosine, sine = integrand.waves(k)
    gap, pull = integrand.weighted_gap, (-integrand.weighted_phi * integrand.stretch)[:, None]
    by_log_phi = jnp.stack(
        [cosine * pull.real + sine * pull.imag, sine * pull.real - cosine * pull.imag], axis=2
    )
    by_levels = jnp.einsum("gkcp,np->gkcn", by_log_phi, _tables(levels.shape[-1])[2])
    by_k = _real_part_sum(cosine, sine, -1j * integrand.u * gap)
    tangent = jnp.einsum("gkcn,gcn->gk", by_levels, tangents[0]) + by_k * tangents[1]
    return _real_part_sum(cosine, sine, gap), tangent


def _error_bound(levels: Float[Array, "groups 2 nodes"], grid: Grid) -> PerGroup:
    """The last Chebyshev coefficients as if their errors added up, the tail left out, rounding."""
    integrand = _Integrand(levels, grid)
    last = jnp.abs(jnp.einsum("gcn,nl->gcl", levels, _tables(levels.shape[-1])[3])).mean((1, 2))
    size = jnp.abs(integrand.weighted_phi.real) + jnp.abs(integrand.weighted_phi.imag)
    gap = jnp.abs(integrand.weighted_gap[:, -1])
    tail = gap * integrand.u[:, -1] / integrand.spacing[:, -1]
    return last * (size * integrand.stretch).sum(1) + tail + 1e-15
