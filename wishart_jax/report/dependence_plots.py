"""Plots of a fitted model's correlations and rate vols."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..calibration.quotes.kind import BASIS_POINT
from ..calibration.result import Fit
from . import canvas
from .dependence import HORIZONS, implied_correlations, rate_vol_paths
from .quotes import checked_fit
from .vol_plots import draw_readings


def plot_dependence(fit: Fit) -> Figure:
    """Short-rate vols over 30 years, and the correlations that ATM vols imply around triangles."""
    triangles = implied_correlations(checked_fit(fit))
    figure, (first, *others) = canvas.panels(1 + len(triangles), min(1 + len(triangles), 3))
    _draw_rate_vols(first, fit)
    for axes, (pair, other, readings) in zip(others, triangles, strict=True):
        draw_readings(axes, readings, 1, canvas.colour(0), "")
        canvas.tenor_axis(axes, [reading.time for reading in readings])
        canvas.label(axes, f"{pair} with {other}", "expiry", "implied correlation")
        canvas.at_least(axes, 0.1)
    if triangles:
        canvas.market_and_model_key(figure)
    return figure


def _draw_rate_vols(axes: Axes, fit: Fit) -> None:
    paths = rate_vol_paths(fit.model)
    for n, (currency, vols) in enumerate(paths.items()):
        canvas.model_line(axes, HORIZONS, vols / BASIS_POINT, canvas.colour(n), currency)
        axes.lines[-1].set_linestyle("-" if n < len(canvas.COLOURS) else "--")
    canvas.label(axes, "Short-rate vol, root mean square", "years ahead", "normal vol, bp")
    highest = np.fmax.reduce([10 * BASIS_POINT, *np.concatenate(list(paths.values()))])
    axes.set_ylim(0, 1.3 * highest / BASIS_POINT)
    canvas.series_key(axes, columns=3)
