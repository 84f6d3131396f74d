"""The exercise rule and the hedge, fitted backwards on paths of their own.

This is Longstaff and Schwartz's regression, hedged as by Potters, Bouchaud and Sestovic (2001). On
each date the value of carrying on is regressed both on functions of the state and on such functions
times the next period's gains of claims with a closed form. The first part decides the call. The
second has mean zero: it takes most of the noise out of the regression, and later out of the price.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, UInt64

from ...simulation.estimate import CHUNK
from ...simulation.regression import Scaling, chebyshev, mean_and_deviation, ridge_fit, squashed
from ..compiling import light_jit
from .course import Course
from .setting import Terms
from .snapshot import Snapshot, coupon, gains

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
    estimate: Scaling

    def __call__(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """The terms of the value, and those of the holding of each claim."""
        standard = self.features(snapshot.features)
        linear = squashed(standard, _FEATURE_LIMIT)
        index = chebyshev(
            squashed(self.estimate(self.direction @ linear), _INDEX_LIMIT), _VALUE_TERMS
        )
        spot = chebyshev(squashed(standard[0], _INDEX_LIMIT), _VALUE_TERMS)[1:]
        crossed = (index[:, None] * linear[None]).reshape(-1, linear.shape[1])
        holdings = jnp.concatenate([index[:_HEDGE_TERMS], spot[:_HEDGE_TERMS]])
        return jnp.concatenate([index, spot, crossed]), holdings


class Rule(NamedTuple):
    """The fit on one date."""

    basis: Basis
    value: Float[Array, " terms"]
    hedge: Float[Array, "claims holdings"]
    # The standard deviations over paths of the log spots, and of the value of carrying on.
    spot_spreads: Float[Array, " pairs"]
    value_spread: Float[Array, ""]

    def __call__(self, snapshot: Snapshot) -> tuple[ByPath, Float[Array, "claims paths"]]:
        """The value of the note if it carries on, and the holdings that hedge the next period."""
        terms, holdings = self.basis(snapshot)
        return 1 + self.value @ terms, self.hedge @ holdings


def is_triggered(terms: Terms, snapshot: Snapshot, date: Array) -> Array:
    return (date > 0) & (snapshot.features[0] >= terms.log_trigger)


def fit_rules(course: Course, seed: UInt64[ArrayLike, ""], chunks: int) -> list[Rule]:
    """The rule of each date from today to maturity, where the last one is never acted on."""
    states, history = course.start(chunks), []
    for date in course.dates:
        states, snapshots = course.arrive(states, date, seed)
        history.append(snapshots)
    rules, value = [], np.ones(chunks * CHUNK)
    for date in course.dates[-2::-1]:
        end = history.pop()
        rule, value = _fit_date(course.terms, history[-1], end, value, date)
        rules.append(rule)
    return rules[::-1] + rules[:1]


@light_jit(effort=1)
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
    moving = jnp.concatenate([start.features[: len(terms.gearing)], surplus[None]])
    spreads = mean_and_deviation(moving, weights)[1]
    rule = Rule(basis, value, hedge.reshape(len(returns), -1), spreads[:-1], spreads[-1])
    return rule, jnp.where(ends, 1.0, target - hedge @ hedge_terms)


def _joined(chunks: Array) -> Array:
    moved = jnp.moveaxis(chunks, 0, -2)
    return moved.reshape(*moved.shape[:-2], -1)
