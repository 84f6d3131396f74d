"""How much the issuer could gain by a better exercise rule, from duality.

For any martingale M, no rule makes the note worth less than E[min over call dates of (paid − M)]
(Rogers 2002; Haugh and Kogan 2004). M is built from the fitted value function, less its conditional
mean, which is found by simulating one period many times over from each path. Errors of the fit and
of that inner mean can only widen the gap.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, UInt64

from ...simulation.estimate import CHUNK
from ...simulation.scheme import State
from ..compiling import light_jit
from .course import Course
from .rule import ByPath, Rule, is_triggered
from .setting import Terms
from .snapshot import Snapshot, coupon, gains

# More inner paths narrow the gap a little, but leave too few outer ones to measure it.
_INNER = 32


class _Tally(NamedTuple):
    """Of the outer paths. The first two are repeated for each of their inner paths."""

    snapshot: Snapshot
    holdings: Float[Array, "claims paths"]
    # The note's fitted value, deflated; and paid less M, were the note to end at that value.
    value: ByPath
    drift: ByPath
    # Paid less M on ending at par: on the date that the rule chose, and the least on any date.
    chosen: ByPath
    least: ByPath
    called: ByPath
    ended: ByPath


def duality_gaps(
    course: Course, rules: list[Rule], seed: UInt64[ArrayLike, ""], first_chunk: int, chunks: int
) -> Float[np.ndarray, " outer"]:
    """Independent samples of the price under the rule less the lower bound."""
    states, tally = course.start(chunks), None
    for date, rule in zip(course.dates, rules, strict=True):
        states, now = course.arrive(states, date, seed, first_chunk)
        if tally is None:
            zeros, holdings = np.zeros((chunks, CHUNK // _INNER)), np.zeros(now.bought.shape)
            tally = _Tally._make([now, holdings, *[zeros] * 3, zeros + np.inf, *[zeros > 0] * 2])
        states, tally = _tally_chunks(states, tally, now, course.terms, rule, date)
    assert tally is not None
    return np.ravel(np.asarray(tally.chosen) - np.asarray(tally.least))


@light_jit(effort=1)
def _tally_chunks(
    states: State, tally: _Tally, now: Snapshot, terms: Terms, rule: Rule, date: Array
) -> tuple[State, _Tally]:
    one = functools.partial(_tally, terms=terms, rule=rule, date=date)
    return jax.lax.map(lambda chunk: one(*chunk), (states, tally, now))


def _tally(
    state: State, tally: _Tally, now: Snapshot, terms: Terms, rule: Rule, date: Array
) -> tuple[State, _Tally]:
    carried, holdings = rule(now)
    must_end = is_triggered(terms, now, date) | (date == terms.periods)
    may_end = must_end | (date >= terms.first_call)
    stops = must_end | (may_end & (carried >= 1))
    value = now.deflator * jnp.where(stops, 1.0, carried)
    hedge = tally.snapshot.deflator * (tally.holdings * gains(tally.snapshot, now)).sum(0)
    outcomes = value + (date > 0) * now.deflator * coupon(terms, now) - hedge
    drift = tally.drift + outcomes.reshape(-1, _INNER).mean(1) - tally.value

    # The first inner path is as good a successor as any.
    outer = jax.tree.map(lambda x: x[..., ::_INNER], (state, now, holdings))
    value, must_end, may_end, stops = (x[::_INNER] for x in (value, must_end, may_end, stops))
    at_par = drift + outer[1].deflator - value
    state, now, holdings = jax.tree.map(lambda x: jnp.repeat(x, _INNER, -1), outer)
    return state, _Tally(
        snapshot=now,
        holdings=holdings,
        value=value,
        drift=drift,
        chosen=jnp.where(tally.called, tally.chosen, at_par),
        least=jnp.where(may_end & ~tally.ended, jnp.minimum(tally.least, at_par), tally.least),
        called=tally.called | stops,
        ended=tally.ended | must_end,
    )
