"""Flat normal vols of caps."""

from ...calibration.quotes.kind import BASIS_POINT
from ...calibration.result import Fit
from ..panels import Panel, Picture, Reading
from ..quotes import quoted_names, slices
from .errors import error_pictures, rmse_text


def pictures(fit: Fit) -> list[Picture]:
    return [Picture(cap_panels(fit)), *error_pictures(fit, "cap")]


def cap_panels(fit: Fit) -> list[Panel]:
    """For each currency, vols by maturity with a line for each strike."""
    panels = []
    for currency in sorted(quoted_names(fit, "cap"), key=fit.model.index):
        caps = slices(fit, "cap", currency)
        # With one quote a maturity, the strike may move along the line.
        lone = all(len(cap.labels) == 1 for cap in caps)
        series: dict[str, list[Reading]] = {}
        for cap in caps:
            for label, strike, *figures in zip(cap.labels, *cap[-4:], strict=True):
                name = "" if lone else label if label.startswith("ATM") else f"{strike:.2%}"
                series.setdefault(name, []).append(Reading(cap.time, *figures))
        title = f"{currency} caps (RMSE {rmse_text(fit, 'cap', currency)})"
        panels.append(Panel(title, "years", "normal vol, bp", 10))
        for name, readings in series.items():
            panels[-1].readings(readings, 1 / BASIS_POINT, name)
    return panels
