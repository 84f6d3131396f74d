"""What a fitted model says of correlations and rate vols, which few quotes pin down."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg
from jaxtyping import Float

from ..calibration.result import Fit
from ..model.model import Model
from ..pricing import dependence
from .quotes import Reading, slices
from .sampling import model_vols

# Today comes first, so that today's figures and later ones share one compilation.
HORIZONS = np.linspace(0, 30, 241)
MOST_TRIANGLES = 12


class Triangle(NamedTuple):
    """Two pairs' correlation by expiry. The market's is NaN where their cross has no quote."""

    pair: str
    other: str
    readings: list[Reading]


def expected_states(model: Model) -> list[Float[np.ndarray, "horizons _ _"]]:
    """Each factor's E[Σ] at `HORIZONS`, under the model's measure: E' = β Q'Q + M E + E M'."""
    states = []
    for factor in model.factors:
        d, M, Q = factor.dimension, np.asarray(factor.M), np.asarray(factor.Q)
        generator = np.zeros((d * d + 1, d * d + 1))
        generator[:-1, :-1] = np.kron(M, np.eye(d)) + np.kron(np.eye(d), M)
        generator[:-1, -1] = float(factor.beta) * (Q.T @ Q).ravel()
        step = scipy.linalg.expm(HORIZONS[1] * generator)
        path = [np.append(factor.Sigma0, 1)]
        for _ in HORIZONS[1:]:
            path.append(step @ path[-1])
        state = np.array(path)[:, :-1].reshape(-1, d, d)
        states.append(0.5 * (state + state.mT))
    return states


def rate_vol_paths(model: Model) -> dict[str, Float[np.ndarray, " horizons"]]:
    """The root mean square of each short rate's normal vol. Its square is linear in Σ."""
    states = expected_states(model)
    return {code: np.asarray(dependence.rate_vol(model, code, states)) for code in model.currencies}


def correlations_today(fit: Fit) -> tuple[list[str], Float[np.ndarray, "names names"]]:
    """The instantaneous correlations of the fitted pairs and the short rates."""
    model, pairs, states = fit.model, fit.selection.pairs, expected_states(fit.model)
    names = [*pairs, *model.currencies]
    matrix = np.empty((len(names), len(names)))
    for row, column in zip(*np.tril_indices(len(names)), strict=True):
        if row < len(pairs):
            path = dependence.fx_correlation(model, names[row], names[column], states)
        elif column < len(pairs):
            path = dependence.rate_fx_correlation(model, names[row], names[column], states)
        else:
            path = dependence.rate_correlation(model, names[row], names[column], states)
        matrix[row, column] = matrix[column, row] = np.asarray(path)[0]
    return [*pairs, *(f"{code} rate" for code in model.currencies)], matrix


def skews_today(fit: Fit) -> dict[str, float]:
    """Each pair's instantaneous correlation with its own variance."""
    states = expected_states(fit.model)
    paths = {pair: dependence.fx_skew(fit.model, pair, states) for pair in fit.selection.pairs}
    return {pair: float(np.asarray(path)[0]) for pair, path in paths.items()}


def implied_correlations(fit: Fit) -> list[Triangle]:
    """From ATM vols, by σ_cross² = σ₁² + σ₂² − 2ρσ₁σ₂. Triangles with a quoted cross come first."""
    quoted = {frozenset((pair[:3], pair[3:])): pair for pair in fit.selection.pairs}
    found = []
    for trio in combinations(fit.model.currencies, 3):
        sides = [frozenset(side) for side in combinations(trio, 2)]
        legs = [side for side in sides if side in quoted]
        if len(legs) >= 2:
            cross = quoted.get(legs[0] ^ legs[1], "".join(sorted(legs[0] ^ legs[1])))
            found.append((len(legs) < 3, quoted[legs[0]], quoted[legs[1]], cross))
    triangles = [_triangle(fit, *names) for _, *names in sorted(found)[:MOST_TRIANGLES]]
    return [triangle for triangle in triangles if triangle.readings]


def _triangle(fit: Fit, pair: str, other: str, cross: str) -> Triangle:
    first, second, third = (
        {smile.tenor: atm for smile in slices(fit, "vol", name) if (atm := smile.at_the_money())}
        for name in (pair, other, cross)
    )
    tenors = [tenor for tenor in first if tenor in second]
    if unquoted := [tenor for tenor in tenors if tenor not in third]:
        times = np.array([first[tenor].time for tenor in unquoted])
        vols = model_vols(fit, [cross] * len(times), times, np.zeros((len(times), 1)))[:, 0]
        third |= {
            t: Reading(first[t].time, np.nan, v, True) for t, v in zip(unquoted, vols, strict=True)
        }
    # The cross is the ratio of two pairs that share a base or a quote currency, else their product.
    sign = 1 if pair[:3] == other[:3] or pair[3:] == other[3:] else -1
    readings = []
    for sides in ([first[tenor], second[tenor], third[tenor]] for tenor in tenors):
        a, b, c = np.array([(side.market, side.model) for side in sides])
        market, model = sign * (a**2 + b**2 - c**2) / (2 * a * b)
        readings.append(Reading(sides[0].time, market, model, all(side.fitted for side in sides)))
    return Triangle(pair, other, readings)
