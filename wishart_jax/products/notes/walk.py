"""A note's cash flows along fresh paths, under a rule that was fitted on others."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt64

from ...simulation.loops import repeat
from ...simulation.scheme import State, initial_state
from .rule import ByPath, Rule
from .snapshot import Course, Snapshot, clipped, coupon_rates, gains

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


class _Walk(NamedTuple):
    state: State
    snapshot: Snapshot
    holdings: Float[Array, "claims paths"]
    alive: ByPath
    untriggered: ByPath
    flows: Flows


def walk(
    course: Course,
    rules: Rule,
    seed: UInt64[Array, ""],
    paths: int,
    smoothing: Float[Array, ""] | None = None,
    most_steps: int | None = None,
) -> Flows:
    """The flows as the terms define them or, for derivatives, with every jump and kink smoothed.

    `smoothing` is the width of the kernel, in standard deviations of one period's move.
    """
    terms, pairs = course.terms, len(course.setting.log_spots)

    def period(date: Array, before: _Walk) -> _Walk:
        state = course.next_state(before.state, date, seed, most_steps)
        now, rule = course.snapshot(state, date + 1), rules.on(date + 1)
        carried, holdings = rule(now)
        spot_widths, value_width, rate_widths = None, None, None
        rates = coupon_rates(terms, now)
        if smoothing is not None:
            share = smoothing * jax.lax.rsqrt(date + 1.0)
            spot_widths, value_width = share * rule.spot_spreads[0], share * rule.value_spread
            levels = rates + jnp.asarray(terms.offset)[:, None]
            rate_widths = share * (rule.spot_spreads[:, None] * levels).mean(0)

        def paid(rate: Array) -> Array:
            return (
                now.deflator * terms.period * clipped(terms, rate, lambda x: _ramp(x, rate_widths))
            )

        least = rates[0] if pairs == 1 else rates[0] - _ramp(rates[0] - rates[1], rate_widths)
        is_last, coupon = date + 1 == terms.periods, paid(least)
        ends = jnp.where(is_last, 1.0, _step(now.features[0] - terms.log_trigger, spot_widths))
        called = jnp.where(date + 1 >= terms.first_call, _step(carried - 1, value_width), 0.0)
        alive = before.alive * (1 - ends) * (1 - called)
        hedged = (before.holdings * gains(before.snapshot, now)).sum(0)
        added = Flows(
            coupons=before.alive * coupon,
            principal=(before.alive - alive) * now.deflator,
            uncalled=before.untriggered * (coupon + ends * now.deflator),
            life=before.alive * terms.period,
            hedge=before.alive * before.snapshot.deflator * hedged,
            plain_coupons=jnp.stack([paid(rate) for rate in rates]),
            plain_principal=is_last * now.deflator,
        )
        flows = jax.tree.map(jnp.add, before.flows, added)
        return _Walk(state, now, holdings, alive, before.untriggered * (1 - ends), flows)

    state, zeros = initial_state(course.setting.factors, paths), jnp.zeros(paths)
    today = course.snapshot(state, 0)
    flows = Flows(zeros, zeros, zeros, zeros, zeros, jnp.zeros((pairs, paths)), zeros)
    start = _Walk(state, today, rules.on(0)(today)[1], zeros + 1, zeros + 1, flows)
    most_dates = most_steps and len(course.steps)
    return repeat(period, jnp.asarray(terms.periods), start, most_dates).flows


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
