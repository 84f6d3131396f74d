"""The derivatives of a simulated note's price, by one reverse pass along its paths.

Path by path, a trigger or a call is a jump whose derivative is zero almost everywhere, and that
would leave out its whole effect. So these paths pay a smoothed note (see `settle`). The exercise
rule stays fixed as a function of the state, which to first order is free where it is optimal.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float, Int, UInt64

from ...model.factor import Factor
from ...model.model import Model
from ...simulation.estimate import CHUNK, chunk_indices, over_chunks
from ...simulation.limits import DEFAULT_PATHS
from ...simulation.normals import branch
from ...simulation.scheme import State, initial_state
from ..compiling import light_jit
from ..ledger import Column
from ..options import Sampling
from ..risk import Derivatives
from ..trades import Prdc
from .course import Course
from .rule import Rule
from .setting import Setting, Terms, setting_of
from .snapshot import look
from .value import PRICE_STREAM, NoteValue
from .walk import Flows, Walk, settle

Seed = UInt64[ArrayLike, ""]
# A walk, and its first and second derivatives.
Jet = tuple[Walk, Walk, Walk]

# Standard errors come from the scatter of groups of chunks: this many for few paths, and for more.
_GROUPS = (16, 32)
# The kernel's width at the default number of paths, in standard deviations of a period's move. It
# narrows with more paths at the rate that keeps its bias in step with the noise.
_SMOOTHING, _NARROWING = 0.35, 1 / 9
# On the edge of the admissible set no path moves inwards, so no path shows the derivative that way.
# The paths are taken this far inside: in β, in years of Σ's own noise, and in correlation.
_BETA_MARGIN, _STATE_MARGIN, _MOST_CORRELATION = 2e-3, 2e-3, 0.999


class _Date(NamedTuple):
    """What all the chunks share on one date."""

    course: Course
    rule: Rule
    date: Int[ArrayLike, ""]
    smoothing: Float[ArrayLike, ""]

    def settled(self, before: Walk, state: State, setting: Setting) -> Walk:
        terms, date = self.course.terms, jnp.asarray(self.date)
        now = look(terms, setting, state, date)
        return settle(before, now, terms, self.rule, date, jnp.asarray(self.smoothing))


def note_risk(
    model: Model, note: Prdc, steps: Array, value: NoteValue, sampling: Sampling, most_steps: int
) -> Derivatives:
    """Of the note less its controls, with one row for each of some independent groups of paths."""
    model = _inside(model, note.maturity)
    course = Course.of(note, model, sampling.steps_per_year)._replace(steps=steps)
    groups = _GROUPS[sampling.paths > _GROUPS[0] * CHUNK]
    chunks = groups * len(chunk_indices(sampling.paths, groups * CHUNK))
    smoothing = np.asarray(_SMOOTHING * (chunks * CHUNK / DEFAULT_PATHS) ** -_NARROWING)
    by_date = zip(value.rules, course.dates, strict=True)
    dates = [_Date(course, rule, date, smoothing) for rule, date in by_date]
    seed, batch, rows = sampling.stream(PRICE_STREAM), min(value.batch, groups), []
    for first in range(0, chunks, batch):
        history, convexity = _forwards(dates, value.slopes, seed, first, batch)
        slopes = _backwards(dates, history, value.slopes, seed, first, most_steps)
        rows.append(Derivatives(_in_model(model, course.terms, slopes, len(steps)), convexity))
    by_chunk = (np.concatenate(column) for column in zip(*rows, strict=True))
    return Derivatives(*(x.reshape(-1, groups, x.shape[1]).mean(0) for x in by_chunk))


def _weights(flows: Flows, slopes: Column) -> Flows:
    """The weight of each flow of each path, in a chunk's mean of the note less its controls."""
    weights = Flows(1.0, 1.0, 0.0, 0.0, -slopes[0], -slopes[1:-1, None], -slopes[-1])  # type: ignore[arg-type]
    return jax.tree.map(lambda w, x: np.broadcast_to(w / CHUNK, x.shape), weights, flows)


def _forwards(
    dates: list[_Date], slopes: Column, seed: Seed, first: int, batch: int
) -> tuple[list[tuple[State, Walk]], Column]:
    """The paths as they stood before each date, and each chunk's S² ∂²V/∂S² in each pair."""
    course, history = dates[0].course, []
    pairs, states, jets = len(course.setting.log_spots), course.start(batch), None
    for today in dates:
        arrived, now = course.arrive(states, today.date, seed, first)
        if jets is None:
            walk = Walk.before(now, pairs)
            jets = [(walk, *[jax.tree.map(np.zeros_like, walk)] * 2)] * pairs
            blank = jax.device_put(walk.flows)
        # Sums are linear in what went before, so the way back does not need them.
        history.append((states, jets[0][0]._replace(flows=blank)))
        jets = [_settle_jets(jet, arrived, today, np.eye(pairs)[n]) for n, jet in enumerate(jets)]
        states = arrived
    assert jets is not None
    convexity = np.zeros((batch, 2))
    for n, (_, _, second) in enumerate(jets):
        for weight, flow in zip(_weights(second.flows, slopes), second.flows, strict=True):
            convexity[:, n] += (weight * np.asarray(flow)).reshape(batch, -1).sum(1)
    return history, convexity


@light_jit(effort=1)
def _settle_jets(jets: Jet, states: State, today: _Date, pair: Float[Array, " pairs"]) -> Jet:
    """Carry a walk over a date, with two derivatives in the relative change of one spot."""

    def of_chunk(chunk: tuple[Jet, State]) -> Jet:
        def walk_at(change: Array) -> Walk:
            before = jax.tree.map(lambda a, b, c: a + change * (b + change / 2 * c), *chunk[0])
            setting = today.course.setting
            log_spots = setting.log_spots + pair * jnp.log1p(change)
            return today.settled(before, chunk[1], setting._replace(log_spots=log_spots))

        (walk, first), (_, second) = jax.jvp(
            lambda x: jax.jvp(walk_at, (x,), (1.0,)), (0.0,), (1.0,)
        )
        return walk, first, second

    return jax.lax.map(of_chunk, (jets, states))


def _backwards(
    dates: list[_Date],
    history: list[tuple[State, Walk]],
    slopes: Column,
    seed: Seed,
    first: int,
    most_steps: int,
) -> tuple[State, Setting]:
    """Each chunk's derivatives in the first state and in the setting."""
    state, walk = jax.tree.map(lambda x: np.zeros(x.shape), history[-1])
    chunks = first + np.arange(len(walk.alive))
    setting = jax.tree.map(lambda x: np.zeros((len(chunks), *x.shape)), dates[0].course.setting)
    adjoint = state, walk._replace(flows=_weights(walk.flows, slopes)), setting
    for today in reversed(dates):
        adjoint = over_chunks(_step_back, (chunks, history.pop(), adjoint), today, seed, most_steps)
    return adjoint[0], adjoint[2]


def _step_back(
    item: tuple[Array, tuple[State, Walk], tuple[State, Walk, Setting]],
    today: _Date,
    seed: UInt64[Array, ""],
    most_steps: int,
) -> tuple[State, Walk, Setting]:
    chunk, before, adjoint = item

    def step(state: State, walk: Walk, setting: Setting) -> tuple[State, Walk, Setting]:
        course = today.course._replace(setting=setting)
        state = course.moved(state, jnp.asarray(today.date), branch(seed, chunk), most_steps)
        return state, today.settled(walk, state, setting), setting

    return jax.vjp(step, *before, today.course.setting)[1](adjoint)


@light_jit(3)
def _in_model(model: Model, terms: Terms, slopes: tuple[State, Setting], length: int) -> Array:
    def start(model: Model) -> tuple[State, Setting]:
        setting = setting_of(model, terms, length)
        return initial_state(setting.factors, CHUNK), setting

    pull_back = jax.vjp(start, model)[1]
    return jax.lax.map(lambda chunk: ravel_pytree(pull_back(chunk))[0], slopes)


def _inside(model: Model, maturity: float) -> Model:
    factors = tuple(_factor_inside(factor, maturity) for factor in model.factors)
    return eqx.tree_at(lambda model: model.factors, model, factors)


def _factor_inside(factor: Factor, maturity: float) -> Factor:
    beta, Sigma0, Q, R = map(np.asarray, (factor.beta, factor.Sigma0, factor.Q, factor.R))
    left, correlations, right = np.linalg.svd(R)
    least = _STATE_MARGIN * min(maturity, 1.0) * Q.T @ Q + 1e-6 * np.diag(np.diag(Sigma0))
    values = (
        np.maximum(beta, factor.dimension - 1 + _BETA_MARGIN),
        Sigma0 + _positive_part(least - Sigma0),
        (left * np.minimum(correlations, _MOST_CORRELATION)) @ right,
    )
    return eqx.tree_at(lambda f: (f.beta, f.Sigma0, f.R), factor, tuple(map(jnp.asarray, values)))


def _positive_part(matrix: Column) -> Column:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
