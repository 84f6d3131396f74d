"""The vol at which an increasing price meets its target."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Real = Float[Array, "*shape"]

_MAX_STEPS = 60
# Newton's method squares the error, so a step this small leaves only rounding.
_LAST_STEP = 1e-9


def solve_for_vol(
    price_and_vega: Callable[[Real], tuple[Real, Real]], target: Real, start: Real
) -> Real:
    """The positive x whose price is the target, elementwise; NaN if the search fails.

    The logarithm of a time value is concave in the logarithm of the vol, so Newton's method there
    closes in from one side. It has no derivative of its own.
    """

    def improve(state: tuple[Real, Real, int]) -> tuple[Real, Real, int]:
        x, _, count = state
        price, vega = price_and_vega(x)
        miss = jnp.log(target / price)
        step = jnp.where(price > 0, jnp.clip(miss * price / (x * vega), -1.0, 1.0), 0.1)
        step = jnp.where(jnp.abs(miss) < 1e-15, 0.0, step)
        return x * jnp.exp(step), step, count + 1

    def unfinished(state: tuple[Real, Real, int]) -> Array:
        return jnp.any(jnp.abs(state[1]) > _LAST_STEP) & (state[2] < _MAX_STEPS)

    x, step, _ = jax.lax.while_loop(unfinished, improve, (start, jnp.ones_like(start), 0))
    return jnp.where(jnp.abs(step) < 1e-6, x, jnp.nan)


def invert_price(price: Callable[[Real], Real], target: Real, start: Real) -> Real:
    """The same from the price alone, with derivatives by the implicit function theorem."""

    def solve(_: Callable[[Real], Real], guess: Real) -> Real:
        return solve_for_vol(lambda x: jax.jvp(price, (x,), (jnp.ones_like(x),)), target, guess)

    return jax.lax.custom_root(
        lambda x: price(x) - target,
        jax.lax.stop_gradient(start),
        solve,
        lambda slope, y: y / slope(jnp.ones_like(y)),
    )
