"""Plots of a fit's curves and caps."""

import numpy as np
from matplotlib.figure import Figure

from ..calibration.quotes.kind import BASIS_POINT
from ..calibration.result import Fit
from ..errors import InputError
from . import canvas
from .quotes import Reading, checked_fit, slices
from .sampling import model_yields
from .vol_plots import draw_readings

_CURVE_POINTS = 60
_MOST_STRIKES = 6


def plot_curves(fit: Fit) -> Figure:
    """Each currency's zero rates, continuously compounded, with the market's pillars."""
    currencies = checked_fit(fit).model.currencies
    figure, panels = canvas.panels(len(currencies), min(len(currencies), 3))
    for axes, currency in zip(panels, currencies, strict=True):
        curve = fit.market.curve(currency)
        # Closer together at the short end, where curves bend.
        smooth = max(curve.times[-1], 1) * np.linspace(0.02, 1, _CURVE_POINTS) ** 2
        times = np.union1d(smooth, curve.times)
        used = [row.time for row in fit.rows if (row.kind, row.name) == ("yield", currency)]
        left_out = [row.time for row in fit.rows if row.name == currency and not row.weight]
        fitted = np.isin(curve.times, np.setdiff1d(used, left_out)) if used else True
        canvas.model_line(axes, times, 100 * model_yields(fit, currency, times))
        canvas.market_points(axes, curve.times, 100 * curve.zero_rate(curve.times), fitted)
        quality = f"RMSE {fit.rmse('yield', currency) / BASIS_POINT:.2f} bp" if used else "exact"
        canvas.label(axes, f"{currency} curve ({quality})", "years", "zero rate, %")
        canvas.at_least(axes, 0.2)
    canvas.market_and_model_key(figure)
    return figure


def plot_caps(fit: Fit) -> Figure:
    """Each currency's flat normal cap vols by maturity, with a line for each strike."""
    caps = slices(checked_fit(fit), "cap")
    if not caps:
        raise InputError("the fit has no caps to plot. Calibrate to a market with cap quotes.")
    currencies = [code for code in fit.model.currencies if any(cap.name == code for cap in caps)]
    figure, panels = canvas.panels(len(currencies), min(max(len(currencies), 2), 3))
    for axes, currency in zip(panels, currencies, strict=True):
        own = [cap for cap in caps if cap.name == currency]
        series: dict[str, list[Reading]] = {}
        for cap in own:
            for label, strike, *figures in zip(cap.labels, *cap[-4:], strict=True):
                name = label if label == "ATM" else f"{strike:.2%}"
                # With one quote a maturity, the strike may move along the line.
                lone = all(len(other.labels) == 1 for other in own)
                series.setdefault("" if lone else name, []).append(Reading(cap.time, *figures))
        for n, (name, readings) in enumerate(series.items()):
            draw_readings(axes, readings, 1 / BASIS_POINT, canvas.colour(n), name)
        if 1 < len(series) <= _MOST_STRIKES:
            canvas.series_key(axes)
        title = f"{currency} caps (RMSE {fit.rmse('cap', currency) / BASIS_POINT:.2f} bp)"
        canvas.label(axes, title, "years", "normal vol, bp")
        canvas.at_least(axes, 10)
    canvas.market_and_model_key(figure)
    return figure
