"""Soft terms of the loss, for what the quotes leave open. Each is a residual in bp."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model.factor import Factor
from ..model.model import Model
from .parameters import SCALES
from .settings import FACTOR_PARAMETERS

# A rate vol 20% off its prior costs as much as 1 bp of vol error.
RATE_VOL_WEIGHT = 5.0
# Caps near the money barely see rare, violent moves of a rate, which FX smiles would put to use.
# So a rate vol above this multiple of the highest cap vol costs as if it were off a prior.
CEILING = 1.5
# The mean horizon, in years, of the average that holds rate vol beyond today.
HORIZON = 10.0
# A speed or vol of vol of 10 costs as much as 0.3 bp. This only stops a drift to extremes.
_RESTRAINT = 0.03


def rate_vols(model: Model) -> Float[Array, "2 currencies"]:
    """Each short rate's normal vol today, and its root mean square over the future."""
    variance = jnp.array(1e-16)
    for factor in model.factors:
        states = jnp.stack([factor.Sigma0, _average_state(factor)])
        exposure = (factor.Q[None, :, :, None] * factor.H[:, None]).sum(2)
        squared = (exposure[:, :, :, None] * exposure[:, :, None]).sum(1)
        variance += 4 * (squared[None] * states[:, None]).sum((2, 3))
    return jnp.sqrt(jnp.abs(variance))


def _average_state(factor: Factor) -> Float[Array, "d d"]:
    """E[Σ] averaged with exponential weights, which is one implicit Euler step of its equation."""
    d = factor.dimension
    source = factor.Sigma0 + HORIZON * factor.beta * (factor.Q[:, :, None] * factor.Q[:, None]).sum(
        0
    )
    if d == 1:
        return source / (1 - 2 * HORIZON * factor.M)
    drift = jnp.kron(factor.M, np.eye(d)) + jnp.kron(np.eye(d), factor.M)
    return jnp.linalg.solve(np.eye(d * d) - HORIZON * drift, source.ravel()).reshape(d, d)


def restraint(model: Model) -> Float[Array, " terms"]:
    """Sizes that do not change when a factor's Σ is rescaled or rotated."""
    terms = []
    for factor in model.factors:
        spread = (factor.A - factor.A.mean(0, keepdims=True)) / SCALES["A"]
        diagonal = factor.H * np.eye(factor.dimension)[None] / SCALES["H"]
        loading = jnp.sum(spread**2 + diagonal) / len(factor.A) + 1e-12
        sizes = factor.M, jnp.sqrt(loading) * factor.Q, 0.3 * loading * factor.Sigma0
        terms += [0.3 * factor.beta[None], *map(jnp.ravel, sizes)]
    return _RESTRAINT * jnp.concatenate(terms)


def scaled_parameters(model: Model) -> Float[Array, " parameters"]:
    """The parameters over their typical sizes, which is where distance from a start is measured."""
    stated = model.index(model.measure)
    return jnp.concatenate(
        [
            (value - value[stated][None] if name == "A" else value).ravel() / SCALES[name]
            for _, name, value in parameter_blocks(model)
        ]
    )


def parameter_blocks(model: Model) -> list[tuple[int | None, str, Array]]:
    """Each parameter's factor, name and value, in the order of `scaled_parameters`."""
    return [(None, "h", model.h)] + [
        (n, name, getattr(factor, name))
        for n, factor in enumerate(model.factors)
        for name in FACTOR_PARAMETERS
    ]


def parameter_count(model: Model) -> int:
    return sum(value.size for _, _, value in parameter_blocks(model))


def term_count(model: Model) -> int:
    """How many residuals the rate vols, the restraint and the pull add."""
    restrained = sum(1 + 3 * factor.dimension**2 for factor in model.factors)
    return 2 * len(model.currencies) + restrained + parameter_count(model)
