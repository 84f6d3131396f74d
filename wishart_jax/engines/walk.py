"""A trade's discounted flows along a chunk of paths, with the controls that go with them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..simulation.driver import Scenarios
from .rule import Policy, Rule
from .stacks import Stack, Tables
from .trial import first_memory
from .visit import ByPath, Date, features, log_growth, row, surprises, visit

# The first columns of a walk's samples. The hedges, the curves' martingales and the instrument's
# own controls follow.
FIGURES = ("price", "cash", "exercise_right", "life")
# How many hedges a trade has without a regression, for each pair.
_PLAIN_HEDGES = 4


class _Walk(NamedTuple):
    """After a date. `alive` is the share that is left, and `unended` that with no exercise."""

    market: Scenarios
    time: Float[Array, ""]
    memory: Any
    alive: ByPath
    unended: ByPath
    holdings: Array
    price: ByPath
    cash: ByPath
    unexercised: ByPath
    life: ByPath
    hedges: tuple[ByPath, ...]
    controls: Float[Array, "controls paths"]


def side_of(trade: Stack) -> int:
    """1 if the holder may exercise, −1 if the issuer may, and else 0."""
    return {"holder": 1, "issuer": -1, None: 0}[trade.instrument.exercised_by]


def hedge_count(pairs: int, policy: Policy | None) -> int:
    return _PLAIN_HEDGES * min(pairs, 1) if policy is None else 1


def walk(
    trade: Stack,
    tables: Tables,
    paths: Scenarios,
    policy: Policy | None,
    smoothing: Float[ArrayLike, ""] | None = None,
    persistence: Float[ArrayLike, ""] | None = None,
) -> Float[Array, "columns paths"]:
    """The samples of one trade of a stack.

    With `smoothing` they can be differentiated. The exercise decisions then stay as they are, which
    to first order is free where they are optimal. `persistence` is that of `scenarios`: the fitted
    value stands in for the share of a derivative of Σ that the paths do not carry on.
    """
    instrument, side, today = trade.instrument, side_of(trade), row(paths, 0)
    dates, size = Date.all_of(trade, tables), len(today.deflator)

    def step(last: _Walk, date: Date, now: Scenarios, rule: Rule | None) -> _Walk:
        seen = tables.log_spots, date, last.market, now, smoothing
        memory, flows = visit(instrument, last.memory, *seen)
        paid = now.deflator * (flows.cash + flows.ends * flows.redemption)
        alive, price = last.alive * (1 - flows.ends), last.price + last.alive * paid
        holdings = last.holdings
        if policy is None or rule is None:
            gains = _plain_hedges(last, now)
        else:
            gains = ((holdings * surprises(last.market, now, policy.entries)).sum(0),)
            entries = len(policy.entries)
            known = features(memory, flows, tables.log_spots, now, policy.entries)
            later, holdings = rule(jax.lax.stop_gradient(known), entries)
            if side:
                is_better = side * (flows.exercise_value - later) > 0
                exercised = alive * flows.can_exercise * is_better
                alive, price = (
                    alive - exercised,
                    price + exercised * now.deflator * flows.exercise_value,
                )
            if persistence is not None:
                moved = _with_state_alone(instrument, last, seen, policy, rule)
                weight = jax.lax.stop_gradient((1 - persistence) * alive * now.deflator)
                price += weight * (moved - jax.lax.stop_gradient(moved))
        stake = last.alive * last.market.deflator
        return _Walk(
            market=now,
            time=date.time,
            memory=memory,
            alive=alive,
            unended=last.unended * (1 - flows.ends),
            holdings=holdings,
            price=price,
            cash=last.cash + last.alive * now.deflator * flows.cash,
            unexercised=last.unexercised + last.unended * paid if side else last.unexercised,
            life=last.life + last.alive * (date.time - last.time),
            hedges=tuple(a + stake * b for a, b in zip(last.hedges, gains, strict=True)),
            controls=last.controls + now.deflator[None] * jnp.asarray(flows.controls),
        )

    memory, zeros = first_memory(instrument, size), jnp.zeros(size)
    first = instrument, memory, tables.log_spots, row(dates, 0), today, today
    controls = len(visit(*first)[1].controls)
    holdings = jnp.zeros(0) if policy is None else policy.holdings[:, None] + zeros[None]
    hedges = (zeros,) * hedge_count(len(today.returns), policy)
    sums = zeros, zeros, zeros, zeros, hedges, jnp.zeros((controls, size))
    end = _Walk(today, jnp.zeros(()), memory, zeros + 1, zeros + 1, holdings, *sums)
    rules = None if policy is None else policy.rules
    if smoothing is None:

        def by_index(n: Array, last: _Walk) -> _Walk:
            return step(last, row(dates, n), row(paths, row(trade.places, n)), row(rules, n))

        end = jax.lax.fori_loop(0, trade.length, by_index, end)
    else:
        # Reverse mode needs a fixed length, and rows that are taken out before the loop.
        @jax.checkpoint
        def unless_done(last: _Walk, item: tuple[Any, ...]) -> tuple[_Walk, None]:
            return jax.lax.cond(item[0], step, lambda same, *_: same, last, *item[1:]), None

        is_live = jnp.arange(len(dates.time)) < trade.length
        end = jax.lax.scan(unless_done, end, (is_live, dates, row(paths, trade.places), rules))[0]

    right = side * (end.price - end.unexercised)
    figures = jnp.stack([end.price, end.cash, right, end.life, *end.hedges])
    last = end.market
    bonds = jnp.pad(last.returns, ((1, 0), (0, 0))) - last.accrued - last.log_discounts[:, None]
    return jnp.concatenate([figures, jnp.expm1(bonds), end.controls])


def _plain_hedges(last: _Walk, now: Scenarios) -> tuple[ByPath, ...]:
    """The first spot's move, alone, times the time, times the spot, and squared."""
    if not len(now.returns):
        return ()
    move, square = surprises(last.market, now, jnp.zeros(0, int))[:: len(now.returns)]
    return move, move * last.time, move * log_growth(last.market)[0], square


def _with_state_alone(
    instrument: Any, last: _Walk, seen: tuple[Any, ...], policy: Policy, rule: Rule
) -> ByPath:
    """The fitted value of the later flows, with a derivative only in the factors' Σ."""
    now = seen[3]
    memory, log_spots, date, before, fixed, smoothing = jax.lax.stop_gradient((last.memory, *seen))
    is_factor = (jnp.arange(len(now.state)) < policy.factor_entries)[:, None]
    now = fixed._replace(state=jnp.where(is_factor, now.state, fixed.state))
    memory, flows = visit(instrument, memory, log_spots, date, before, now, smoothing)
    return rule(features(memory, flows, log_spots, now, policy.entries), len(policy.entries))[0]
