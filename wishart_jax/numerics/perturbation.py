"""The Riccati flow as a power series in the vol of vol.

    dB/dτ = B K + K' B + α² B S B + C,    K = M + α N,    exponent = β/2 ∫ tr(S B) + tr(B Σ0)

This is the flow with Q scaled by α and βQ'Q held fixed. To second order in α its doubling step
needs no inverse and no logarithm, and differentiating that at α = 0 gives the series' terms. Time
runs from 0 to 1: callers multiply M, N, S and C by the maturity.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .doubling import Flow
from .small_matrices import (
    Matrices,
    Scalars,
    identity_like,
    norm,
    product,
    trace_of_product,
    transposed,
)

_DOUBLINGS = 12
# Up to this ‖M‖ the first step, by Runge-Kutta, is good to about 1e-6. Past it the result is NaN.
MAX_DECAY = 2000.0


def exponent_series(
    M: Matrices, N: Matrices, S: Matrices, C: Matrices, Sigma0: Matrices, beta: Scalars
) -> Float[Array, "3 batch"]:
    """The coefficients of 1, α and α² in the exponent."""

    def exponent(alpha: Array) -> Scalars:
        start = _first_step(M + alpha * N, S, C, alpha**2)
        end = jax.lax.fori_loop(0, _DOUBLINGS, lambda _, flow: _doubled(flow, alpha**2), start)
        return 0.5 * beta * end.ell + trace_of_product(end.B, Sigma0)

    def with_slope(alpha: Array) -> tuple[Scalars, Scalars]:
        return jax.jvp(exponent, (alpha,), (jnp.ones(()),))

    (value, slope), (_, curvature) = jax.jvp(with_slope, (jnp.zeros(()),), (jnp.ones(()),))
    trusted = jnp.where(norm(jax.lax.stop_gradient(M)) <= MAX_DECAY, 1.0, jnp.nan)
    return jnp.stack([value, slope, 0.5 * curvature]) * trusted[None]


def _first_step(K: Matrices, S: Matrices, C: Matrices, scale: Array) -> Flow:
    """The classical Runge-Kutta step. Here and below, Γ and ℓ are kept divided by `scale`, α²."""
    zero = jnp.zeros_like(K)
    start = Flow(B=zero, Gamma=zero, Phi=identity_like(K) + zero, ell=zero[0, 0])

    def moved(flow: Flow, length: Array, slope: Flow) -> Flow:
        return jax.tree.map(lambda value, rate: value + length * rate, flow, slope)

    def stage(state: tuple[Flow, Flow], lengths: Array) -> tuple[tuple[Flow, Flow], None]:
        (B, _, Phi, _), total = state
        drift = K + scale * product(S, B)
        slope = Flow(
            B=product(B, drift) + product(transposed(K), B) + C,
            Gamma=product(product(Phi, S), transposed(Phi)),
            Phi=product(Phi, drift),
            ell=trace_of_product(S, B),
        )
        return (moved(start, lengths[0], slope), moved(total, lengths[1], slope)), None

    tableau = jnp.array([[1 / 2, 1 / 6], [1 / 2, 1 / 3], [1, 1 / 3], [0, 1 / 6]])
    return jax.lax.scan(stage, (start, start), tableau / 2**_DOUBLINGS)[0][1]


def _doubled(flow: Flow, scale: Array) -> Flow:
    B, Gamma, Phi, ell = flow
    coupling = product(Gamma, B)
    W = identity_like(B) + scale * coupling
    Phi_W = product(Phi, W)
    return Flow(
        B=B + product(transposed(product(B, Phi)), product(W, Phi)),
        Gamma=Gamma + product(product(Phi_W, Gamma), transposed(Phi)),
        Phi=product(Phi_W, Phi),
        ell=2 * ell + trace_of_product(coupling, identity_like(B) + 0.5 * scale * coupling),
    )
