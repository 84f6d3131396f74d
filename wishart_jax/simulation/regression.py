"""Least squares across paths, on bases that stay bounded in heavy tails."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .roots import safe_sqrt

Weights = Float[Array, " paths"]

# A feature that varies less than this is a constant with rounding noise on it.
_CONSTANT = 1e-9


class Scaling(NamedTuple):
    """The map of each feature to standard deviations from its mean. A constant maps to 0."""

    centre: Float[Array, "*features"]
    gain: Float[Array, "*features"]

    @classmethod
    def of(cls, features: Float[Array, "*features paths"], weights: Weights) -> "Scaling":
        centre, spread = mean_and_deviation(features, weights)
        return cls(centre, jnp.where(spread > _CONSTANT, 1 / spread, 0.0))

    def __call__(self, features: Float[Array, "*features paths"]) -> Array:
        return (features - self.centre[..., None]) * self.gain[..., None]


def mean_and_deviation(values: Float[Array, "... paths"], weights: Weights) -> tuple[Array, Array]:
    shares = weights / weights.sum()
    mean = values @ shares
    return mean, safe_sqrt((values - mean[..., None]) ** 2 @ shares)


def squashed(values: Array, limit: float) -> Array:
    """Values in (−1, 1): about values / limit while that is small."""
    return values * jax.lax.rsqrt(limit**2 + values**2)


def chebyshev(values: Float[Array, " paths"], count: int) -> Float[Array, "count paths"]:
    terms = [jnp.ones_like(values), values]
    while len(terms) < count:
        terms.append(2 * values * terms[-1] - terms[-2])
    return jnp.stack(terms)


def ridge_fit(
    basis: Float[Array, "terms paths"],
    target: Float[Array, " paths"],
    weights: Weights,
    penalties: Float[Array, " terms"],
) -> Float[Array, " terms"]:
    """The coefficients c that minimise the weighted mean square error plus Σ (penalty · c)²."""
    weighted = basis * (weights / weights.sum())[None]
    gram = weighted @ basis.T + jnp.diag(penalties**2)
    return jnp.linalg.solve(gram, weighted @ target)
