"""Bachelier's formula, for normal vols."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .black import ROOT_TWO_PI, normal_cdf

Real = Float[Array, "*shape"]


def time_value(distance: Real, deviation: Real) -> Real:
    """The undiscounted out-of-the-money price, for distance = strike − forward.

    At distance 0 that is the call, as in `black`.
    """
    return _time_value(jnp.where(distance >= 0, -distance, distance), deviation)


def unit_vega(distance: Real, deviation: Real) -> Real:
    """The derivative of the time value by the deviation."""
    return jnp.exp(-0.5 * (distance / deviation) ** 2) / ROOT_TWO_PI


@jax.custom_jvp
def _time_value(x: Real, deviation: Real) -> Real:
    return jnp.maximum(deviation * unit_vega(x, deviation) + x * normal_cdf(x / deviation), 0.0)


_time_value.defjvps(
    lambda tangent, _, x, deviation: tangent * normal_cdf(x / deviation),
    lambda tangent, _, x, deviation: tangent * unit_vega(x, deviation),
)
