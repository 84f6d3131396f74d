"""The exercise rule and the hedge, fitted backwards on paths of their own.

This is Longstaff and Schwartz's regression, hedged as by Potters, Bouchaud and Sestovic (2001). On
each date the value of carrying on is regressed both on functions of the state and on such functions
times the next period's gains of claims with a closed form. The first part decides the call. The
second has mean zero: it takes most of the noise out of the regression, and later out of the price.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from ...numerics.sharding import sharded_map
from ...simulation.estimate import CHUNK
from ...simulation.normals import branch
from ...simulation.regression import Scaling, chebyshev, mean_and_deviation, ridge_fit, squashed
from ...simulation.scheme import Factors, State, initial_state
from .setting import Terms
from .snapshot import Course, Snapshot, coupon, gains

ByPath = Float[Array, " paths"]

# The basis, chosen by the duality gap and the hedged variance of 30-year notes. The limits are in
# standard deviations.
_VALUE_TERMS, _HEDGE_TERMS = 6, 3
_FEATURE_LIMIT, _INDEX_LIMIT = 6.0, 1.5
_VALUE_PENALTY = 1e-3
# A claim whose gain is smaller than this is not worth holding: what is left of it may be no more
# than the bias of the steps.
_HEDGE_PENALTY = 1e-3
# Paths count for less where the note is sure to end: this far above par, or past the trigger.
_FOCUS = 0.1
_TRIGGERED_WEIGHT = 0.05


class Basis(NamedTuple):
    """Polynomials in one index, a first estimate of the note's value, times each feature."""

    features: Scaling
    direction: Float[Array, " features"]
    index: Scaling

    def __call__(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """The terms of the value, and those of the holding of each claim."""
        standard = self.features(snapshot.features)
        linear = squashed(standard, _FEATURE_LIMIT)
        index = chebyshev(squashed(self.index(self.direction @ linear), _INDEX_LIMIT), _VALUE_TERMS)
        spot = chebyshev(squashed(standard[0], _INDEX_LIMIT), _VALUE_TERMS)[1:]
        crossed = (index[:, None] * linear[None]).reshape(-1, linear.shape[1])
        holdings = jnp.concatenate([index[:_HEDGE_TERMS], spot[:_HEDGE_TERMS]])
        return jnp.concatenate([index, spot, crossed]), holdings


class Rule(NamedTuple):
    """The fit on one date, or with a leading axis on all of them."""

    basis: Basis
    value: Float[Array, "... terms"]
    hedge: Float[Array, "... claims holdings"]
    # The standard deviations over paths of the log spots, and of the value of carrying on.
    spot_spreads: Float[Array, "..."]
    value_spread: Float[Array, "..."]

    def on(self, date: Array) -> "Rule":
        return jax.tree.map(lambda table: table[date], self)

    def __call__(self, snapshot: Snapshot) -> tuple[ByPath, Float[Array, "claims paths"]]:
        """The value of the note if it carries on, and the holdings that hedge the next period."""
        terms, holdings = self.basis(snapshot)
        return 1 + self.value @ terms, self.hedge @ holdings


def is_triggered(terms: Terms, snapshot: Snapshot, date: Array) -> Array:
    return (date > 0) & (snapshot.features[0] >= terms.log_trigger)


def fit_rule(course: Course, seed: UInt64[Array, ""], chunks: int) -> Rule:
    states = _start(course.setting.factors, chunks)
    history, indices = [], np.arange(chunks)
    for date in range(int(course.terms.periods) + 1):
        shared = course, np.asarray(date), seed
        states, snapshot = sharded_map(_look_and_step, (indices, states), *shared, chunk_size=1)
        history.append(snapshot)
    rules, value = [], np.ones(chunks * CHUNK)
    while len(history) > 1:
        end = history.pop()
        rule, value = _fit_date(course.terms, history[-1], end, value, len(history) - 1)
        rules.append(rule)
    rules = rules[::-1] + rules[:1] * (len(course.steps) - len(rules))
    return jax.tree.map(lambda *tables: jnp.asarray(np.stack(tables)), *jax.device_get(rules))


@functools.partial(jax.jit, static_argnums=1)
def _start(factors: Factors, chunks: int) -> State:
    state = initial_state(factors, CHUNK)
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (chunks, *x.shape)), state)


def _look_and_step(
    item: tuple[Array, State], course: Course, date: Int[Array, ""], seed: UInt64[Array, ""]
) -> tuple[State, Snapshot]:
    chunk, state = item
    return course.next_state(state, date, branch(seed, chunk)), course.snapshot(state, date)


@jax.jit
def _fit_date(
    terms: Terms, start: Snapshot, end: Snapshot, later: ByPath, date: Int[Array, ""]
) -> tuple[Rule, ByPath]:
    """The rule at the start of a period, and each path's hedged value there."""
    start, end = jax.tree.map(_joined, (start, end))
    target = end.deflator / start.deflator * (coupon(terms, end) + later)
    triggered, can_call = is_triggered(terms, start, date), date >= terms.first_call
    weights = jnp.where(triggered, _TRIGGERED_WEIGHT, 1.0)

    features = Scaling.of(start.features, weights)
    linear = squashed(features(start.features), _FEATURE_LIMIT)
    first_terms = jnp.pad(linear, ((1, 0), (0, 0)), constant_values=1.0)
    first = ridge_fit(first_terms, target - 1, weights, jnp.full(len(first_terms), _VALUE_PENALTY))
    # Where the issuer is sure to call, the value of carrying on need not be known well.
    excess = jnp.where(can_call, jax.nn.relu(first @ first_terms), 0.0)
    weights /= 1 + (excess / _FOCUS) ** 2
    basis = Basis(features, first[1:], Scaling.of(first[1:] @ linear, weights))

    value_terms, holdings = basis(start)
    returns = gains(start, end)
    hedge_terms = (returns[:, None] * holdings[None]).reshape(-1, len(target))
    penalties = np.r_[[_VALUE_PENALTY] * len(value_terms), [_HEDGE_PENALTY] * len(hedge_terms)]
    fitted = ridge_fit(jnp.concatenate([value_terms, hedge_terms]), target - 1, weights, penalties)
    value, hedge = jnp.split(fitted, [len(value_terms)])
    surplus = value @ value_terms
    ends = triggered | (can_call & (surplus > 0))
    moving = jnp.concatenate([start.features[: jnp.size(terms.gearing)], surplus[None]])
    spreads = mean_and_deviation(moving, weights)[1]
    rule = Rule(basis, value, hedge.reshape(len(returns), -1), spreads[:-1], spreads[-1])
    return rule, jnp.where(ends, 1.0, target - hedge @ hedge_terms)


def _joined(chunks: Array) -> Array:
    moved = jnp.moveaxis(chunks, 0, -2)
    return moved.reshape(*moved.shape[:-2], -1)
