"""How the calibrated parameters, and so any price, move with each market quote.

A fit has directions that no quote determines, so "the" recalibration needs a definition: start from
the fit, with a pull towards it. At its minimum the loss has gradient g(θ, quotes) = 0, and by the
implicit function theorem dθ/dquote = −(∂g/∂θ)⁻¹ ∂g/∂quote. ∂g/∂θ is the whole Hessian, not its
Gauss-Newton part: its second-order part is what holds a parameter on a bound. It comes from
differences of exact Jacobians, which reuse the solver's compiled step.
"""

from collections.abc import Callable

import equinox as eqx
import numpy as np

from ..errors import InputError, NoResultError
from ..model.model import Model
from .identifiability import with_pull
from .levenberg_marquardt import linearise
from .parameters import SCALES
from .priors import CEILING, parameter_blocks, parameter_count
from .problem import Problem
from .selection import Selection

# In bp of error for each typical size that a parameter moves. With less, a quote moves the fit far
# along directions that vanillas barely see, and exotics get large vegas that offset each other.
VEGA_PULL = 10.0
_COORDINATE_BUMP = 1e-6
_QUOTE_BUMP = 1e-7


def parameters_by_quote(
    selection: Selection, problem: Problem, coordinates: np.ndarray, pull: float
) -> dict[str, np.ndarray]:
    """For each quote, the derivatives of the scaled parameters. The problem's start is the fit."""
    problem = with_pull(problem, pull)
    residuals, jacobian = linearise(problem, coordinates)
    hessian = jacobian.T @ jacobian + _second_order_part(problem, coordinates, residuals, jacobian)
    if not np.isfinite(hessian).all():
        raise NoResultError("the fit has no finite derivatives, so no vega. Calibrate again.")
    names, mixed = _gradient_by_quote(selection, problem, coordinates, residuals, jacobian)
    by_coordinates = jacobian[-parameter_count(problem.chart.template) :] / pull
    # A fit that stopped short can curve downwards somewhere; its size still bounds the move there.
    curvatures, axes = np.linalg.eigh(hessian)
    moves = -axes @ ((axes.T @ mixed) / np.maximum(np.abs(curvatures), 1e-6)[:, None])
    return dict(zip(names, (by_coordinates @ moves).T, strict=True))


def scaled_gradient(model: Model, gradient: Model) -> np.ndarray:
    """A gradient by the model, with any leading axes, as one by its scaled parameters."""
    pairs = zip(parameter_blocks(model), parameter_blocks(gradient), strict=False)
    columns = []
    for (_, name, value), (_, _, slope) in pairs:
        leading = np.shape(slope)[: np.ndim(slope) - value.ndim]
        if np.shape(slope) != leading + value.shape or len(model.factors) != len(gradient.factors):
            raise InputError("the gradient is not one by this model. Take it at `fit.model`.")
        columns.append(SCALES[name] * np.reshape(slope, (*leading, value.size)))
    return np.concatenate(columns, axis=-1)


def _second_order_part(
    problem: Problem, coordinates: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray
) -> np.ndarray:
    part = np.zeros((len(coordinates),) * 2)
    for n in np.flatnonzero(problem.chart.free()):
        _, bumped = linearise(problem, coordinates + _COORDINATE_BUMP * np.eye(len(part))[n])
        part[n] = residuals @ (bumped - jacobian) / _COORDINATE_BUMP
    return 0.5 * (part + part.T)


def _gradient_by_quote(
    selection: Selection,
    problem: Problem,
    coordinates: np.ndarray,
    residuals: np.ndarray,
    jacobian: np.ndarray,
) -> tuple[list[str], np.ndarray]:
    """∂g/∂quote. A row depends on its own vol and strike only, so one bump serves all rows."""

    def by_rows(where: Callable[[Problem], object]) -> np.ndarray:
        bumped = eqx.tree_at(where, problem, replace_fn=lambda value: value + _QUOTE_BUMP)
        new_residuals, new_jacobian = linearise(bumped, coordinates)
        return (new_jacobian.T * new_residuals - jacobian.T * residuals) / _QUOTE_BUMP

    by_vol = by_rows(lambda p: p.market)
    by_strike = by_rows(lambda p: p.targets.smiles.log_moneyness)
    quotes, vols, log_strikes = selection.market.vol_point_sensitivities(*selection.limits)
    points, caps = len(selection.points), len(selection.caps)
    by_fx = by_vol[:, :points] @ vols + by_strike[:, :points] @ log_strikes
    names = [f"{quote.name}:{quote.tenor}:{quote.quote}" for quote in quotes]
    names += [f"{cap.currency}:{cap.tenor}:cap {cap.label}" for cap in selection.caps]
    by_cap = by_vol[:, points : points + caps]
    # A currency's highest cap vol also sets the ceiling on its rate vol, which has two rows.
    currencies, by_level = problem.chart.template.currencies, by_rows(lambda p: p.rate_vols)
    for n, cap in enumerate(selection.caps):
        if cap.vol == selection.highest_cap_vols.get(cap.currency):
            row = len(selection.rows) + currencies.index(cap.currency)
            by_cap[:, n] += CEILING * (by_level[:, row] + by_level[:, row + len(currencies)])
    return names, np.concatenate([by_fx, by_cap], axis=1)
