"""A discount curve that a model reprices exactly."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..numerics.log_linear import log_discount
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
        """The logarithm of the discount factor at each maturity, in years."""
        return log_discount(self.times, self.discounts, maturity, jnp)
