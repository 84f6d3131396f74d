"""The one vol at which a strip of options on rates has a given time value."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model.admissibility import nan_unless
from ..numerics import bachelier, black
from ..numerics.roots import invert_price

Periods = Float[Array, "*shape periods"]

# A time value under this share of the annuity is within a thousand times the contour's error.
_SMALLEST_TIME_VALUE = 1e-10


class Optionlets(NamedTuple):
    """What a vol formula needs to know of each period."""

    start: Periods
    annuity: Periods
    strike: Periods
    # Strike less forward. Its sign says which side is out of the money, to prices and vols alike.
    distance: Periods


def option_vol(options: Optionlets, time_value: Array, shift: Array | None = None) -> Array:
    """The normal vol or, with `shift`, the shifted lognormal one; NaN with no time value."""
    annuity = options.annuity.sum(-1)
    known = time_value > _SMALLEST_TIME_VALUE * annuity
    time_value = jnp.where(known, time_value, 1e-3 * annuity)
    if shift is None:
        return nan_unless(known, flat_normal_vol(options, time_value))
    return nan_unless(known, _lognormal_vol(options, time_value, shift))


def flat_normal_vol(
    options: Optionlets, time_value: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """The normal vol at which the options' time values add up to `time_value`."""
    live = options.start > 0
    root_time = jnp.sqrt(jnp.where(live, options.start, 1.0))
    weight, distance = jnp.where(live, options.annuity, 0.0), options.distance

    def price(vol: Array) -> Array:
        return (weight * bachelier.time_value(distance, vol[..., None] * root_time)).sum(-1)

    return invert_price(price, time_value, _first_vol(time_value, weight, distance, root_time))


def _lognormal_vol(options: Optionlets, time_value: Array, shift: Periods) -> Array:
    live = options.start > 0
    root_time = jnp.sqrt(jnp.where(live, options.start, 1.0))
    strike = jnp.where(live, options.strike + shift, 1.0)
    forward = jnp.where(live, strike - options.distance, 1.0)
    k = jnp.log1p(jnp.where(live & (strike > 0), options.distance / forward, 0.0))
    weight = jnp.where(live, options.annuity, 0.0) * jnp.sqrt(forward * strike)

    def price(vol: Array) -> Array:
        return (weight * black.time_value(k, vol[..., None] * root_time)).sum(-1)

    exists = time_value < (weight * black.time_value_ceiling(k)).sum(-1)
    exists &= jnp.all((strike > 0) & (forward > 0), axis=-1)
    vol = invert_price(price, time_value, _first_vol(time_value, weight, k, root_time))
    return jnp.where(exists, vol, jnp.nan)


def _first_vol(time_value: Array, weight: Periods, distance: Periods, root_time: Periods) -> Array:
    """As if all were at the money, but high enough for the nearest strike to be worth something."""
    nearest = jnp.where(weight > 0, jnp.abs(distance) / root_time, jnp.inf).min(-1)
    return jnp.maximum(black.ROOT_TWO_PI * time_value / (weight * root_time).sum(-1), nearest / 4)
