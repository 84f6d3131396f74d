"""Soft terms of the loss on the parameters themselves. Each is a residual in bp."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model.model import Model
from .coordinates.parameterisation import Coordinates, Layout
from .coordinates.places import FIXED
from .coordinates.wishart import SCALES
from .settings import FACTOR_PARAMETERS

# A speed or vol of vol of 10 costs as much as 0.3 bp. This only stops a drift to extremes.
_RESTRAINT = 0.03
# A step of 10% in a clock's speed, or in a Gaussian vol, costs as much as a tenth of these, in bp.
# Looser clocks miss expiries that were left out; stiffer ones spread a vanilla's vega over tenors.
_CLOCK_SMOOTHNESS, _VOL_SMOOTHNESS = 1.5, 0.5
# Two states could cancel each other with huge vols. One of 300 bp costs as much as 0.3 bp.
_GAUSSIAN_RESTRAINT = 0.1
# A quote moves the pieces at its own expiry before anything else, as their typical size is this.
_TYPICAL_LOG_SCALE = 10.0


def restraint(model: Model) -> Float[Array, " terms"]:
    """Sizes that do not change when a factor's Σ is rescaled or rotated."""
    terms = [jnp.zeros(0)]
    for factor in model.factors:
        spread = (factor.A - factor.A.mean(0, keepdims=True)) / SCALES["A"]
        diagonal = factor.H * np.eye(factor.dimension)[None] / SCALES["H"]
        loading = jnp.sum(spread**2 + diagonal) / len(factor.A) + 1e-12
        sizes = factor.M, jnp.sqrt(loading) * factor.Q, 0.3 * loading * factor.Sigma0
        terms += [0.3 * factor.beta[None], *map(jnp.ravel, sizes)]
    return _RESTRAINT * jnp.concatenate(terms)


def smoothness(layout: Layout) -> Float[np.ndarray, "terms coordinates"]:
    """The soft terms that are linear in the coordinates: steps between pieces, and sizes."""
    pick = np.eye(len(layout.names) + 1)
    rows = [pick[:0]]
    for clock in layout.clocks:
        if clock.size:
            # A constant speed is the same as other parameters, so its level is held at 1.
            rows += [_CLOCK_SMOOTHNESS * np.diff(pick[clock], axis=0), pick[clock].mean(0)[None]]
    if (rates := layout.gaussian) is not None:
        rows += [_VOL_SMOOTHNESS * np.diff(pick[own], axis=0) for own in rates.scales]
        sizes = np.append(rates.loadings[: len(rates.reversion)], rates.reversion)
        rows.append(_GAUSSIAN_RESTRAINT * pick[sizes])
    table = np.concatenate(rows)[:, :-1]
    return table[table.any(1)]


def scaled_parameters(
    model: Model, layout: Layout, point: Coordinates
) -> Float[Array, " coordinates"]:
    """Each coordinate's parameter over its typical size, in which distance from a start is taken.

    Unlike the coordinates, these have no folds. Off-diagonal entries of a symmetric matrix count
    twice, as they stand twice in it.
    """
    sizes = np.ones(len(point) + 1)
    for pieces in [*layout.clocks, *([layout.gaussian.scales] if layout.gaussian else [])]:
        sizes[pieces] = _TYPICAL_LOG_SCALE
    values, places = [], [np.zeros(0, int)]
    for factor, blocks in zip(model.factors, layout.factors, strict=True):
        for name in FACTOR_PARAMETERS:
            value = getattr(factor, name)
            value = value - value[model.index(model.measure)][None] if name == "A" else value
            values.append(value.ravel() / SCALES[name])
            places.append(blocks[name].ravel())
    own = np.concatenate(places)
    gather = np.eye(len(point) + 1)[own][:, :FIXED]
    counts = gather.sum(0)
    linear = point * ((counts == 0) / sizes[:-1])
    return linear + jnp.concatenate([point[:0], *values]) @ (
        gather / np.sqrt(np.maximum(counts, 1))
    )
