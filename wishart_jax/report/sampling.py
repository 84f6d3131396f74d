"""A fitted model's figures away from the quotes, with no new compilation.

The fit's own check is compiled for one shape of rows, in which pairs, expiries and strikes are all
data. Other points are packed into that shape, as many times as it takes.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from ..calibration.measuring import model_figures
from ..calibration.quotes.kind import Row
from ..calibration.result import Fit
from ..market.curves.discount_curve import DiscountCurve

# This many deviations from the forward, a price nears the calibration's floor and gives no vol.
_FARTHEST = 5.0
# Rows of one pair and expiry would be packed as one smile. Expiries this far apart are not.
_APART = 1e-13


def model_vols(
    fit: Fit,
    pairs: Sequence[str],
    expiries: Float[np.ndarray, " smiles"],
    log_moneyness: Float[np.ndarray, "smiles strikes"],
) -> Float[np.ndarray, "smiles strikes"]:
    """Vols for a pair and an expiry in each row, at each log(K/F) of that row."""
    sizes = Counter((row.name, row.time) for row in fit.rows if row.kind == "vol").values()
    (count, width), strikes = log_moneyness.shape, np.exp(log_moneyness).tolist()
    vols, smile, first = np.empty((count + 1, width)), 0, 0
    while smile < count:
        rows, places = [], []
        for slot, size in enumerate(sizes):
            # Slots that are left over repeat the last smile, into a spare row of the result.
            own = min(smile, count - 1)
            expiry = float(expiries[own]) * (1 + _APART * slot)
            for n in range(first, first + size):
                column = min(n, width - 1)
                figures = expiry, strikes[own][column], 1.0, 0.0
                rows.append(Row("vol", pairs[own], "", str(n), *figures))
                places.append(min(smile, count) * width + column)
            smile, first = (smile, first + size) if first + size < width else (smile + 1, 0)
        vols.flat[places] = model_figures(fit.model, rows)
    reach = _FARTHEST * vols[:count] * expiries[:, None] ** 0.5
    return np.where(abs(log_moneyness) < reach, vols[:count], np.nan)


def model_yields(
    fit: Fit, currency: str, maturities: Float[np.ndarray, " times"]
) -> Float[np.ndarray, " times"]:
    """Continuously compounded zero rates."""
    if (curve := fit.model.curves[fit.model.index(currency)]) is not None:
        pillars = DiscountCurve((), np.asarray(curve.times), np.asarray(curve.discounts))
        return pillars.zero_rate(maturities)
    quoted = [row for row in fit.rows if row.kind == "yield"]
    times, found = itertools.cycle(maturities.tolist()), []
    for _ in range(0, len(maturities), len(quoted)):
        rows = [replace(row, name=currency, time=next(times)) for row in quoted]
        found.append(model_figures(fit.model, rows))
    return np.concatenate(found)[: len(maturities)]
