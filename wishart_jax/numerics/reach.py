"""How far along ω = ½ + iu a transform must be sampled, and how finely near u = 0."""

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jaxtyping import Array, Float

from .riccati import Transform

PerGroup = Float[Array, " groups"]

# Where the law is almost an atom the transform never decays. The integrand still falls as 1/u², so
# sampling stops this far past the nearest singularity.
_LONGEST_REACH = 1e8
_MAX_TRIES = 12
# Multiples of the guess. They are near enough that one of them is nearly always close.
_PROBES = np.array([0, 0.5, 1, 3])
# The nearest singularity is no closer than this, as all moments from 0 to 1 exist.
_NEAREST_SINGULARITY = 0.5


def scale_and_reach(transform: Transform, decay: float) -> tuple[PerGroup, PerGroup]:
    """A u inside the nearest singularity, and one by which |φ| has fallen by exp(−decay)."""
    transform = jax.lax.stop_gradient(transform)
    variance, rate = jnp.full(transform.groups, 1e-20), jnp.full(transform.groups, 1e-8)
    variance += sum(term.variance() for term in transform.terms)
    for matrices, beta in zip(transform.matrices, transform.betas, strict=True):
        K0, K1, S, _, C1, C2, Sigma0 = jnp.moveaxis(matrices, 2, 0)
        mean_state = Sigma0 + 0.25 * beta[..., None, None] * S
        reversion = 1 + _norm(K0)
        from_rates = _norm(S) * _norm(C1 + C2) ** 2 * _norm(mean_state) / reversion**3
        variance += (2 * (C2 * mean_state).sum((2, 3)) / reversion + from_rates / 3).sum(1)
        coupling = _norm(K1) + jnp.sqrt(_norm(S) * _norm(C2)) + _norm(S) * _norm(C1 + C2)
        rate = jnp.maximum(rate, coupling.max(1))
    singularity = jnp.maximum(1 / rate, _NEAREST_SINGULARITY)
    longest = _LONGEST_REACH * singularity
    guess = jnp.minimum(3 * jnp.sqrt(decay / jnp.abs(variance)), longest)
    reach = _search(transform, decay, guess, longest)
    return jnp.minimum(singularity, reach / 12), reach


def _norm(matrices: Float[Array, "*batch d d"]) -> Float[Array, "*batch"]:
    return jnp.sqrt((matrices**2).sum((-2, -1)))


def _search(transform: Transform, decay: float, guess: PerGroup, longest: PerGroup) -> PerGroup:
    """Correct the guess by the decay seen around it, which grows between √u and u²."""

    def correct(state: tuple[PerGroup, Array, Array]) -> tuple[PerGroup, Array, Array]:
        reach, settled, tries = state
        probes = jnp.minimum(reach[:, None] * _PROBES[None], longest[:, None])
        ratio = decay / jnp.maximum(transform.decay(probes), 1e-3 * decay)
        better = probes * jnp.where(ratio < 1, jnp.sqrt(ratio), ratio)
        better = jnp.minimum(better, longest[:, None])
        close = ((ratio > 0.15) & (ratio < 1.6)) | (better == probes)
        # The nearest probe that is close or too far decides. One too far to be solved gives NaN.
        choice, good = better[:, -1], close[:, -1]
        for n in range(len(_PROBES) - 1, 0, -1):
            decides = close[:, n] | ~(ratio[:, n] > 1)
            choice = jnp.where(decides, better[:, n], choice)
            good = jnp.where(decides, close[:, n], good)
        choice = jnp.where(jnp.isnan(choice), 0.01 * reach, choice)
        good |= jnp.isnan(ratio[:, 0])
        return jnp.where(settled, reach, choice), settled | good, tries + 1

    def unfinished(state: tuple[PerGroup, Array, Array]) -> Array:
        return unvmap_any(jnp.any(~state[1] & (state[2] < _MAX_TRIES)))

    start = guess, jnp.zeros(guess.shape, bool), jnp.zeros((), int)
    return jax.lax.while_loop(unfinished, correct, start)[0]
