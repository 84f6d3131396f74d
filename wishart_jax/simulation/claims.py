"""Closed-form values along a path, of bonds and of powers of an FX rate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..model.model import Model
from ..numerics.riccati import flow
from .roots import square
from .scheme import Factors, State, alike, factors_for, traces


class Claims(NamedTuple):
    """log E[exp(−∫r) (S_T/S_t)^ω] = level + Σ tr(B Σ_t), with each rate's h left out."""

    level: Float[Array, " claims"]
    B: tuple[Float[Array, "claims _ _"], ...]

    def exponents(self, state: State) -> Float[Array, "claims paths"]:
        pairs = zip(self.B, state.roots, strict=True)
        return sum((traces(B, square(root)) for B, root in pairs), self.level[:, None])


def claims_and_shifts(
    model: Model,
    currencies: Int[Array, " currencies"],
    foreign: Int[Array, " claims"],
    power: Float[Array, " claims"],
    tenor: Float[Array, " claims"],
    times: Float[Array, " times"],
) -> tuple[Claims, Float[Array, "currencies times"]]:
    """`power_claims`, and each currency's ∫h dt to each time, from one Riccati solve."""
    factors, count = factors_for(model, currencies), len(tenor)
    shifts = model.h[currencies][:, None] * times[None]
    if not any(model.curves):
        return power_claims(factors, foreign, power, tenor), shifts
    bonds = jnp.broadcast_arrays(jnp.arange(len(currencies))[:, None], 1.0, times[None])
    both = (jnp.append(*parts) for parts in zip((foreign, power, tenor), bonds, strict=True))
    claims = power_claims(factors, *both)
    exponents = claims.level + sum(map(traces, claims.B, model.state))
    has_curve = jnp.array([curve is not None for curve in model.curves])[currencies]
    logs = jnp.stack([curve.log_discount(times) if curve else times for curve in model.curves])
    fitted = exponents[count:].reshape(shifts.shape) - logs[currencies]
    return jax.tree.map(lambda x: x[:count], claims), jnp.where(has_curve[:, None], fitted, shifts)


def power_claims(
    factors: Factors,
    foreign: Int[Array, " claims"],
    power: Float[Array, " claims"],
    tenor: Float[Array, " claims"],
) -> Claims:
    """Claims to S^ω units of currency 0 after `tenor` years, S being the price of `foreign`.

    A power of 0 is a domestic bond and 1 a foreign one. Any power between the two has a value.
    """
    omega, time = power[:, None, None], tenor[:, None, None]
    problems = []
    for factor in factors:
        D, H = factor.A[:1] - factor.A[foreign], factor.H
        K = factor.M[None] + omega * ((factor.Q.T @ factor.R)[None] @ D)
        C = 0.5 * (omega**2 - omega) * (D @ D) + (omega - 1) * H[:1] - omega * H[foreign]
        rates = K, 2 * (factor.Q.T @ factor.Q)[None], 0.5 * (C + C.mT)
        problems.append(jnp.stack([jnp.moveaxis(time * rate, 0, -1) for rate in rates]))
    level = jnp.zeros_like(tenor)
    loadings: dict[int, Array] = {}
    for members in alike(factors):
        solution = flow(*jnp.concatenate([problems[n] for n in members], axis=-1))
        ells = solution.ell.reshape(len(members), -1)
        level += 0.5 * jnp.stack([factors[n].beta for n in members]) @ ells
        matrices = jnp.split(jnp.moveaxis(solution.B, -1, 0), len(members))
        loadings |= dict(zip(members, matrices, strict=True))
    return Claims(level, tuple(loadings[n] for n in range(len(factors))))
