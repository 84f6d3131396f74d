"""Zero rates."""

import numpy as np

from ...calibration.result import Fit
from ..panels import Panel, Picture
from ..quotes import quoted
from ..sampling import model_yields
from .errors import rmse_text

_CURVE_POINTS = 60
_NOTE = (
    "Zero rates are continuously compounded. Payments are discounted on the curve that the FX "
    "forwards imply. Where a currency also has an index curve, it gives the floating rates."
)


def pictures(fit: Fit) -> list[Picture]:
    return [Picture(curve_panels(fit), _NOTE)]


def curve_panels(fit: Fit) -> list[Panel]:
    return [_curve_panel(fit, currency) for currency in fit.model.currencies]


def _curve_panel(fit: Fit, currency: str) -> Panel:
    curve, rows = fit.market.curve(currency), quoted(fit, "yield", currency)
    quality = f"RMSE {rmse_text(fit, 'yield', currency)}" if rows else "exact"
    panel = Panel(f"{currency} curve ({quality})", "years", "zero rate, %", 0.2)
    # Closer together at the short end, where curves bend.
    smooth = max(curve.times[-1], 1) * np.linspace(0.02, 1, _CURVE_POINTS) ** 2
    times = np.union1d(smooth, curve.times)
    fitted = np.isin(curve.times, [row.time for row, _ in rows if row.weight]) if rows else True
    panel.line(times, 100 * model_yields(fit, currency, times))
    panel.market(curve.times, 100 * curve.zero_rate(curve.times), fitted)
    # A fit that the first release saved has none, though its market may.
    has_index = fit.model.index_curves[fit.model.index(currency)] is not None
    if has_index and (index := fit.market.index_curve(currency)) is not None:
        panel.line(times, 100 * index.zero_rate(times), "index curve", dashed=True)
    return panel
