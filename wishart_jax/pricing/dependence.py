"""Instantaneous covariances and correlations of FX rates, their variances and short rates.

On each factor, each of these quantities moves by tr(X √Σ dZ) + tr(Y √Σ dW):

    log of an FX rate     X = D = A_quote − A_base
    its variance          Y = 2 Q D²
    a short rate          Y = 2 Q H

As d⟨W, Z⟩ is given by R, two of them covary at the rate

    tr(X₁ Σ X₂') + tr(Y₁ Σ Y₂') + tr(X₁ Σ Y₂' R) + tr(X₂ Σ Y₁' R),    summed over factors.

No drift enters, so nothing here depends on the measure. Every function takes a `state`: one Σ for
each factor, today's by default, with any leading axes (such as paths and dates) that broadcast. A
state that is not positive semidefinite gives NaN, as does a correlation with something constant.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import InputError
from ..model.admissibility import is_admissible, is_semidefinite, nan_unless
from ..model.factor import Factor
from ..model.model import Model
from ..numerics.precision import as_float

State = Sequence[Any] | Array | None


def fx_covariance(model: Model, pair: str, other: str, state: State = None) -> Float[Array, "..."]:
    """The covariance of two pairs' log returns, per year. A pair with itself gives its variance."""
    return _covariance(model, _fx(model, pair), _fx(model, other), _checked(model, state))


def fx_correlation(model: Model, pair: str, other: str, state: State = None) -> Float[Array, "..."]:
    """The correlation of two pairs' log returns."""
    return _correlation(model, _fx(model, pair), _fx(model, other), _checked(model, state))


def fx_skew(model: Model, pair: str, state: State = None) -> Float[Array, "..."]:
    """The stochastic skew: the correlation of a pair's log return with its variance."""
    return _correlation(model, _fx(model, pair), _variance(model, pair), _checked(model, state))


def rate_vol(model: Model, currency: str, state: State = None) -> Float[Array, "..."]:
    """The normal vol of a currency's short rate: 0.01 is 100 bp a year."""
    rate = _rate(model, currency)
    return _root(_covariance(model, rate, rate, _checked(model, state)))


def rate_correlation(
    model: Model, currency: str, other: str, state: State = None
) -> Float[Array, "..."]:
    """The correlation of two currencies' short rates."""
    return _correlation(model, _rate(model, currency), _rate(model, other), _checked(model, state))


def rate_fx_correlation(
    model: Model, currency: str, pair: str, state: State = None
) -> Float[Array, "..."]:
    """The correlation of a currency's short rate with a pair's log return."""
    return _correlation(model, _rate(model, currency), _fx(model, pair), _checked(model, state))


def rate_variance_correlation(
    model: Model, currency: str, pair: str, state: State = None
) -> Float[Array, "..."]:
    """The correlation of a currency's short rate with a pair's variance."""
    rate, variance = _rate(model, currency), _variance(model, pair)
    return _correlation(model, rate, variance, _checked(model, state))


class _Quantity(NamedTuple):
    """Weights on the currencies, so that all pairs and quantities share one compilation."""

    fx: Float[np.ndarray, " currencies"]
    variance: Float[np.ndarray, " currencies"]
    rate: Float[np.ndarray, " currencies"]

    def loadings(self, factor: Factor) -> tuple[Float[Array, "d d"], Float[Array, "d d"]]:
        """X and Y."""
        D = jnp.tensordot(self.variance, factor.A, 1)
        H = jnp.tensordot(self.rate, factor.H, 1)
        return jnp.tensordot(self.fx, factor.A, 1), 2 * factor.Q @ (D @ D + H)


def _fx(model: Model, pair: str) -> _Quantity:
    base, quote = np.eye(len(model.currencies))[list(model.pair_indices(pair))]
    return _Quantity(fx=quote - base, variance=0 * base, rate=0 * base)


def _variance(model: Model, pair: str) -> _Quantity:
    weights, zero, _ = _fx(model, pair)
    return _Quantity(fx=zero, variance=weights, rate=zero)


def _rate(model: Model, currency: str) -> _Quantity:
    weights = np.eye(len(model.currencies))[model.index(currency)]
    return _Quantity(fx=0 * weights, variance=0 * weights, rate=weights)


def _checked(model: Model, state: State) -> tuple[Array, ...]:
    dimensions = [factor.dimension for factor in model.factors]
    given = model.state if state is None else state
    parts = given if isinstance(given, list | tuple) else [given]
    matrices = tuple(as_float(part, "state") for part in parts)
    if [matrix.shape[-2:] for matrix in matrices] != [(d, d) for d in dimensions]:
        raise InputError(
            f"state has the shapes {[matrix.shape for matrix in matrices]}. Give a list with one "
            f"matrix for each factor, of dimensions {dimensions}, as in `model.state`."
        )
    return matrices


@jax.jit
def _covariance(
    model: Model, first: _Quantity, second: _Quantity, state: tuple[Array, ...]
) -> Float[Array, "..."]:
    terms = []
    for factor, Sigma in zip(model.factors, state, strict=True):
        (X1, Y1), (X2, Y2) = first.loadings(factor), second.loadings(factor)
        weight = X2.T @ X1 + Y2.T @ Y1 + Y2.T @ factor.R @ X1 + Y1.T @ factor.R @ X2
        terms.append(nan_unless(is_semidefinite(Sigma), jnp.einsum("ij,...ji", weight, Sigma)))
    return nan_unless(is_admissible(model), sum(jnp.broadcast_arrays(*terms), jnp.zeros(())))


def _correlation(
    model: Model, first: _Quantity, second: _Quantity, state: tuple[Array, ...]
) -> Float[Array, "..."]:
    pairs = [(first, second), (first, first), (second, second)]
    return _normalised(*(_covariance(model, *pair, state) for pair in pairs))


@jax.jit
def _normalised(covariance: Array, first_variance: Array, second_variance: Array) -> Array:
    scale = _root(first_variance) * _root(second_variance)
    ratio = nan_unless(scale > 0, covariance / scale)
    # Rounding can take a perfect correlation past 1. Its derivatives stand.
    return ratio + jax.lax.stop_gradient(jnp.clip(ratio, -1, 1) - ratio)


@jax.jit
def _root(variance: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The square root, with finite derivatives at a variance of zero."""
    none = variance <= 0
    return jnp.where(none, 0.0, jnp.sqrt(jnp.where(none, 1.0, variance)))
