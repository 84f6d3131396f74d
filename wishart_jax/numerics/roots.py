"""The vol at which an increasing price meets its target."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Real = Float[Array, "*shape"]

_MAX_STEPS = 60
# Newton's method squares the error, so a step this small leaves only rounding.
_LAST_STEP = 1e-9


def invert_price(price: Callable[[Real], Real], target: Real, start: Real) -> Real:
    """The positive x with price(x) = target, elementwise; NaN if the search fails.

    The logarithm of an option's time value is concave in the logarithm of its vol, so Newton's method
    there closes in from one side. Derivatives come from the implicit function theorem.
    """

    def miss(log_x: Real) -> Real:
        return jnp.log(price(jnp.exp(log_x)) / target)

    def solve(function: Callable[[Real], Real], guess: Real) -> Real:
        def improve(state: tuple[Real, Real, int]) -> tuple[Real, Real, int]:
            log_x, _, count = state
            value, slope = jax.jvp(function, (log_x,), (jnp.ones_like(log_x),))
            step = jnp.where(value == -jnp.inf, 0.1, jnp.clip(-value / slope, -1.0, 1.0))
            step = jnp.where(jnp.abs(value) < 1e-15, 0.0, step)
            return log_x + step, step, count + 1

        def unfinished(state: tuple[Real, Real, int]) -> Array:
            return jnp.any(jnp.abs(state[1]) > _LAST_STEP) & (state[2] < _MAX_STEPS)

        log_x, step, _ = jax.lax.while_loop(unfinished, improve, (guess, jnp.ones_like(guess), 0))
        return jnp.where(jnp.abs(step) < 1e-6, log_x, jnp.nan)

    guess = jnp.log(jax.lax.stop_gradient(start))
    return jnp.exp(jax.lax.custom_root(miss, guess, solve, lambda g, y: y / g(jnp.ones_like(y))))
