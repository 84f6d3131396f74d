"""The derivatives of a simulated note's price, by one reverse pass along its paths.

Path by path, a trigger or a call is a jump whose derivative is zero almost everywhere, and that
would leave out its whole effect. So these paths pay a smoothed note (see `walk`). The exercise rule
stays fixed as a function of the state, which costs nothing to first order where it is optimal.
"""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, UInt64

from ...model.factor import Factor
from ...model.model import Model
from ...numerics.sharding import sharded_map
from ...simulation.estimate import CHUNK, chunk_indices
from ...simulation.limits import DEFAULT_PATHS
from ...simulation.normals import branch
from ..ledger import Column
from ..options import Sampling
from ..risk import Derivatives
from .rule import Rule
from .setting import Setting, Terms, setting_of
from .snapshot import Course
from .value import PRICE_STREAM, NoteValue, controls
from .walk import walk

# The standard errors come from the scatter of this many independent batches of paths.
BATCHES = 32
_RISK_CHUNK = CHUNK // 2
# The kernel's width at the default number of paths, in standard deviations of a period's move. It
# narrows with more paths at the rate that keeps its bias in step with the noise.
_SMOOTHING, _NARROWING = 0.35, 1 / 9
# On the edge of the admissible set no path moves inwards, so no path shows the derivative that way.
# The paths are taken this far inside: in β, in years of Σ's own noise, and in correlation.
_BETA_MARGIN, _STATE_MARGIN, _MOST_CORRELATION = 2e-3, 2e-3, 0.999


def note_risk(model: Model, value: NoteValue, sampling: Sampling, most_steps: int) -> Derivatives:
    """One row for each batch, of the note less its controls."""
    terms, setting, steps = value.course
    model = _inside(model, float(terms.period * terms.periods))
    course = Course(terms, setting_of(model, terms, len(steps)), steps)
    rounds = len(chunk_indices(sampling.paths, BATCHES * _RISK_CHUNK))
    smoothing = _SMOOTHING * (rounds * BATCHES * _RISK_CHUNK / DEFAULT_PATHS) ** -_NARROWING
    shared = course, value.rules, value.slopes, np.asarray(smoothing), sampling.stream(PRICE_STREAM)
    totals = jax.tree.map(np.zeros_like, (setting, setting.log_spots))
    for chunks in np.arange(rounds * BATCHES).reshape(rounds, BATCHES):
        parts = sharded_map(_derivatives, chunks, *shared, most_steps, chunk_size=1)
        totals = jax.tree.map(lambda total, part: total + np.asarray(part) / rounds, totals, parts)
    gradients, convexities = np.asarray(_in_model(model, terms, totals[0], len(steps))), totals[1]
    return Derivatives(gradients, np.pad(convexities, ((0, 0), (0, 2 - convexities.shape[1]))))


def _derivatives(
    chunk: Int[Array, ""],
    course: Course,
    rules: Rule,
    slopes: Float[Array, " controls"],
    smoothing: Float[Array, ""],
    seed: UInt64[Array, ""],
    most_steps: int,
) -> tuple[Setting, Float[Array, " pairs"]]:
    def price(setting: Setting, most: int | None) -> Float[Array, ""]:
        moved = course._replace(setting=setting)
        flows = walk(moved, rules, branch(seed, chunk), _RISK_CHUNK, smoothing, most)
        return jnp.mean(flows.coupons + flows.principal - slopes @ controls(flows))

    def convexity(direction: Float[Array, " pairs"]) -> Float[Array, ""]:
        def in_spot(change: Array) -> Array:
            log_spots = course.setting.log_spots + direction * jnp.log1p(change)
            return price(course.setting._replace(log_spots=log_spots), None)

        return jax.jvp(lambda x: jax.jvp(in_spot, (x,), (1.0,))[1], (0.0,), (1.0,))[1]

    directions = jnp.eye(len(course.setting.log_spots))
    return jax.grad(price)(course.setting, most_steps), jax.lax.map(convexity, directions)


@functools.partial(jax.jit, static_argnums=3)
def _in_model(model: Model, terms: Terms, gradients: Setting, length: int) -> Array:
    _, pull_back = jax.vjp(lambda model: setting_of(model, terms, length), model)
    return jax.lax.map(lambda gradient: ravel_pytree(pull_back(gradient))[0], gradients)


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
