"""A note and the model as arrays, so that one compilation serves every note of a book."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ...model.model import Model
from ...simulation.claims import Claims, claims_and_shifts
from ...simulation.scheme import Factors, factors_for
from ..trades import Prdc

Number = Float[Array, ""]

# Finite, so that derivatives are too: a cap, and the logarithm of a trigger, that never bind.
_NO_CAP = 1e100
_NO_TRIGGER = 1e4
# Tables by coupon date come in these lengths and their doubles.
_SHORTEST_TABLE = 128


class Terms(NamedTuple):
    """A note of unit notional. The coupon rate is the least gearing · S − offset, clipped."""

    currencies: Int[Array, " currencies"]
    period: Number
    periods: Int[Array, ""]
    gearing: Float[Array, " pairs"]
    offset: Float[Array, " pairs"]
    floor: Number
    cap: Number
    first_call: Int[Array, ""]
    log_trigger: Number
    horizons: Float[Array, " horizons"]

    @classmethod
    def of(cls, note: Prdc, model: Model) -> "Terms":
        currencies = [model.index(name) for name in (note.currency, *note.foreign)]
        home, *spots = np.asarray(model.spots)[currencies]
        gearing = [leg.gearing(spot / home) for leg, spot in zip(note.legs, spots, strict=True)]
        longest = min(0.4 * note.maturity, 12.0)
        values = (
            currencies,
            note.period,
            note.periods,
            gearing,
            [float(leg.domestic_coupon) for leg in note.legs],
            float(note.floor),
            float(min(note.cap, _NO_CAP)),
            note.first_call or note.periods,
            _NO_TRIGGER if note.trigger is None else math.log(note.trigger),
            [0.0, longest / 4, longest],
        )
        return cls._make(map(np.asarray, values))


class Setting(NamedTuple):
    """All that the paths of one note need from the model. Tables are by coupon date, from today.

    The claims are those of `claim_kinds` at each horizon: first with one period more to run, as
    they are bought, then as they are sold a period later.
    """

    factors: Factors
    log_spots: Float[Array, " pairs"]
    claims: Claims
    shifts: Float[Array, "dates currencies"]
    shifts_ahead: Float[Array, "dates currencies horizons"]


def table_length(note: Prdc) -> int:
    return max(_SHORTEST_TABLE, 1 << note.periods.bit_length())


def claim_kinds(pairs: int) -> tuple[Int[np.ndarray, " kinds"], Float[np.ndarray, " kinds"]]:
    """The currency and power of the domestic bond, each foreign bond and each claim to √S."""
    foreign = np.arange(1, pairs + 1)
    return np.r_[0, foreign, foreign], np.r_[0.0, [1.0] * pairs, [0.5] * pairs]


def setting_of(model: Model, terms: Terms, length: int) -> Setting:
    currencies, horizons = terms.currencies, terms.horizons
    factors = factors_for(model, currencies)
    foreign, power = claim_kinds(len(currencies) - 1)
    tenors = jnp.stack([horizons + terms.period, horizons])
    hedges = jnp.broadcast_arrays(foreign[None, :, None], power[None, :, None], tenors[:, None])
    times = coupon_dates(terms, length)[:, None] + jnp.pad(tenors[0], (1, 0))[None]
    bases, powers, lives = map(jnp.ravel, hedges)
    claims, shifts = claims_and_shifts(model, currencies, bases, powers, lives, times.ravel())
    shifts = shifts.reshape(-1, *times.shape).swapaxes(0, 1)
    log_values = jnp.log(model.spots[currencies])
    log_spots = log_values[1:] - log_values[0]
    return Setting(factors, log_spots, claims, shifts[..., 0], shifts[..., 1:] - shifts[..., :1])


def coupon_dates(terms: Terms, length: int) -> Float[Array, " dates"]:
    """Today, then each coupon date, then the last one again to fill the table."""
    return terms.period * jnp.minimum(jnp.arange(length), terms.periods)
