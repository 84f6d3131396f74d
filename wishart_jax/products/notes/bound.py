"""How much the issuer could gain by a better exercise rule, from duality.

For any martingale M, no rule makes the note worth less than E[min over call dates of (paid − M)]
(Rogers 2002; Haugh and Kogan 2004). M is built from the fitted value function, less its conditional
mean, which is found by simulating one period many times over from each path. Errors of the fit and
of that inner mean can only widen the gap.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from ...simulation.estimate import CHUNK
from ...simulation.normals import branch
from ...simulation.scheme import State, initial_state
from .rule import ByPath, Rule, is_triggered
from .snapshot import Course, Snapshot, coupon, gains

# More inner paths narrow the gap a little, but leave too few outer ones to measure it.
_INNER = 32
_OUTER = CHUNK // _INNER


class _Tally(NamedTuple):
    # Paid less M, had the note ended now at its fitted value, up to a constant for each path.
    drift: ByPath
    # The same at par: on the date that the rule chose, and the least on any date so far.
    chosen: ByPath
    least: ByPath
    called: ByPath
    ended: ByPath


def duality_gaps(
    chunk: Int[Array, ""], course: Course, rules: Rule, seed: UInt64[Array, ""]
) -> Float[Array, " outer"]:
    """Independent samples of the price under the rule less the lower bound."""
    terms, seed = course.terms, branch(seed, chunk)

    def worth(snapshot: Snapshot, date: Array) -> tuple[ByPath, Array, Array]:
        """The fitted value after the coupon, whether the note must end, and whether it may."""
        carried = rules.on(date)(snapshot)[0]
        must = is_triggered(terms, snapshot, date) | (date >= terms.periods)
        may = must | (date >= terms.first_call)
        return jnp.where(must | (may & (carried > 1)), 1.0, carried), must, may

    def period(date: Array, carry: tuple[State, Snapshot, ByPath, _Tally]) -> tuple:
        state, start, value, tally = carry
        holdings = jnp.repeat(rules.on(date)(start)[1], _INNER, -1)
        state, opening = jax.tree.map(lambda x: jnp.repeat(x, _INNER, -1), (state, start))
        state = course.next_state(state, date, seed)
        end = course.snapshot(state, date + 1)
        later, must, may = worth(end, date + 1)
        hedge = opening.deflator * (holdings * gains(opening, end)).sum(0)
        outcomes = end.deflator * (coupon(terms, end) + later) - hedge
        drift = tally.drift + outcomes.reshape(_OUTER, _INNER).mean(1) - start.deflator * value
        # The first inner path is as good a successor as any.
        state, end, later, must, may = jax.tree.map(
            lambda x: x[..., ::_INNER], (state, end, later, must, may)
        )
        at_par = drift + end.deflator * (1 - later)
        stops = may & (later >= 1)
        tally = _Tally(
            drift=drift,
            chosen=jnp.where(tally.called, tally.chosen, at_par),
            least=jnp.where(may & ~tally.ended, jnp.minimum(tally.least, at_par), tally.least),
            called=tally.called | stops,
            ended=tally.ended | must,
        )
        return state, end, later, tally

    state, zeros = initial_state(course.setting.factors, _OUTER), jnp.zeros(_OUTER)
    tally = _Tally(zeros, zeros, zeros + jnp.inf, zeros > 0, zeros > 0)
    start = state, course.snapshot(state, 0), zeros, tally
    tally = jax.lax.fori_loop(0, terms.periods, period, start)[-1]
    return tally.chosen - tally.least
