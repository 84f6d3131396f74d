"""A note's cash flows along fresh paths, under a rule that was fitted on others."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .rule import ByPath, Rule
from .setting import Terms
from .snapshot import Snapshot, clipped, coupon_rates, gains

# Widths below this belong to something that does not move, so there is nothing to smooth.
_NARROWEST = 1e-9


class Flows(NamedTuple):
    """Deflated sums along each path, for a unit notional."""

    coupons: ByPath
    principal: ByPath
    # The whole note, had the issuer never called.
    uncalled: ByPath
    life: ByPath
    hedge: ByPath
    # The coupons on each pair alone and the principal, of the note that always runs to maturity.
    plain_coupons: Float[Array, "pairs paths"]
    plain_principal: ByPath

    def controls(self) -> Float[Array, "controls paths"]:
        """The hedge, whose mean is 0, then the legs of the plain note."""
        return jnp.concatenate([self.hedge[None], self.plain_coupons, self.plain_principal[None]])


class Walk(NamedTuple):
    """Paths on one date. `alive` is the share of the note that has not been repaid."""

    snapshot: Snapshot
    holdings: Float[Array, "claims paths"]
    alive: ByPath
    untriggered: ByPath
    flows: Flows

    @classmethod
    def before(cls, today: Snapshot, pairs: int) -> "Walk":
        zeros, holdings = jax.tree.map(lambda x: np.zeros(x.shape), (today.deflator, today.bought))
        by_pair = zeros[..., None, :].repeat(pairs, -2)
        flows = Flows(zeros, zeros, zeros, zeros, zeros, by_pair, zeros)
        return cls(today, holdings, zeros + 1, zeros + 1, flows)


def settle(
    before: Walk,
    now: Snapshot,
    terms: Terms,
    rule: Rule,
    date: Array,
    smoothing: Float[Array, ""] | None = None,
) -> Walk:
    """Pay what is due on a date as the terms define it or, for derivatives, with no jump or kink.

    `smoothing` is the width of the kernel, in standard deviations of one period's move.
    """
    (carried, holdings), rates = rule(now), coupon_rates(terms, now)
    spot_width, value_width, rate_width = None, None, None
    if smoothing is not None:
        share = smoothing * jax.lax.rsqrt(jnp.maximum(date, 1.0))
        spot_width, value_width = share * rule.spot_spreads[0], share * rule.value_spread
        levels = rates + terms.offset[:, None]
        rate_width = share * (rule.spot_spreads[:, None] * levels).mean(0, keepdims=True)

    ramp, accrual = functools.partial(_ramp, width=rate_width), terms.period * (date > 0)
    if len(rates) > 1:
        rates = jnp.concatenate([rates[:1] - ramp(rates[:1] - rates[1:]), rates])
    coupons = accrual * now.deflator[None] * clipped(terms, rates, ramp)
    is_last = date == terms.periods
    triggered = (date > 0) * _step(now.features[0] - terms.log_trigger, spot_width)
    ends = jnp.where(is_last, 1.0, triggered)
    called = (date >= terms.first_call) * _step(carried - 1, value_width)
    alive = before.alive * (1 - ends) * (1 - called)
    hedged = (before.holdings * gains(before.snapshot, now)).sum(0)
    added = Flows(
        coupons=before.alive * coupons[0],
        principal=(before.alive - alive) * now.deflator,
        uncalled=before.untriggered * (coupons[0] + ends * now.deflator),
        life=before.alive * accrual,
        hedge=before.alive * before.snapshot.deflator * hedged,
        plain_coupons=coupons[-len(before.flows.plain_coupons) :],
        plain_principal=is_last * now.deflator,
    )
    flows = jax.tree.map(jnp.add, before.flows, added)
    return Walk(now, holdings, alive, before.untriggered * (1 - ends), flows)


def _step(excess: Array, width: Array | None) -> Array:
    """1 from zero up. With a width, smoothed by a kernel whose bias is of fourth order in it."""
    if width is None:
        return (excess >= 0).astype(float)
    x, below, density = _normal(excess, width)
    return below + 0.5 * x * density


def _ramp(excess: Array, width: Array | None) -> Array:
    """max(excess, 0), the integral of `_step`."""
    if width is None:
        return jax.nn.relu(excess)
    _, below, density = _normal(excess, width)
    return excess * below + 0.5 * width * density


def _normal(excess: Array, width: Array) -> tuple[Array, Array, Array]:
    x = jnp.clip(excess / jnp.maximum(width, _NARROWEST), -30, 30)
    below = 0.5 * jax.lax.erfc(-x / math.sqrt(2))
    return x, jnp.where(x <= -30, 0.0, below), jnp.exp(-0.5 * x**2) / math.sqrt(2 * math.pi)
