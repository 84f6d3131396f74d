"""What a note sees of each path on a coupon date."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...simulation.scheme import State
from .setting import Setting, Terms, claim_kinds


class Snapshot(NamedTuple):
    """`features` explain the note's value; the first of them are the pairs' log spots.

    `bought` and `sold` are the deflated log values of the hedging claims, for the period that
    starts and for the one that ends on this date.
    """

    deflator: Float[Array, " paths"]
    features: Float[Array, "features paths"]
    bought: Float[Array, "claims paths"]
    sold: Float[Array, "claims paths"]


def look(terms: Terms, setting: Setting, state: State, date: Array) -> Snapshot:
    pairs, paths = state.returns.shape
    foreign, power = claim_kinds(pairs)
    # Of one unit of each currency, deflated, with the deterministic rates left out.
    log_values = jnp.pad(state.returns, ((1, 0), (0, 0))) - state.accrued
    identity = np.eye(pairs + 1)
    mix = (1 - power)[:, None] * identity[:1] + power[:, None] * identity[foreign]
    exponents = setting.claims.exponents(state).reshape(2, len(power), -1, paths)
    bought, sold = (exponents + (mix @ log_values)[None, :, None]).reshape(2, -1, paths)
    log_values -= setting.shifts[date][:, None]
    log_spots = setting.log_spots[:, None] + log_values[1:] - log_values[:1]

    bonds, roots = exponents[0, : pairs + 1], exponents[0, pairs + 1 :]
    variances = jnp.maximum(4 * (bonds[:1] + bonds[1:]) - 8 * roots, 0)
    log_bonds = bonds - setting.shifts_ahead[date][..., None]
    forwards = jnp.exp(log_spots[:, None] + log_bonds[1:] - log_bonds[:1])
    discounts = jnp.exp(log_bonds[0])
    coupons = discounts * _rough_coupon_rates(terms, forwards, variances).min(0)
    features = [log_spots, coupons, discounts, log_bonds[1:, -1], variances[:, 1]]
    return Snapshot(jnp.exp(log_values[0]), jnp.concatenate(features), bought, sold)


def gains(start: Snapshot, end: Snapshot) -> Float[Array, "claims paths"]:
    """The return of each claim over a period, net of funding. Its conditional mean is zero."""
    return jnp.expm1(end.sold - start.bought)


def coupon_rates(terms: Terms, snapshot: Snapshot) -> Float[Array, "pairs paths"]:
    """Each pair's rate, before the floor and the cap."""
    gearing, offset = terms.gearing[:, None], terms.offset[:, None]
    return gearing * jnp.exp(snapshot.features[: len(gearing)]) - offset


def clipped(terms: Terms, rate: Array, ramp: Callable[[Array], Array] = jax.nn.relu) -> Array:
    return terms.floor + ramp(rate - terms.floor) - ramp(rate - terms.cap)


def coupon(terms: Terms, snapshot: Snapshot) -> Float[Array, " paths"]:
    return terms.period * clipped(terms, coupon_rates(terms, snapshot).min(0))


def _rough_coupon_rates(terms: Terms, forwards: Array, variances: Array) -> Array:
    """Expected coupon rates, with a hyperbola for Black's formula. They only feed a regression."""
    geared = terms.gearing[:, None, None] * forwards
    # Gives the Bachelier value at the money.
    spread = 2 / np.pi * geared**2 * variances + 1e-12

    def ramp(excess: Array) -> Array:
        return jax.nn.relu(excess) + 0.5 * spread / (jnp.sqrt(excess**2 + spread) + jnp.abs(excess))

    return clipped(terms, geared - terms.offset[:, None, None], ramp)
