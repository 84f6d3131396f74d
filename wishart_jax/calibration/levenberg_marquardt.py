"""Levenberg-Marquardt with a second-order correction.

A fit runs along narrow, curved valleys, where a straight step leaves the valley floor. When a step
gains under half of what it promised, a second one takes out the part of the new residuals that the
linear model did not predict. The damping is the same in every direction, which also settles those
that no price depends on.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .parameters import Coordinates
from .problem import Problem
from .solver import Run, Solver, compiled_advance

Residuals = Float[Array, " residuals"]
Jacobian = Float[Array, "residuals coordinates"]

# In bp² for each squared unit of the coordinates.
_COLD_DAMPING, _WARM_DAMPING = 1e3, 10.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e12
# The correction is meant to move across the valley only.
_CORRECTION_DAMPING = 30.0


class _State(NamedTuple):
    residuals: Residuals
    jacobian: Jacobian
    damping: Float[Array, ""]
    growth: Float[Array, ""]


class _Point(NamedTuple):
    coordinates: Coordinates
    loss: Float[Array, ""]
    residuals: Residuals
    jacobian: Jacobian


class LevenbergMarquardt(Solver):
    """The default optimiser, on exact Jacobians."""

    def initial_state(self, problem: Problem, coordinates: np.ndarray, warm: bool) -> _State:
        # With no residuals the first step has length 0, and so evaluates the start.
        count, damping = problem.residual_count, _WARM_DAMPING if warm else _COLD_DAMPING
        zeros = np.zeros(count), np.zeros((count, len(coordinates)))
        return _State._make([*zeros, np.array(damping), np.array(2.0)])

    def step(self, problem: Problem, run: Run) -> tuple[Coordinates, Float[Array, ""], _State]:
        residuals, jacobian, damping, growth = run.state
        move = _damped_step(jacobian, residuals, damping)
        expected = residuals + jacobian @ move
        promised = residuals @ residuals - expected @ expected

        # Both tries go through one loop, so that the Jacobian is compiled once.
        def attempt(state: tuple[_Point, Coordinates, Array]) -> tuple[_Point, Coordinates, Array]:
            best, coordinates, tries_left = state
            point = _evaluate(problem, coordinates)
            surprise = point.residuals - expected
            correction = _damped_step(point.jacobian, surprise, _CORRECTION_DAMPING * damping)
            poor = jnp.isfinite(point.loss) & (run.loss - point.loss < 0.5 * promised)
            best = jax.tree.map(lambda a, b: jnp.where(point.loss < best.loss, a, b), point, best)
            return best, coordinates + correction, jnp.where(poor, tries_left - 1, 0)

        here = _Point(run.coordinates, run.loss, residuals, jacobian)
        first = here, run.coordinates + move, jnp.array(2)
        best, _, _ = jax.lax.while_loop(lambda state: state[2] > 0, attempt, first)

        # Nielsen's rule.
        accepted = best.loss < run.loss
        ratio = (run.loss - best.loss) / jnp.maximum(promised, 1e-300)
        eased = jnp.maximum(1 / 3, 1 - (2 * jnp.minimum(ratio, 1) - 1) ** 3)
        damping *= jnp.where(accepted, eased, growth)
        growth = jnp.where(accepted, 2.0, jnp.minimum(2 * growth, 16))
        damping = jnp.clip(damping, _LEAST_DAMPING, _MOST_DAMPING)
        return best.coordinates, best.loss, _State(best.residuals, best.jacobian, damping, growth)


def linearise(problem: Problem, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and their Jacobian, by the solver's compiled step; NaN if not finite."""
    solver = LevenbergMarquardt()
    start = solver.start(problem, coordinates)
    run = compiled_advance()(solver, problem, start, np.array(1), np.array(0.0))
    valid = 1.0 if np.isfinite(np.asarray(run.loss)) else np.nan
    return valid * np.asarray(run.state.residuals), valid * np.asarray(run.state.jacobian)


def _evaluate(problem: Problem, coordinates: Coordinates) -> _Point:
    both = jax.jacfwd(lambda x: (problem.residuals(x),) * 2, has_aux=True)
    jacobian, residuals = both(coordinates)
    finite = jnp.isfinite(residuals @ jacobian @ jnp.ones_like(coordinates))
    loss = jnp.where(finite, residuals @ residuals, jnp.inf)
    return _Point(coordinates, loss, residuals, jacobian)


def _damped_step(jacobian: Jacobian, residuals: Residuals, damping: Array) -> Coordinates:
    normal = jacobian.T @ jacobian + damping * jnp.eye(jacobian.shape[1])
    factor = jax.lax.linalg.cholesky(normal, symmetrize_input=False)
    return -jax.scipy.linalg.cho_solve((factor, True), residuals @ jacobian)
