"""The deterministic side of the short rates, for all currencies from one Riccati solve."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model.model import Model
from ..pricing.bonds import log_discount
from ..pricing.transform import bond_exponent

ByCurrency = Float[Array, "currencies times"]


def shift_integrals(model: Model, times: Float[Array, " times"]) -> tuple[ByCurrency, ByCurrency]:
    """∫h dt and the logarithm of today's discount factor, to each time."""
    count = len(model.currencies)
    grid = jnp.broadcast_to(times, (count, len(times)))
    exponents = bond_exponent(model, jnp.arange(count)[:, None], grid)
    logs = jnp.stack([log_discount(model, c, times, exponents[c]) for c in range(count)])
    return exponents - logs, logs
