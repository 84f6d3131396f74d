"""A calibration as a least-squares problem that any optimiser can take."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model.model import Model
from . import priors
from .parameters import Chart, Coordinates
from .selection import Selection
from .targets import Targets, build_targets, model_figures

BASIS_POINT = 1e-4
# Enough for 0.01 bp of vol. The errors that a fit reports are computed again with many more.
FITTING_NODES = 20


class Problem(eqx.Module):
    """The loss of a calibration, as a pure function of unconstrained coordinates.

    Every point is an admissible, mean-reverting model. The loss is the weighted mean square error
    in bp², plus the soft terms. A problem is a pytree: markets of like shape share a compilation.
    """

    chart: Chart
    targets: Targets
    market: Float[Array, " rows"]
    weights: Float[Array, " rows"]
    inverse_robust_scale: Float[Array, ""]
    rate_vols: Float[Array, " currencies"]
    # For a rate vol below its level, and for one above.
    rate_vol_weights: Float[Array, "2 currencies"]
    pull: Float[Array, ""]

    @property
    def residual_count(self) -> int:
        return len(self.market) + priors.term_count(self.chart.template)

    @jax.jit
    def model(self, coordinates: Coordinates) -> Model:
        """The model at these coordinates, with the market's spots and curves."""
        return self.chart.model(coordinates)

    def coordinates(self, model: Model) -> Coordinates:
        """The coordinates of a model with the same currencies, measure and factors."""
        return jnp.asarray(self.chart.coordinates(model))

    @jax.jit
    def residuals(self, coordinates: Coordinates) -> Float[Array, " residuals"]:
        """The weighted errors in bp, one a quote, and then the soft terms."""
        model = self.chart.model(coordinates)
        errors = model_figures(model, self.targets, FITTING_NODES) - self.market
        # Squared, this is the pseudo-Huber loss: quadratic inside the scale, and linear beyond.
        errors *= jnp.sqrt(2 / (1 + jnp.sqrt(1 + (errors * self.inverse_robust_scale) ** 2)))
        off_prior = jnp.log(priors.rate_vols(model) / self.rate_vols[None])
        below, above = self.rate_vol_weights[:, None]
        moved = priors.scaled_parameters(model) - priors.scaled_parameters(self.chart.template)
        return jnp.concatenate(
            [
                self.weights * errors / BASIS_POINT,
                (jnp.where(off_prior < 0, below, above) * off_prior).ravel(),
                priors.restraint(model),
                self.pull * moved,
            ]
        )

    @jax.jit
    def loss(self, coordinates: Coordinates) -> Float[Array, ""]:
        """The sum of the squared residuals."""
        return jnp.sum(self.residuals(coordinates) ** 2)


def build_problem(selection: Selection, chart: Chart) -> Problem:
    settings, currencies = selection.settings, chart.template.currencies
    weights = np.array([row.weight for row in selection.rows])
    is_vol = np.array([row.kind == "vol" for row in selection.rows])
    held = selection.rate_vol_priors
    capped = {} if settings.rate_vol is None else selection.highest_cap_vols
    levels = held | {currency: priors.CEILING * vol for currency, vol in capped.items()}
    sides = [[currency in side for currency in currencies] for side in (held, levels)]
    arrays = {
        "targets": build_targets(selection, currencies),
        "market": np.array([row.market for row in selection.rows]),
        "weights": weights / np.linalg.norm(weights[is_vol]),
        "inverse_robust_scale": np.array(1 / settings.robust if settings.robust else 0.0),
        "rate_vols": np.array([levels.get(currency, 1.0) for currency in currencies]),
        "rate_vol_weights": priors.RATE_VOL_WEIGHT * np.array(sides),
        "pull": np.array(settings.pull),
    }
    return Problem(chart, **jax.device_put(arrays))
