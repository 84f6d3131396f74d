"""The discounted transform E[exp(−∫r_i) (S_T/S_0)^ω] of a pair, and its parts.

Under the quote currency i's measure, with D = A_i − A_j, each factor follows the Riccati flow with

    K = M_i + ω Q'R D,    S = 2 Q'Q,    C = (ω² − ω)/2 D² + (ω − 1) H_i − ω H_j.

A bond in currency i is ω = 0. The deterministic parts of the short rates are added in `bonds`.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..model.model import Model
from ..numerics.chunks import in_chunks
from ..numerics.riccati import Transform
from ..numerics.small_matrices import stacked_product

Indices = int | Int[Array, " groups"]

# Matrix entries in flight at once. More would only spill out of the caches and take memory.
CHUNK_ENTRIES = 65_536


def pair_transform(
    model: Model, base: Indices, quote: Indices, expiry: Float[Array, " groups"]
) -> Transform:
    """The factors' part of the transform. Each group may have a pair of its own."""
    stated, is_bond = model.index(model.measure), base is quote
    base, quote = jnp.atleast_1d(base), jnp.atleast_1d(quote)
    matrices, betas = [], []
    for dimension in sorted({factor.dimension for factor in model.factors}):
        factors = [factor for factor in model.factors if factor.dimension == dimension]
        beta, Sigma0, M, Q, R, A, H = (
            jnp.stack([getattr(factor, name) for factor in factors])
            for name in ("beta", "Sigma0", "M", "Q", "R", "A", "H")
        )
        # From here on the axes are group, factor, row and column.
        A, H = _symmetric(A).swapaxes(0, 1), _symmetric(H).swapaxes(0, 1)
        leverage = stacked_product(stacked_product(Q.mT, R)[None], A)
        D = A[quote] - A[base]
        half_square = jnp.zeros_like(D) if is_bond else 0.5 * stacked_product(D, D)
        rates = jnp.broadcast_arrays(
            M[None] - (leverage[quote] - leverage[stated][None]),
            leverage[quote] - leverage[base],
            2 * stacked_product(Q.mT, Q)[None],
            -H[quote],
            H[quote] - H[base] - half_square,
            half_square,
        )
        timed = jnp.stack(rates, axis=2) * expiry.reshape(-1, 1, 1, 1, 1)
        state = jnp.broadcast_to(_symmetric(Sigma0)[None, :, None], timed[:, :, :1].shape)
        matrices.append(jnp.concatenate([timed, state], axis=2))
        betas.append(jnp.broadcast_to(beta, timed.shape[:2]))
    return Transform(tuple(matrices), tuple(betas))


def bond_exponent(
    model: Model, currency: Indices, maturity: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """log E[exp(−∫ Σ_factors tr(H Σ))], in one currency or in one for each maturity."""

    def solve(batch: tuple[Array, Array]) -> Array:
        index, time = batch
        return pair_transform(model, index, index, time)(jnp.zeros((len(time), 1)))[:, 0]

    batch = jnp.broadcast_to(currency, maturity.shape).ravel(), maturity.ravel()
    return in_chunks(solve, batch, groups_at_once(model, nodes=4)).reshape(maturity.shape)


def groups_at_once(model: Model, nodes: int) -> int:
    return max(1, CHUNK_ENTRIES // (nodes * sum(factor.dimension**2 for factor in model.factors)))


def _symmetric(matrices: Array) -> Array:
    return 0.5 * (matrices + matrices.mT)
