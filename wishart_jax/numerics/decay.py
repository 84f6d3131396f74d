"""Integrals of exponential decay that stay accurate, with their derivatives, at a rate of 0."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .elementary import polynomial

_SERIES_BELOW = 0.1
# (1 − exp(−x))/x, to rounding for |x| up to 1 and, with the first terms, up to 0.1.
_LONG_DECAY = [(-1) ** n / math.factorial(n + 1) for n in range(17)]
_MEAN_DECAY = _LONG_DECAY[:10]
_MEAN_DURATION = [(-1) ** n / math.factorial(n + 2) for n in range(10)]
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def duration(rate: Float[Array, "..."], time: Float[Array, "..."]) -> Float[Array, "..."]:
    """g = (1 − exp(−rate · time)) / rate."""
    rate, time = jnp.broadcast_arrays(rate, time)
    return time * _mean_decay(rate * time)


def duration_moments(
    rates: Float[Array, " states"], time: Float[Array, "*shape"]
) -> tuple[Float[Array, "*shape states"], Float[Array, "*shape states states"]]:
    """∫ g_n and ∫ g_n g_m from 0 to `time`, with g_n the `duration` at rate n."""
    time = time[..., None]
    x = time * rates.reshape((1,) * (time.ndim - 1) + rates.shape)
    small = jnp.abs(x) < _SERIES_BELOW
    end = _mean_decay(x)
    first = jnp.where(small, polynomial(_MEAN_DURATION, x), (1 - end) / jnp.where(small, 1.0, x))
    x_n, x_m = x[..., :, None], x[..., None, :]
    # (g_n g_m)' = g_n + g_m − (rate_n + rate_m) g_n g_m gives the integral, unless the rates sum to
    # little. Then both are small and a Gauss rule serves, or their product is far from 0.
    total = x_n + x_m
    cancels, slow = jnp.abs(total) < 0.5, jnp.abs(x_n) + jnp.abs(x_m) < 1
    by_sum = first[..., :, None] + first[..., None, :] - end[..., :, None] * end[..., None, :]
    by_product = (1 - end[..., :, None] - end[..., None, :]) + polynomial(_LONG_DECAY, total)
    divisor = jnp.where(slow, 1.0, jnp.where(cancels, x_n * x_m, total))
    points = (0.5 * (_POINTS + 1)).reshape((-1,) + (1,) * x.ndim)
    samples = points * polynomial(_LONG_DECAY, x[None] * points)
    weighted = 0.5 * _WEIGHTS.reshape(points.shape) * samples
    by_rule = (weighted[..., :, None] * samples[..., None, :]).sum(0)
    second = jnp.where(slow, by_rule, jnp.where(cancels, by_product, by_sum))
    return time**2 * first, time[..., None] ** 3 * second / divisor


def _mean_decay(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    small = jnp.abs(x) < _SERIES_BELOW
    far = jnp.where(small, 1.0, x)
    return jnp.where(small, polynomial(_MEAN_DECAY, x), (1 - jnp.exp(-far)) / far)
