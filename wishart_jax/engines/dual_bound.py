"""How much a better exercise rule could gain, from duality.

For any martingale M, no rule gives the holder more than E[max over exercise dates of (paid − M)]
(Rogers 2002; Haugh and Kogan 2004), and the issuer's side is its mirror. M is built from the fitted
value function, less its conditional mean, which is found by simulating one period many times over
from each path. Errors of the fit and of that inner mean can only widen the gap.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, UInt64

from ..simulation.driver import Dynamics, Scenarios
from ..simulation.estimate import CHUNK, over_chunks
from .paths import by_chunk
from .rule import Policy
from .stacks import Grid, Stack, Tables
from .trial import first_memory
from .visit import Date, features, row, surprises, visit
from .walk import side_of

# More inner paths narrow the gap a little, but leave too few outer ones to measure it.
_INNER = 32


class _Tally(NamedTuple):
    """Of the outer paths. The first four are repeated for each of their inner paths."""

    market: Scenarios
    memory: Any
    holdings: Array
    unended: Array
    # The fitted value of what is left, deflated; and paid less M, were the trade to end at that.
    value: Array
    drift: Array
    # Paid less M on exercise, times the side: when the rule chose to, and the best on any date.
    chosen: Array
    best: Array
    exercised: Array


def duality_gap(
    grid: Grid,
    dynamics: Dynamics,
    trade: Stack,
    tables: Tables,
    policy: Policy,
    seed: UInt64[ArrayLike, ""],
    chunks: int,
) -> tuple[float, float]:
    """The gap between the price under the rule and the dual bound, and its standard error."""

    def work(_: Any, paths: Scenarios) -> Any:
        return over_chunks(_gaps, paths, trade, tables, policy)

    gaps = np.concatenate(list(by_chunk(work, grid, dynamics, seed, chunks, _INNER)))
    return float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(gaps.size))


def _gaps(paths: Scenarios, trade: Stack, tables: Tables, policy: Policy) -> Float[Array, " outer"]:
    dates, side = Date.all_of(trade, tables), side_of(trade)

    def led(tree: Any) -> Any:
        return jax.tree.map(lambda x: jnp.repeat(x[..., ::_INNER], _INNER, -1), tree)

    def step(n: Array, last: _Tally) -> _Tally:
        now, seen = row(paths, n + 1), (tables.log_spots, row(dates, n), last.market)
        memory, flows = visit(trade.instrument, last.memory, *seen, now)
        known = features(memory, flows, tables.log_spots, now, policy.entries)
        later, holdings = row(policy.rules, n)(known, len(policy.entries))
        stops = flows.can_exercise * (side * (flows.exercise_value - later) > 0) > 0
        unended = last.unended * (1 - flows.ends)
        value = unended * now.deflator * jnp.where(stops, flows.exercise_value, later)
        paid = now.deflator * (flows.cash + flows.ends * flows.redemption)
        hedge = (last.holdings * surprises(last.market, now, policy.entries)).sum(0)
        outcomes = value + last.unended * (paid - last.market.deflator * hedge)
        drift = last.drift + outcomes.reshape(-1, _INNER).mean(1) - last.value

        # The first inner path is as good a successor as any.
        regret = (unended * now.deflator * flows.exercise_value - value)[::_INNER]
        at_exercise = side * (drift + regret)
        may, stops = jnp.asarray(flows.can_exercise)[::_INNER] > 0, stops[::_INNER]
        market = led(now._replace(log_discounts=None))._replace(log_discounts=now.log_discounts)
        return _Tally(
            market=market,
            memory=led(memory),
            holdings=led(holdings),
            unended=led(unended),
            value=value[::_INNER],
            drift=drift,
            chosen=jnp.where(stops & ~last.exercised, at_exercise, last.chosen),
            best=jnp.where(may, jnp.maximum(last.best, at_exercise), last.best),
            exercised=last.exercised | stops,
        )

    ones, zeros = jnp.ones(CHUNK), jnp.zeros(CHUNK // _INNER)
    inner = first_memory(trade.instrument, CHUNK), policy.holdings[:, None] * ones[None], ones
    start = _Tally(row(paths, 0), *inner, zeros, zeros, zeros, zeros - jnp.inf, zeros > 0)
    end = jax.lax.fori_loop(0, trade.length, step, start)
    # Never to exercise is a choice too.
    never = side * (end.drift - end.value)
    return jnp.maximum(end.best, never) - jnp.where(end.exercised, end.chosen, never)
