"""FX smiles and term structures."""

import numpy as np

from ...calibration.result import Fit
from ..panels import Panel, Picture
from ..quotes import Slice, slices, term_structures
from ..sampling import model_vols
from .errors import error_pictures

_CURVE_POINTS = 30
# A smile is drawn at least to about the 10-delta strikes, even through a lone ATM quote.
_LEAST_DEVIATIONS = 1.3
_OVERVIEW_SMILES = 4
_LEAST_SPAN = 0.2
_TERM_TITLES = ("ATM vol", "risk reversal", "smile butterfly")
_TERM_NOTE = (
    "The model's vols are taken at the market's strikes. A risk reversal is call less put. A smile "
    "butterfly is their mean less ATM, so it differs from a quoted market strangle. Where quotes "
    "are by strike, market and model are both interpolated between them."
)


def pictures(fit: Fit) -> list[Picture]:
    pairs = fit.selection.pairs
    terms = [panel for pair in pairs for panel in term_panels(fit, pair)]
    smiles = [Picture(smile_panels(fit, pair), columns=4) for pair in pairs]
    return [*error_pictures(fit, "vol"), Picture(terms, _TERM_NOTE), *smiles]


def smile_panels(fit: Fit, pair: str) -> list[Panel]:
    smiles, panels = slices(fit, "vol", pair), []
    for smile, grid, vols in zip(smiles, *_curves(fit, smiles), strict=True):
        panels.append(Panel(f"{pair} {smile.tenor}", "strike", "vol, %", _LEAST_SPAN))
        panels[-1].line(smile.forward * np.exp(grid), 100 * vols)
        panels[-1].market(smile.strikes, 100 * smile.market, smile.fitted)
    return panels


def overview_panel(fit: Fit, pair: str) -> Panel:
    """A few smiles on one scale."""
    smiles = slices(fit, "vol", pair)
    spread = np.linspace(0, len(smiles) - 1, _OVERVIEW_SMILES).round().astype(int)
    shown = [smiles[n] for n in np.unique(spread)]
    panel = Panel(f"{pair} smiles", "log(K/F) in standard deviations", "vol, %", _LEAST_SPAN)
    for smile, grid, vols in zip(shown, *_curves(fit, shown), strict=True):
        panel.line(grid / smile.deviation, 100 * vols, smile.tenor)
        panel.market(smile.log_moneyness / smile.deviation, 100 * smile.market, smile.fitted)
    return panel


def term_panels(fit: Fit, pair: str) -> list[Panel]:
    panels = []
    for title, series in zip(_TERM_TITLES, term_structures(slices(fit, "vol", pair)), strict=True):
        panels.append(Panel(f"{pair} {title}", "expiry", "vol, %", _LEAST_SPAN, "tenor"))
        for name, readings in series.items():
            panels[-1].readings(readings, 100, name)
    return panels


def _curves(fit: Fit, smiles: list[Slice]) -> tuple[np.ndarray, np.ndarray]:
    """For each smile, a grid of log(K/F) that spans its quotes, and the model's vols on it."""
    reach = _LEAST_DEVIATIONS * np.array([smile.deviation for smile in smiles])
    low = np.minimum([smile.log_moneyness[0] for smile in smiles], -reach)
    high = np.maximum([smile.log_moneyness[-1] for smile in smiles], reach)
    grid = np.linspace(low - 0.15 * reach, high + 0.15 * reach, _CURVE_POINTS, axis=1)
    expiries = np.array([smile.time for smile in smiles])
    return grid, model_vols(fit, [smile.name for smile in smiles], expiries, grid)
