"""Caplets, floorlets, caps, floors, their implied vols, and par swap rates.

A caplet on the simple rate L from `start` to `end` pays (end − start) · max(L − strike, 0) at
`end`. It is a put on 1 + (end − start) · strike bonds. A cap is given by its `times`, the period
boundaries along the last axis: `[0.5, 1.0, 1.5]` is two caplets. One curve projects and discounts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..errors import InputError
from ..model.model import Model
from ..numerics import bachelier, black
from ..numerics.precision import as_float
from ..numerics.roots import invert_price
from .arguments import numbers
from .bond_options import exchange_time_value, intrinsic
from .bonds import Index, checked, is_time, log_discount

Periods = Float[Array, "*shape periods"]

# A time value under this share of the annuity is within a thousand times the contour's error.
_SMALLEST_TIME_VALUE = 1e-10


def caplet(
    model: Model, currency: str, start: ArrayLike, end: ArrayLike, strike: ArrayLike
) -> Float[Array, "..."]:
    """The value of (end − start) · max(L − strike, 0), paid at `end`."""
    given = _single(model, start, end, strike)
    return _price(model, model.index(currency), False, *given)


def floorlet(
    model: Model, currency: str, start: ArrayLike, end: ArrayLike, strike: ArrayLike
) -> Float[Array, "..."]:
    """The value of (end − start) · max(strike − L, 0), paid at `end`."""
    given = _single(model, start, end, strike)
    return _price(model, model.index(currency), True, *given)


def cap(model: Model, currency: str, times: ArrayLike, strike: ArrayLike) -> Float[Array, "..."]:
    """The sum of the caplets between successive `times`."""
    given = _strip(model, times, strike)
    return _price(model, model.index(currency), False, *given)


def floor(model: Model, currency: str, times: ArrayLike, strike: ArrayLike) -> Float[Array, "..."]:
    """The sum of the floorlets between successive `times`."""
    given = _strip(model, times, strike)
    return _price(model, model.index(currency), True, *given)


def caplet_vol(
    model: Model,
    currency: str,
    start: ArrayLike,
    end: ArrayLike,
    strike: ArrayLike,
    *,
    shift: ArrayLike | None = None,
) -> Float[Array, "..."]:
    """A caplet's normal vol or, with `shift`, the lognormal vol of rate + shift.

    NaN where the caplet has no time value, as at a strike that the rate cannot fall to.
    """
    given = _single(model, start, end, strike)
    return _vol(model, model.index(currency), *given, _shift(model, given, shift))


def cap_vol(
    model: Model,
    currency: str,
    times: ArrayLike,
    strike: ArrayLike,
    *,
    shift: ArrayLike | None = None,
) -> Float[Array, "..."]:
    """The one vol that reprices a whole cap: normal or, with `shift`, shifted lognormal."""
    given = _strip(model, times, strike)
    return _vol(model, model.index(currency), *given, _shift(model, given, shift))


def swap_rate(model: Model, currency: str, times: ArrayLike) -> Float[Array, "..."]:
    """The par rate of a swap that starts at the first of `times` and pays at the others."""
    start, end, _ = _strip(model, times, 0.0)
    return _swap_rate(model, model.index(currency), start, end)


class Caplets(NamedTuple):
    """What a vol formula needs to know of each period."""

    start: Periods
    annuity: Periods
    strike: Periods
    # Strike less forward. Its sign says which side is out of the money, to prices and vols alike.
    distance: Periods


def flat_normal_vol(caplets: Caplets, time_value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The normal vol at which the caplets' time values add up to `time_value`."""
    live = caplets.start > 0
    root_time = jnp.sqrt(jnp.where(live, caplets.start, 1.0))
    weight, distance = jnp.where(live, caplets.annuity, 0.0), caplets.distance

    def price(vol: Array) -> Array:
        return (weight * bachelier.time_value(distance, vol[..., None] * root_time)).sum(-1)

    return invert_price(price, time_value, _first_vol(time_value, weight, distance, root_time))


def _flat_lognormal_vol(caplets: Caplets, time_value: Array, shift: Periods) -> Array:
    live = caplets.start > 0
    root_time = jnp.sqrt(jnp.where(live, caplets.start, 1.0))
    strike = jnp.where(live, caplets.strike + shift, 1.0)
    forward = jnp.where(live, strike - caplets.distance, 1.0)
    k = jnp.log1p(jnp.where(live & (strike > 0), caplets.distance / forward, 0.0))
    weight = jnp.where(live, caplets.annuity, 0.0) * jnp.sqrt(forward * strike)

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


def _single(model: Model, start: ArrayLike, end: ArrayLike, strike: ArrayLike) -> list[Array]:
    return [value[..., None] for value in numbers(model, start=start, end=end, strike=strike)]


def _strip(model: Model, times: ArrayLike, strike: ArrayLike) -> list[Array]:
    times = as_float(times, "times")
    if times.ndim == 0 or times.shape[-1] < 2:
        raise InputError("times needs at least two period boundaries, such as [0.5, 1.0, 1.5].")
    _, strike = numbers(model, **{"times without its last axis": times[..., 0], "strike": strike})
    return [times[..., :-1], times[..., 1:], strike[..., None]]


def _shift(model: Model, given: list[Array], shift: ArrayLike | None) -> Array | None:
    if shift is None:
        return None
    return numbers(model, start=given[0][..., 0], strike=given[2][..., 0], shift=shift)[2][
        ..., None
    ]


def _periods(
    model: Model, index: Index, start: Array, end: Array, strike: Array
) -> tuple[Caplets, Periods, Periods, Array]:
    """The caplets, their time values, their floorlets' forward values, and where all is valid."""
    times = jnp.stack(jnp.broadcast_arrays(start, end))
    near, far = jnp.exp(log_discount(model, index, times))
    start, end, strike, near, far = jnp.broadcast_arrays(start, end, strike, near, far)
    annuity = (end - start) * far
    bond = far + strike * annuity
    valid = is_time(start) & is_time(end) & (end > start) & jnp.isfinite(strike)
    time_values = exchange_time_value(model, index, start, end, bond, near)
    caplets = Caplets(start, annuity, strike, (bond - near) / annuity)
    return caplets, time_values, bond - near, valid.all(-1)


@jax.jit
def _price(
    model: Model, index: Index, is_floor: bool | Array, start: Array, end: Array, strike: Array
) -> Array:
    _, time_values, gains, valid = _periods(model, index, start, end, strike)
    return checked(model, valid, (time_values + intrinsic(gains, call=is_floor)).sum(-1))


@jax.jit
def _vol(
    model: Model, index: Index, start: Array, end: Array, strike: Array, shift: Array | None
) -> Array:
    if shift is not None:
        strike, shift = jnp.broadcast_arrays(strike, shift)
    caplets, time_values, gains, valid = _periods(model, index, start, end, strike)
    total = time_values.sum(-1)
    valid &= total > _SMALLEST_TIME_VALUE * caplets.annuity.sum(-1)
    total = jnp.where(valid, total, 1e-3 * caplets.annuity.sum(-1))
    if shift is None:
        return checked(model, valid, flat_normal_vol(caplets, total))
    shift = jnp.broadcast_to(shift, gains.shape)
    return checked(model, valid, _flat_lognormal_vol(caplets, total, shift))


@jax.jit
def _swap_rate(model: Model, index: Index, start: Array, end: Array) -> Array:
    near, far = jnp.exp(log_discount(model, index, jnp.stack([start, end])))
    valid = (is_time(start) & is_time(end) & (end > start)).all(-1)
    return checked(model, valid, (near - far).sum(-1) / ((end - start) * far).sum(-1))
