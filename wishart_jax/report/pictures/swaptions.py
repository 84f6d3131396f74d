"""The model's swaption vols: beside the quotes where there are enough, and else on its own grid."""

import math
from collections.abc import Iterable

from ...calibration.quotes.kind import BASIS_POINT, Figures, Row, nearest
from ...calibration.result import Fit
from ...market.tenors import swaption_tenors, tenor_years
from ..panels import HeatMap, Panel, Picture, Reading
from ..quotes import quoted, quoted_names
from .errors import MOST_ROWS, NOTE, heat_map, labels_by_strike

# In years: the swaps that get a line of ATM vols, and the swaptions whose smiles are drawn.
_LENGTHS, _SMILES = (1, 2, 5, 10, 20), ((1, 2), (5, 5), (10, 10))
# A strike this near the forward stands for ATM.
_AT_THE_MONEY = 0.0015
_LEAST_SPAN = 10.0
_NOTE = (
    "Long-dated prices rest on these vols, whether or not any are quoted. Lines with no dots, "
    "and the tables of vols below, are for swaps with annual payments at whole years."
)


def pictures(fit: Fit) -> list[Picture]:
    maps = [own for name in quoted_names(fit, "swaption") for own in _error_maps(fit, name)]
    return [Picture(swaption_panels(fit, fit.model.currencies), _NOTE, 2), Picture(maps, NOTE)]


def swaption_panels(fit: Fit, currencies: Iterable[str]) -> list[Panel]:
    """For each currency, ATM vols by expiry, and smiles."""
    panels = []
    for currency in currencies:
        quotes = quoted(fit, "swaption", currency)
        views = [(row, value) for row, value in fit.views["swaption"] if row.name == currency]
        panels += [
            _level_panel(fit, currency, quotes, views),
            _smile_panel(currency, quotes, views),
        ]
    return panels


def _level_panel(fit: Fit, currency: str, quotes: Figures, views: Figures) -> Panel:
    title = f"{currency} ATM swaption vols" + " (none is quoted)" * (not quotes)
    panel = Panel(title, "expiry", "normal vol, bp", _LEAST_SPAN, "tenor")
    quotes = [figure for figure in quotes if _is_level(figure[0])]
    # A diagonal, or a few scattered quotes, would not show the model's grid.
    is_grid = len(quotes) >= 2 * len({_years(row)[1] for row, _ in quotes}) > 0
    lines = quotes if is_grid else [figure for figure in views if _is_level(figure[0])]
    for length in sorted(nearest((_years(row)[1] for row, _ in lines), _LENGTHS)):
        own = sorted((r.time, value) for r, value in lines if _years(r)[1] == length)
        times, vols = zip(*own, strict=True)
        panel.line(times, [vol / BASIS_POINT for vol in vols], f"on {length:g}Y")
        if dots := [row for row, _ in quotes if _years(row)[1] == length]:
            columns = ((row.time, row.market / BASIS_POINT, row.weight > 0) for row in dots)
            panel.market(*zip(*columns, strict=True))
    if (prior := fit.selection.rate_vol_priors.get(currency)) is not None:
        panel.line(
            panel.lines[0].x, 0 * panel.lines[0].x + prior / BASIS_POINT, "prior", dashed=True
        )
    return panel


def _smile_panel(currency: str, quotes: Figures, views: Figures) -> Panel:
    title = f"{currency} swaption smiles"
    panel = Panel(title, "strike less forward, bp", "normal vol, bp", _LEAST_SPAN)
    smiles = _smiles(quotes) or _smiles(views)

    def closest(expiry: float, length: float) -> str:
        def distance(tenor: str) -> float:
            own_expiry, own_length = _years(smiles[tenor][0][0])
            return abs(math.log(own_expiry / expiry)) + abs(math.log(own_length / length))

        return min(smiles, key=distance)

    for tenor in dict.fromkeys(closest(*point) for point in _SMILES):
        readings = (
            Reading((row.strike - row.forward) / BASIS_POINT, row.market, value, row.weight > 0)
            for row, value in smiles[tenor]
        )
        panel.readings(readings, 1 / BASIS_POINT, tenor)
    return panel


def _error_maps(fit: Fit, currency: str) -> list[HeatMap]:
    quotes, maps = quoted(fit, "swaption", currency), []
    placed = [(*swaption_tenors(row.tenor), row, value) for row, value in quotes]
    if levels := [(length, expiry, r, v) for expiry, length, r, v in placed if _is_level(r)]:
        title = f"{currency} ATM by length and expiry: model less market, bp"
        maps.append(
            heat_map(
                fit, title, levels, _rising(c[0] for c in levels), _rising(c[1] for c in levels)
            )
        )
    if wings := [(row, value) for row, value in quotes if not _is_level(row)]:
        labels = labels_by_strike(wings)
        cells = [(row.label, swaption_tenors(row.tenor)[0], row, value) for row, value in wings]
        if len(labels) > MOST_ROWS:
            labels = ["below ATM", "above ATM"]
            cells = [(labels[int(r.strike > r.forward)], expiry, r, v) for _, expiry, r, v in cells]
        title = f"{currency} wings by expiry: the worst over lengths, bp"
        maps.append(heat_map(fit, title, cells, labels, _rising(cell[1] for cell in cells)))
    return maps


def _rising(tenors: Iterable[str]) -> list[str]:
    return sorted(set(tenors), key=tenor_years)


def _smiles(figures: Figures) -> dict[str, Figures]:
    by_tenor: dict[str, Figures] = {}
    for row, value in figures:
        by_tenor.setdefault(row.tenor, []).append((row, value))
    return {tenor: own for tenor, own in by_tenor.items() if len(own) > 1}


def _is_level(row: Row) -> bool:
    return abs(row.strike - row.forward) < _AT_THE_MONEY


def _years(row: Row) -> tuple[float, float]:
    expiry, length = swaption_tenors(row.tenor)
    return tenor_years(expiry), tenor_years(length)
