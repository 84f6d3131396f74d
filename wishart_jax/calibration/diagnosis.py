"""What a user should hear about a finished fit."""

from .problem import BASIS_POINT
from .result import Fit

# Errors that no desk would accept, as decimals.
_POOR = {"vol": 0.005, "cap": 0.002, "yield": 0.002}
# Normal rate vols have traded well inside this range.
_LOWEST_RATE_VOL, _HIGHEST_RATE_VOL = 0.001, 0.04


def doubts(fit: Fit) -> list[str]:
    found = []
    if fit.status == "interrupted":
        found.append("interrupted: this is the best model so far. Go on from it with --start.")
    elif not fit.converged:
        found.append("the fit was still improving at the step limit. Go on from it with --start.")
    for kind in dict.fromkeys(row.kind for row in fit.rows):
        if (error := fit.rmse(kind)) > _POOR[kind]:
            found.append(
                f"the {kind} RMSE is {error / BASIS_POINT:.0f} bp, a poor fit. Look at the "
                "worst quotes, or use more factors."
            )
    for currency, today in fit.rate_vols.items():
        vols = today, fit.average_rate_vols[currency]
        if max(vols) < _LOWEST_RATE_VOL or max(vols) > _HIGHEST_RATE_VOL:
            found.append(
                f"the {currency} short-rate vol is {vols[0] / BASIS_POINT:,.0f} bp today and "
                f"{vols[1] / BASIS_POINT:,.0f} bp on average, where caps trade near 100 bp. Keep "
                "the rate-vol prior on, with caps if you have them, to price long-dated trades."
            )
    return found
