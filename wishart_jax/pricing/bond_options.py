"""Options on zero-coupon bonds.

At expiry the bond is exp(a + Σ_factors tr(B Σ)), with B from the bond's own flow. A second real
flow, up to the expiry, gives the law of Σ under the forward measure, and so the Laplace transform
that `numerics.contour` inverts. Checked against Runge-Kutta figures and QuantLib's CIR model.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..model.model import Model
from ..numerics.chunks import in_chunks
from ..numerics.contour import Law, exponential_call
from ..numerics.riccati import flow
from ..numerics.rowwise import rowwise
from ..numerics.small_matrices import product, transposed
from .arguments import is_call, numbers
from .bonds import Index, checked, is_time, log_discount
from .transform import Indices, groups_at_once, pair_transform

PerRow = Float[Array, " rows"]

# The error is about exp(−nodes/2) of the price.
CONTOUR_NODES = 48


def bond_option(
    model: Model,
    currency: str,
    expiry: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    kind: str = "call",
) -> Float[Array, "..."]:
    """The right to buy or sell, at `expiry` and for `strike`, one unit paid at `maturity`."""
    given = numbers(model, expiry=expiry, maturity=maturity, strike=strike)
    return _bond_option(model, model.index(currency), is_call(kind), *given)


@jax.jit
def _bond_option(
    model: Model, index: Index, call: bool | Array, expiry: Array, maturity: Array, strike: Array
) -> Array:
    expiry, maturity, strike = jnp.broadcast_arrays(expiry, maturity, strike)
    near, far = jnp.exp(log_discount(model, index, jnp.stack([expiry, maturity])))
    value = exchange_time_value(model, index, expiry, maturity, far, strike * near)
    value += intrinsic(far - strike * near, call)
    return checked(model, is_time(expiry) & is_time(maturity - expiry) & is_time(strike), value)


def intrinsic(gain: Array, call: bool | Array) -> Array:
    """The part of a price beside `exchange_time_value`, given the bond's value less the cash's."""
    return jnp.where((gain >= 0) == call, jnp.where(call, gain, -gain), 0)


def exchange_time_value(
    model: Model,
    currency: Indices,
    expiry: Float[Array, "*shape"],
    maturity: Float[Array, "*shape"],
    bond: Float[Array, "*shape"],
    cash: Float[Array, "*shape"],
    nodes: int = CONTOUR_NODES,
) -> Float[Array, "*shape"]:
    """The time value of exchanging, at `expiry`, cash for bonds that are worth this much today."""
    if expiry.size == 0:
        return jnp.zeros(expiry.shape)
    live = (bond > 0) & (cash > 0) & (expiry > 0) & (maturity > expiry)
    log_ratio = jnp.log(jnp.where(live, bond, 1.0) / jnp.where(live, cash, 1.0))

    def solve(batch: tuple[Array, PerRow, PerRow, PerRow]) -> PerRow:
        index, start, end, x = batch
        per_year = pair_transform(model, index, index, jnp.ones_like(start))
        inputs = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), per_year)
        factors = list(zip(inputs.matrices, inputs.betas, strict=True))
        return rowwise(functools.partial(_call, nodes=nodes), (factors, start, end - start, x))

    rows = jnp.broadcast_to(currency, expiry.shape), expiry, maturity, log_ratio
    call = in_chunks(solve, tuple(map(jnp.ravel, rows)), groups_at_once(model, nodes // 4))
    value = cash * call.reshape(expiry.shape) - intrinsic(bond - cash, call=True)
    return jnp.where(live & ~(value < 0), value, 0)


def _call(inputs: Any, nodes: int) -> PerRow:
    factors, start, period, x = inputs
    laws = []
    for matrices, betas in factors:
        count, _, d, _, rows = matrices.shape
        # One batch holds each factor's two flows: to the expiry, and over the bond's life.
        K, _, S, C, _, _, Sigma0 = jnp.moveaxis(matrices, 0, -2).reshape(7, d, d, -1)
        times = jnp.concatenate([jnp.tile(start, count), jnp.tile(period, count)])[None, None]
        both = flow(*(jnp.tile(matrix, 2) * times for matrix in (K, S, C)))
        Gamma, Phi = both.Gamma[..., : count * rows], both.Phi[..., : count * rows]
        B = both.B[..., count * rows :]
        G = product(Gamma, B).reshape(d, d, count, rows)
        N = product(product(Phi, Sigma0), product(transposed(Phi), B)).reshape(G.shape)
        laws.append(Law(betas, G, N))
    return exponential_call(laws, x, nodes)
