"""Closed forms along a path: log bonds and forward variances, which are linear in the state."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..model.model import Model
from ..numerics.riccati import flow
from ..pricing.bonds import log_discount
from ..pricing.transform import by_dimension, riccati_coefficients


class Affine(NamedTuple):
    """level + loadings · `State.vector()`."""

    level: Float[Array, "*shape"]
    loadings: Float[Array, "*shape entries"]

    def __call__(self, state: Float[Array, "entries paths"]) -> Float[Array, "*shape paths"]:
        return self.level[..., None] + self.loadings @ state


class Claims(NamedTuple):
    """What can be read on some dates about some later ones.

    Attributes:
        log_bonds: Of each currency.
        variances: −8 log E[√(S/F)] for each pair, which is Black's σ²T if S is lognormal.
        log_spreads: The first currency's log bond on its index curve, less that on its own.
    """

    log_bonds: Affine
    variances: Affine
    log_spreads: Float[Array, "..."]


def claims(
    model: Model,
    currencies: Int[Array, " currencies"],
    start: Float[Array, " rows"],
    end: Float[Array, " rows"],
) -> Claims:
    """From each `start` to its `end`, with the row axis first.

    An end before its start is carried back on today's curves.
    """
    count, rows, later = len(currencies), len(start), jnp.where(end < start, start, end)
    # Each bond from start to end, each claim to √S, and each bond from today to start and to end.
    base = jnp.concatenate([currencies, currencies[1:], currencies, currencies])
    is_root = np.repeat([False, True, False], [count, count - 1, 2 * count])
    starts = jnp.repeat(jnp.stack([start, 0 * start]), np.array([2 * count - 1, 2 * count]), 0)
    ends = jnp.repeat(jnp.stack([later, start, end]), np.array([2 * count - 1, count, count]), 0)
    level, loadings = _exponents(model, base, jnp.where(is_root, currencies[0], base), starts, ends)

    states = 0 if model.gaussian is None else len(model.gaussian.owners)
    today = jnp.concatenate(
        [*(f.Sigma0[np.triu_indices(f.dimension)] for f in model.factors), jnp.zeros(states)]
    )
    past = slice(2 * count - 1, None)
    exponents = level[past] + loadings[past] @ today
    indices = jnp.broadcast_to(base[past, None], exponents.shape)
    logs = log_discount(model, indices, ends[past], exponents)
    before, after = (exponents - logs).reshape(2, count, rows)
    spreads = jnp.zeros(rows)
    for n, curve in enumerate(model.index_curves):
        if curve is not None:
            own = curve.log_discount(end) - curve.log_discount(start) - logs[count] + logs[0]
            spreads = jnp.where(currencies[0] == n, own, spreads)

    def variance(x: Array) -> Array:
        return 4 * (x[:1] + x[1:count]) - 8 * x[count : 2 * count - 1]

    carry = jnp.where((end < start)[None], logs[count:] - logs[:count], before - after)
    log_bonds = Affine(level[:count] + carry, loadings[:count])
    variances = Affine(variance(level), variance(loadings))
    log_bonds, variances = jax.tree.map(lambda x: x.swapaxes(0, 1), (log_bonds, variances))
    return Claims(log_bonds, variances, spreads)


def _exponents(
    model: Model,
    base: Int[Array, " kinds"],
    quote: Int[Array, " kinds"],
    start: Float[Array, "kinds rows"],
    end: Float[Array, "kinds rows"],
) -> Affine:
    """log E[exp(−∫r) √(S_end/S_start)] for the random part of r; of a bond if base is quote."""
    level, loadings = jnp.zeros(start.shape), {}
    for factors in by_dimension(model):
        rates, _, beta = riccati_coefficients(model, factors, base, quote)
        K0, K1, S, C0, C1, C2 = jnp.transpose(rates, (2, 3, 4, 1, 0))[..., None]
        tenor = jnp.stack([factor.elapsed(end) - factor.elapsed(start) for factor in factors])
        d, timed = len(S), (x * tenor[None, None] for x in (K0 + K1 / 2, S, C0 + C1 / 2 + C2 / 4))
        solution = flow(*(x.reshape(d, d, -1) for x in timed))
        level += 0.5 * jnp.tensordot(beta, solution.ell.reshape(tenor.shape), 1)
        i, j = np.triu_indices(d)
        entries = (solution.B[i, j] + (i < j)[:, None] * solution.B[j, i]).reshape(-1, *tenor.shape)
        loadings[d] = list(jnp.moveaxis(entries, 0, -1))
    parts = [loadings[factor.dimension].pop(0) for factor in model.factors]
    if (gaussian := model.gaussian) is not None:
        owned = gaussian.ownership(model.currencies)
        of_base, of_quote = (jax.nn.one_hot(index, len(owned)) for index in (base, quote))
        # Under the quote currency's measure, √S discounts at the mean of the two short rates.
        weights = jnp.stack([of_base, of_quote, of_quote - of_base], axis=1)
        fx, states = weights * np.array([0.0, 0.0, 1.0])[None, :, None], weights @ owned
        by_row = jax.vmap(jax.vmap(gaussian.variance, (0, 0, None, None)), (None, None, 0, 0))
        level += jax.vmap(by_row)(fx, states, start, end) @ np.array([0.25, 0.25, -0.125])
        parts.append(-0.5 * (states[:, :1] + states[:, 1:2]) * gaussian.durations(end - start))
    return Affine(level, jnp.concatenate([jnp.zeros((*start.shape, 0)), *parts], axis=-1))
