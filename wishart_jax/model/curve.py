"""A discount curve that a model reprices exactly."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..numerics.precision import as_float
from .tracing import is_concrete
from .validation import check_curve


class Curve(eqx.Module):
    """Discount factors at pillar times, with flat forward rates between and beyond them.

    Args:
        times: The pillars, in years, increasing.
        discounts: The discount factor at each.

    Example:
        >>> curve = wj.Curve(times=[1.0, 2.0], discounts=[0.97, 0.93])
        >>> model = wj.hull_white(rate=curve, reversion=0.05, vol=0.01)
        >>> round(float(wj.discount(model, "USD", 2.0)), 12)
        0.93
    """

    times: Float[Array, " pillars"]
    discounts: Float[Array, " pillars"]

    def __init__(self, times: Any, discounts: Any) -> None:
        self.times = as_float(times, "times")
        self.discounts = as_float(discounts, "discounts")
        if is_concrete((self.times, self.discounts)):
            check_curve(np.asarray(self.times), np.asarray(self.discounts))

    def log_discount(self, maturity: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        times = jnp.pad(self.times, (1, 0))
        logs = jnp.pad(jnp.log(self.discounts), (1, 0))
        # Searching to the right also steps over the empty segment of a pillar at time 0.
        passed = jnp.searchsorted(self.times, maturity, side="right", method="compare_all")
        left = jnp.minimum(passed, self.times.size - 1)
        slope = (logs[left + 1] - logs[left]) / (times[left + 1] - times[left])
        return logs[left] + slope * (maturity - times[left])
