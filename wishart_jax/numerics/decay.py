"""Integrals of exponential decay that stay accurate, with their derivatives, at a rate of 0."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .elementary import polynomial

_SERIES_BELOW = 0.1
_MEAN_DECAY = [(-1) ** n / math.factorial(n + 1) for n in range(10)]
_MEAN_DURATION = [(-1) ** n / math.factorial(n + 2) for n in range(10)]
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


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
    # (g_n g_m)' = g_n + g_m − (rate_n + rate_m) g_n g_m, which cancels where the rates sum to
    # little.
    total = x[..., :, None] + x[..., None, :]
    closed = first[..., :, None] + first[..., None, :] - end[..., :, None] * end[..., None, :]
    cancels = jnp.abs(total) < 1
    points = (0.5 * (_POINTS + 1)).reshape((1,) * x.ndim + (-1,))
    samples = points * _mean_decay(x[..., None] * points)
    by_rule = (samples[..., :, None, :] * samples[..., None, :, :]) @ (0.5 * _WEIGHTS)
    second = jnp.where(cancels, by_rule, closed / jnp.where(cancels, 1.0, total))
    return time**2 * first, time[..., None] ** 3 * second


def _mean_decay(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    small = jnp.abs(x) < _SERIES_BELOW
    far = jnp.where(small, 1.0, x)
    return jnp.where(small, polynomial(_MEAN_DECAY, x), (1 - jnp.exp(-far)) / far)
