"""A fitted model's vols and yields away from the quotes, with no new compilation.

The fit's own check is compiled for one shape of targets, in which pairs, expiries and strikes are
all data. Other points are packed into that shape, as many times as it takes.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ..calibration.result import Fit, checked_figures
from ..calibration.targets import Smiles, Yields, build_targets
from ..market.curves.discount_curve import DiscountCurve

# This many deviations from the forward, a price nears the calibration's floor and gives no vol.
_FARTHEST = 5.0


def model_vols(
    fit: Fit,
    pairs: Sequence[str],
    expiries: Float[np.ndarray, " smiles"],
    log_moneyness: Float[np.ndarray, "smiles strikes"],
) -> Float[np.ndarray, "smiles strikes"]:
    """Vols for a pair and an expiry in each row, at each log(K/F) of that row."""
    targets = build_targets(fit.selection, fit.model.currencies)
    groups, width = targets.smiles.log_moneyness.shape
    count, strikes = log_moneyness.shape
    pieces = -(-strikes // width)
    padded = np.pad(log_moneyness, ((0, 0), (0, pieces * width - strikes))).reshape(-1, width)
    base, quote = np.repeat([fit.model.pair_indices(pair) for pair in pairs], pieces, axis=0).T
    columns = base, quote, np.repeat(expiries, pieces), padded
    cells = np.arange(len(targets.smiles.cells))
    at_once, found = len(cells) // width, []
    for first in range(0, len(padded), at_once):
        chosen = np.minimum(first + np.arange(groups), len(padded) - 1)
        smiles = Smiles._make([*(column[chosen] for column in columns), cells])
        values, _ = checked_figures(fit.model, targets._replace(smiles=smiles))
        found.append(np.asarray(values)[: at_once * width])
    vols = np.concatenate(found)[: padded.size].reshape(count, -1)[:, :strikes]
    return np.where(abs(log_moneyness) < _FARTHEST * vols * expiries[:, None] ** 0.5, vols, np.nan)


def model_yields(
    fit: Fit, currency: str, maturities: Float[np.ndarray, " times"]
) -> Float[np.ndarray, " times"]:
    """Continuously compounded zero rates."""
    index = fit.model.index(currency)
    if (curve := fit.model.curves[index]) is not None:
        pillars = DiscountCurve((), np.asarray(curve.times), np.asarray(curve.discounts))
        return pillars.zero_rate(maturities)
    targets = build_targets(fit.selection, fit.model.currencies)
    at_once, found = sum(row.kind == "yield" for row in fit.rows), []
    for first in range(0, len(maturities), at_once):
        yields = Yields._make([np.full(at_once, index), np.resize(maturities[first:], at_once)])
        values, _ = checked_figures(fit.model, targets._replace(yields=yields))
        found.append(np.asarray(values)[-at_once:])
    return np.concatenate(found)[: len(maturities)]
