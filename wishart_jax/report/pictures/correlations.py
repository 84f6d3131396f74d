"""Short-rate vols over time, and the correlations that ATM vols imply around triangles."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...calibration.quotes.kind import BASIS_POINT
from ...calibration.result import Fit
from ..covariances import HORIZONS, covariances
from ..panels import Panel, Picture, Reading
from ..quotes import slices
from ..sampling import model_vols
from .errors import error_pictures

_MOST_TRIANGLES = 12
_IMPLIED = (
    " An implied correlation follows from the ATM vols of two pairs and their cross. Where the "
    "cross is not quoted, it is the model's alone, with the cross struck at its forward. At most "
    f"{_MOST_TRIANGLES} triangles are drawn."
)


class Triangle(NamedTuple):
    """Two pairs' correlation by expiry. The market's is NaN where their cross has no quote."""

    pair: str
    other: str
    readings: list[Reading]


def pictures(fit: Fit) -> list[Picture]:
    panels = dependence_panels(fit)
    note = (
        "A short rate's vol is its root mean square at that time, under the "
        f"{fit.model.measure} measure." + _IMPLIED * (len(panels) > 1)
    )
    return [Picture(panels, note), *error_pictures(fit, "correlation")]


def dependence_panels(fit: Fit) -> list[Panel]:
    vols = Panel("Short-rate vols", "years ahead", "normal vol, bp", 10, from_zero=True)
    for currency, path in covariances(fit).rate_vols().items():
        vols.line(HORIZONS, path / BASIS_POINT, currency)
    panels = [vols]
    for pair, other, readings in implied_correlations(fit):
        panels.append(Panel(f"{pair} with {other}", "expiry", "implied correlation", 0.1, "tenor"))
        panels[-1].readings(readings, 1)
    return panels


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
    triangles = [_triangle(fit, *names) for _, *names in sorted(found)[:_MOST_TRIANGLES]]
    return [triangle for triangle in triangles if triangle.readings]


def _triangle(fit: Fit, pair: str, other: str, cross: str) -> Triangle:
    first, second, third = (
        {smile.tenor: atm for smile in slices(fit, "vol", name) if (atm := smile.at_the_money())}
        for name in (pair, other, cross)
    )
    tenors = [tenor for tenor in first if tenor in second]
    if unquoted := [tenor for tenor in tenors if tenor not in third]:
        times = np.array([first[tenor].place for tenor in unquoted])
        vols = model_vols(fit, [cross] * len(times), times, np.zeros((len(times), 1)))[:, 0]
        third |= {
            t: Reading(first[t].place, np.nan, v, True) for t, v in zip(unquoted, vols, strict=True)
        }
    # The cross is the ratio of two pairs that share a base or a quote currency, else their product.
    sign = 1 if pair[:3] == other[:3] or pair[3:] == other[3:] else -1
    readings = []
    for sides in ([first[tenor], second[tenor], third[tenor]] for tenor in tenors):
        a, b, c = np.array([(side.market, side.model) for side in sides])
        market, model = sign * (a**2 + b**2 - c**2) / (2 * a * b)
        readings.append(Reading(sides[0].place, market, model, all(side.fitted for side in sides)))
    return Triangle(pair, other, readings)
