"""The three formulas that value a ledger, on tiles of a fixed shape.

Currencies are arguments here, not constants, so each formula compiles once for a whole book.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from ..model.admissibility import nan_unless
from ..model.model import Model
from ..numerics import black
from ..pricing.bond_options import exchange_time_value
from ..pricing.bonds import log_discount
from ..pricing.coupon_bonds import intrinsic
from ..pricing.fx_options import DEFAULT_METHOD, PRICE_TOLERANCE
from ..pricing.transform import bond_exponent, pair_transform
from .compiling import light_jit

ByOption = Float[Array, "rows width"]


class Tile(NamedTuple):
    """Options to exchange cash for an asset, given what each is worth today.

    Those of a row have the same currencies and dates, and share a transform.
    """

    asset_currency: Int[Array, " rows"]
    cash_currency: Int[Array, " rows"]
    maturity: Float[Array, " rows"]
    expiry: Float[Array, " rows"]
    side: ByOption
    asset: ByOption
    cash: ByOption


Kernel = Callable[[Model, Tile], ByOption]


def fx_options(model: Model, tile: Tile) -> ByOption:
    live = tile.expiry > 0
    expiry = jnp.where(live, tile.expiry, 1.0)
    transform = pair_transform(model, tile.asset_currency, tile.cash_currency, expiry)
    k = jnp.log(tile.cash / tile.asset)
    time_value, error = DEFAULT_METHOD.sample(transform).time_values(k)
    time_value = jnp.clip(time_value, 0, black.time_value_ceiling(k))
    time_value = jnp.where(live[:, None], nan_unless(error < PRICE_TOLERANCE, time_value), 0)
    in_the_money = jnp.where(tile.side > 0, k < 0, k >= 0)
    gain = jnp.where(in_the_money, tile.side * (tile.asset - tile.cash), 0)
    return tile.asset * jnp.exp(0.5 * k) * time_value + gain


def bond_options(model: Model, tile: Tile) -> ByOption:
    rows = tile.cash_currency, tile.expiry, tile.maturity
    currency, expiry, maturity = (jnp.broadcast_to(row[:, None], tile.cash.shape) for row in rows)
    gain = tile.asset - tile.cash
    value = exchange_time_value(model, currency, expiry, maturity, tile.asset, tile.cash)
    return value + jnp.where(tile.side > 0, intrinsic(gain, True), intrinsic(gain, False))


def _option_values(kernel: Kernel, model: Model, tile: Tile, risk: bool) -> tuple[Array, ...]:
    """The values V and, for risk, a ∂V/∂a and a² ∂²V/∂a² in the asset a, and ∂V/∂parameters."""
    if not risk:
        return (kernel(model, tile),)

    def in_asset(scale: Array) -> ByOption:
        return kernel(model, tile._replace(asset=scale * tile.asset))

    value, jacobian = _with_jacobian(lambda model: kernel(model, tile), model)
    if kernel is bond_options:
        # No spot moves these, so their second derivative is not needed.
        return value, _slope(in_asset)(1.0), jnp.zeros_like(value), jacobian
    return value, *jax.jvp(_slope(in_asset), (1.0,), (1.0,)), jacobian


# For a book of a few tiles, and for one that repays the effort of compiling.
few_option_values, many_option_values = (light_jit(0, 3, effort=n)(_option_values) for n in (0, 1))


@light_jit(3)
def log_values(
    model: Model, currency: Int[Array, " rows"], time: Float[Array, " rows"], risk: bool
) -> tuple[Array, ...]:
    """The log value of unit payments, in the unit of `model.spots`, and for risk its Jacobian."""

    def values(model: Model) -> Float[Array, " rows"]:
        exponents = bond_exponent(model, currency, time)
        logs = [log_discount(model, c, time, exponents) for c in range(len(model.currencies))]
        return jnp.log(model.spots[currency]) + jnp.choose(currency, logs, mode="clip")

    return _with_jacobian(values, model) if risk else (values(model),)


def _slope(function: Callable[[Array], Array]) -> Callable[[Array | float], Array]:
    return lambda x: jax.jvp(function, (x,), (1.0,))[1]


def _with_jacobian(function: Callable[[Model], Array], model: Model) -> tuple[Array, Array]:
    flat, rebuild = ravel_pytree(model)
    jacobian, value = jax.jacfwd(lambda x: (function(rebuild(x)),) * 2, has_aux=True)(flat)
    return value, jacobian
