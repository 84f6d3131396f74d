"""The exercise rule and the hedge, fitted backwards on paths of their own.

This is Longstaff and Schwartz's regression, hedged as by Potters, Bouchaud and Sestovic (2001). On
each date the value of carrying on is regressed both on functions of the state and on such functions
times the next period's surprises. The first part decides the exercise. The second has mean zero: it
takes most of the noise out of the regression, and later out of the price.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.linalg
import threadpoolctl
from jaxtyping import Array, ArrayLike, Int, UInt64

from ..model.model import Model
from ..simulation.driver import Dynamics, Scenarios
from ..simulation.estimate import CHUNK, over_chunks
from .paths import by_chunk
from .rule import Basis, Policy, Rule, Scaling, bounded
from .stacks import Grid, Stack, Tables
from .trial import first_memory
from .visit import Date, features, row, surprises, visit
from .walk import side_of

_MOST_BYTES = 2**30
_VALUE_PENALTY = 1e-3
# A surprise that the sample has hardly seen, such as a rare escape from zero, is not hedged.
_HEDGE_PENALTY = 0.02
# Paths count for less where the trade has ended, or is this many deviations into exercise.
_ENDED_WEIGHT, _FOCUS = 0.05, 2.0
# A path counts for half where its features are this many deviations out, on average.
_OUTLYING = 6.0
# The share of a target that is the next date's fitted value, as by Tsitsiklis and Van Roy (2001).
# It has less noise than the path's own flows, which are the rest and keep errors from piling up.
_FITTED_SHARE = 0.7
_SWEEPS = 3
# The share of the paths at either end that a mean and a deviation are not left to.
_TAIL = 0.002
# A factor with β near 0 dies out on nearly all paths, and a slope fitted to what is left would be
# huge on the few others. So a deviation is at least this share of its size on any earlier date.
_LEAST_SHARE = 0.05
# A feature that varies less than this share of its size is a constant with rounding noise on it.
_CONSTANT = 1e-9


class _Record(NamedTuple):
    """One date of the training paths, or all of them."""

    deflator: Any
    paid: Any
    ends: Any
    can_exercise: Any
    exercise_value: Any
    features: Any
    surprises: Any


class _Moves(NamedTuple):
    """The surprises up to the next date, and the least deviation that each is taken to have."""

    values: Any
    least: Any


def fit_policy(
    model: Model,
    grid: Grid,
    dynamics: Dynamics,
    trade: Stack,
    tables: Tables,
    seed: UInt64[ArrayLike, ""],
    chunks: int,
) -> Policy:
    """For one trade whose dates are the grid's, on `chunks` of paths or all that fit in memory."""
    entries, factor_entries = _entries(model, trade.instrument.currencies)
    count, parts = int(np.asarray(trade.length)), []

    def work(_: Any, paths: Scenarios) -> Any:
        return over_chunks(_record, paths, trade, tables, entries)

    for record in by_chunk(work, grid, dynamics, seed, chunks):
        parts.append(_Record._make(x[:count] for x in record))
        if sum(x.nbytes for x in record) * len(parts) > _MOST_BYTES:
            break

    def on(date: int) -> _Record:
        return _Record._make(
            np.concatenate([x[date] for x in xs], -1) for xs in zip(*parts, strict=True)
        )

    unended = np.concatenate([np.cumprod(1 - part.ends, 0) for part in parts], -1)
    end, rules, later = on(count - 1), [], np.zeros(len(parts) * CHUNK)
    side, raw = side_of(trade), later
    least_moves = _least_deviations(parts[0].surprises)
    least_states = _least_deviations(parts[0].features[:, : len(entries)])
    # BLAS threads spin while they wait, which on busy cores costs far more than they save.
    with np.errstate(all="ignore"), threadpoolctl.threadpool_limits(1, "blas"):
        for date in range(count - 1, -1, -1):
            start = on(date)
            if date < count - 1:
                growth = end.deflator / start.deflator
                later, raw = (growth * (end.paid + (1 - end.ends) * x) for x in (later, raw))
            # An error counts for what it is worth today. Where a rate has soared, the spot and the
            # coupons may be 1e10 times the usual and the deflator as small.
            worth = 1 / (1 + (np.median(start.deflator) / start.deflator) ** 2)
            weights = np.maximum(unended[date], _ENDED_WEIGHT) * worth
            moves = _Moves(end.surprises, least_moves[min(date + 1, count - 1)])
            rule, fitted, later = _fit_date(
                start, moves, later, raw, weights, side, least_states[date]
            )
            exercised = start.can_exercise * (side * (start.exercise_value - fitted) > 0) > 0
            later += _FITTED_SHARE * (fitted - later)
            later, raw = (np.where(exercised, start.exercise_value, x) for x in (later, raw))
            rules.append(rule)
            end = start
        first = end.deflator * (end.paid + (1 - end.ends) * later)
        ones = np.ones((1, len(first)))
        holdings = _hedged_fit(ones, ones, _Moves(end.surprises, 0.0), first, ones[0])[1][:, 0]
    rules = rules[::-1] + rules[:1] * (len(np.asarray(trade.places)) - count)
    stacked = jax.tree.map(lambda *x: np.stack(x), *rules)
    return Policy(stacked, holdings, entries, np.int64(factor_entries))


def _entries(model: Model, currencies: tuple[str, ...]) -> tuple[Int[np.ndarray, " _"], int]:
    """The entries of the state that matter to these currencies, and how many are the factors'."""
    count = sum(f.dimension * (f.dimension + 1) // 2 for f in model.factors)
    owners = () if model.gaussian is None else model.gaussian.owners
    wanted = {model.index(currency) for currency in currencies}
    own = [count + n for n, owner in enumerate(owners) if model.index(owner) in wanted]
    return np.array([*range(count), *own], int), count


def _record(paths: Scenarios, trade: Stack, tables: Tables, entries: Array) -> _Record:
    def step(last: tuple[Any, Scenarios], item: tuple[Date, Scenarios]) -> tuple[Any, _Record]:
        (memory, before), (date, now) = last, item
        memory, flows = visit(trade.instrument, memory, tables.log_spots, date, before, now)
        known = features(memory, flows, tables.log_spots, now, entries)
        paid = flows.cash + flows.ends * flows.redemption
        terms = flows.ends, flows.can_exercise, flows.exercise_value
        return (memory, now), _Record(
            now.deflator, paid, *terms, known, surprises(before, now, entries)
        )

    start = first_memory(trade.instrument, CHUNK), row(paths, 0)
    return jax.lax.scan(step, start, (Date.all_of(trade, tables), row(paths, slice(1, None))))[1]


def _fit_date(
    start: _Record, moves: _Moves, target: Any, raw: Any, weights: Any, side: int, least: Any
) -> tuple[Rule, Any, Any]:
    """The rule on one date, its values on these paths, and `target` less the hedge's gain.

    `least` has the least deviation of each entry of the state, which are the first features.
    """
    entries = len(least)
    scaling = _scaling(start.features, weights, np.pad(least, (0, len(start.features) - entries)))
    standard = scaling(start.features)
    # Far out, the target's noise grows with the features, and the basis no longer follows them.
    weights = weights / (1 + (standard**2).mean(0) / _OUTLYING**2)
    linear = bounded(standard)
    first_terms = np.pad(linear, ((1, 0), (0, 0)), constant_values=1.0)
    gain = target - start.exercise_value
    first = _hedged_fit(first_terms, first_terms[:1], moves, gain, weights)[0]
    # Where exercise is sure, the value of carrying on need not be known well.
    guess = first @ first_terms
    depth = np.maximum(-side * start.can_exercise * guess * _scaling(guess, weights).gain, 0)
    weights = weights / (1 + (depth / _FOCUS) ** 2)
    basis = Basis(scaling, first[1:], _scaling(first[1:] @ linear, weights))
    terms, holdings = basis(start.features, entries)
    value, hedge = _hedged_fit(terms, holdings, moves, target, weights)
    limits = np.array([raw.min(), raw.max()])
    hedged = target - ((hedge @ holdings) * moves.values).sum(0)
    return Rule(basis, value, limits, hedge), (value @ terms).clip(*limits), hedged


def _hedged_fit(
    terms: Any, holdings: Any, moves: _Moves, target: Any, weights: Any
) -> tuple[Any, Any]:
    """Ridge regression on the terms, whose first is 1, and on each holding times each move.

    The two sets are all but orthogonal, as the moves have mean zero. So they are fitted in turn.
    """
    shares, gains = weights / weights.sum(), _scaling(moves.values, weights, moves.least).gain
    roots, level = np.sqrt(shares), shares @ target
    # A hedge that is a little off costs no bias, so single precision will do.
    scaled = (moves.values * gains[:, None] * roots).astype(np.float32)
    hedges = (scaled[:, None] * holdings.astype(np.float32)[None]).reshape(-1, len(target))
    values, target = terms * roots, (target - level) * roots
    fit_value, fit_hedge = _ridge(values, _VALUE_PENALTY), _ridge(hedges, _HEDGE_PENALTY)
    value = fit_value(target)
    for _ in range(_SWEEPS):
        hedge = fit_hedge((target - value @ values).astype(np.float32))
        value = fit_value(target - hedge.astype(np.float32) @ hedges)
    value[0] += level
    return value, hedge.reshape(len(gains), len(holdings)) * gains[:, None]


def _ridge(design: Any, penalty: float) -> Callable[[Any], Any]:
    """A function from a target to its slopes. What is not finite stays so, and is refused later."""
    gram = design @ design.T + penalty**2 * np.eye(len(design))
    factors = scipy.linalg.lu_factor(gram, check_finite=False)
    return lambda target: scipy.linalg.lu_solve(factors, design @ target, check_finite=False)


def _least_deviations(values: Any) -> Any:
    """By date and row, from the width between the deciles, which no soaring path can move."""
    low, high = np.quantile(values, [0.1, 0.9], -1)
    return _LEAST_SHARE * np.maximum.accumulate((high - low) / 2, axis=0)


def _scaling(values: Any, weights: Any, least: Any = 0.0) -> Scaling:
    shares, ends = weights / weights.sum(), np.quantile(values[..., :4096], [_TAIL, 1 - _TAIL], -1)
    values = np.clip(values, *ends[..., None])
    centre = values @ shares
    spread = np.maximum(np.sqrt((values - centre[..., None]) ** 2 @ shares), least)
    varies = spread > _CONSTANT * np.abs(centre) + 1e-100
    return Scaling(centre, np.where(varies, 1 / np.where(varies, spread, 1.0), 0.0))
