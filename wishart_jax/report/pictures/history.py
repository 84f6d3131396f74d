"""A history's figures by day."""

import re

import numpy as np

from ...calibration.daily_figures import ERROR, IMPLIED, PARAMETER
from ...calibration.history import History
from ...calibration.quotes import QUOTE_KINDS
from ...calibration.quotes.kind import BASIS_POINT, nearest
from ...market.tenors import tenor_years
from ..panels import Panel, Picture

_EXPIRIES = (1 / 12, 1, 5, 30)
_SWAPTIONS = "(?:1Yx1Y|5Yx5Y|10Yx10Y|20Yx20Y)"
_DIAGONAL = r"(?:\[0\]\[0\]|\[1\]\[1\]|\[2\]\[2\])?"
_FX_QUOTES = {"ATM": "ATM vol", "25RR": "25Δ risk reversal", "25BF": "25Δ smile butterfly"}
_PARAMETER_NOTE = (
    "The quotes leave some joint moves of parameters open, so parameters can drift while no "
    "quoted price does. A pull holds them steadier. The table has all of them."
)


def history_pictures(history: History) -> dict[str, Picture]:
    """By title: the errors, what the models imply, and some of their parameters."""
    dates = np.array([day.date for day in history.days], "datetime64[D]").astype(float)
    order, columns, fit = np.argsort(dates), history.columns, history.last_fit

    def panel(title: str, unit: str, pattern: str, scale: float = 1.0, span: float = 0.1) -> Panel:
        """A line for each column that matches, named by the pattern's groups."""
        found = Panel(title, "", unit, span, "date", from_zero=pattern.startswith(ERROR))
        for match in filter(None, map(re.compile(pattern).fullmatch, columns)):
            figures = scale * history.series(match[0])
            found.line(dates[order], figures[order], " with ".join(match.groups()))
        return found

    errors, implied = [], []
    for name, kind in QUOTE_KINDS.items():
        scale = 1 / BASIS_POINT if kind.error_unit else 1.0
        pattern = f"{ERROR}{re.escape(name)}:rmse (.*)"
        errors.append(
            panel(
                f"RMSE of {kind.title}", kind.error_unit.strip(), pattern, scale, scale * kind.unit
            )
        )
    for pair in fit.selection.pairs:
        tenors = {
            tenor_years(r.tenor): r.tenor for r in fit.selection.fitted("vol") if r.name == pair
        }
        shown = "|".join(tenors[years] for years in nearest(tenors, _EXPIRIES))
        for quote, title in _FX_QUOTES.items():
            pattern = f"{IMPLIED}{pair}:({shown}):{quote}"
            implied.append(panel(f"{pair} {title}", "vol, %", pattern, 100))
    for currency in fit.model.currencies:
        pattern = f"{IMPLIED}{currency}:({_SWAPTIONS}):swaption ATM"
        implied.append(panel(f"{currency} ATM swaption vols", "normal vol, bp", pattern, 1e4))
    for title, other in (("5Y rates with each other", 3), ("5Y rates with pairs", 6)):
        pattern = rf"{IMPLIED}(\w+):5Y:correlation (\w{{{other}}})"
        implied.append(panel(title, "correlation", pattern))
    parameters = [
        panel("β", "", rf"{PARAMETER}(factors\[\d+\])\.beta"),
        *(
            panel(
                f"{name}, on the diagonal", "", rf"{PARAMETER}(factors\[\d+\]\.{name}{_DIAGONAL})"
            )
            for name in ("Sigma0", "M", "Q", "R")
        ),
        panel("Gaussian states", "a year", rf"{PARAMETER}gaussian\.(reversion.*)"),
    ]
    groups = {"Errors": errors, "Implied figures": implied, "Parameters": parameters}
    notes = {"Parameters": _PARAMETER_NOTE}
    return {
        title: Picture([own for own in panels if own.lines], notes.get(title, ""))
        for title, panels in groups.items()
    }
