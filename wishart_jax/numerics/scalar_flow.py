"""The Riccati flow of dimension 1, in closed form."""

import jax.numpy as jnp

from .doubling import Flow
from .elementary import exp, log, log1p, reciprocal
from .small_matrices import Matrices, Scalars

# Below this size of K and √(SC) a Taylor series takes over, as γ = √(K² − SC) has no derivative at 0.
_SERIES_RADIUS = 0.02
_SERIES_TERMS = 8


def scalar_flow(K: Matrices, S: Matrices, C: Matrices) -> Flow:
    """The flow over unit time. It does not notice a blow-up, which Re C ≤ 0 rules out.

    ℓ is accurate relative to S, so a tiny vol of vol with a huge β loses nothing.
    """
    k, coupling = K[0, 0].astype(complex), (S * C)[0, 0].astype(complex)
    small = _size(k) ** 2 + _size(coupling) < _SERIES_RADIUS**2
    near = _series(jnp.where(small, k, 0), jnp.where(small, coupling, 0))
    far = _closed_form(jnp.where(small, -1, k), jnp.where(small, 0, coupling))
    ratio, phi, ell = (jnp.where(small, *values) for values in zip(near, far, strict=True))
    if not jnp.iscomplexobj(K):
        ratio, phi, ell = ratio.real, phi.real, ell.real
    return Flow(B=C * ratio[None, None], Gamma=S * ratio[None, None], Phi=phi[None, None], ell=ell)


def _size(z: Scalars) -> Scalars:
    return jnp.abs(z.real) + jnp.abs(z.imag)


def _closed_form(k: Scalars, coupling: Scalars) -> tuple[Scalars, Scalars, Scalars]:
    """B/C, Φ and ℓ, in the form with exp(−2γ), whose logarithm stays on the principal branch."""
    gamma = jnp.sqrt(k * k - coupling + 1e-30)
    # Of γ + K and γ − K, whose product is −SC, one may cancel; the other gives it.
    reverting = _size(gamma - k) >= _size(gamma + k)
    larger = jnp.where(reverting, gamma - k, gamma + k)
    smaller = -coupling * reciprocal(larger)
    excess = jnp.where(reverting, smaller, larger)
    decay, half_period = exp(-gamma), 0.5 * reciprocal(gamma)
    mean_decay = (1 - decay * decay) * half_period
    shortfall = jnp.where(reverting, -excess * mean_decay, 0)
    rest = jnp.where(reverting, 1, (smaller + larger * decay * decay) * half_period)
    inverse = reciprocal(rest + shortfall)
    return mean_decay * inverse, decay * inverse, -excess - log1p(shortfall) - log(rest)


def _series(k: Scalars, coupling: Scalars) -> tuple[Scalars, Scalars, Scalars]:
    """The same from exp(−ℓ) = 1 − SC z, where z'' = 2K z' − SC z + 1 and z(0) = z'(0) = 0."""
    before, term = jnp.zeros_like(k), jnp.full_like(k, 0.5)
    value, slope = term, 2 * term
    for n in range(3, _SERIES_TERMS + 2):
        before, term = term, (2 / n) * k * term - (1 / (n * (n - 1))) * coupling * before
        value, slope = value + term, slope + n * term
    inverse = reciprocal(1 - coupling * value)
    return slope * inverse, exp(k) * inverse, -log1p(-coupling * value)
