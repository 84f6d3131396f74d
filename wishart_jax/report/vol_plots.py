"""Plots of a fit's FX vols."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..calibration.quotes.kind import BASIS_POINT
from ..calibration.result import Fit
from . import canvas
from .heat_map import heat_map
from .quotes import Reading, Slice, chosen_pairs, slices, term_structures
from .sampling import model_vols

_CURVE_POINTS = 40
# A smile is drawn at least to about the 10-delta strikes, even through a lone ATM quote.
_LEAST_DEVIATIONS = 1.3
_MOST_LABELS = 15
_OVERVIEW_SMILES = 4
_TERM_TITLES = ("ATM vol", "risk reversal", "smile butterfly")


def plot_fit(fit: Fit, pair: str | None = None) -> Figure:
    """One pair at a glance, the first by default: some smiles, ATM vols, skew and the errors."""
    pair = chosen_pairs(fit, pair)[0]
    smiles = slices(fit, "vol", pair)
    figure, (left, middle, right, *bottom) = canvas.panels(4, 3, height=2.6)
    spread = np.linspace(0, len(smiles) - 1, _OVERVIEW_SMILES).round().astype(int)
    shown = [smiles[n] for n in np.unique(spread)]
    shades = colormaps["viridis"](np.linspace(0.75, 0.05, len(shown)))
    for smile, grid, vols, shade in zip(shown, *_curves(fit, shown), shades, strict=True):
        canvas.model_line(left, grid / smile.deviation, 100 * vols, shade, smile.tenor)
        quoted = smile.log_moneyness / smile.deviation
        canvas.market_points(left, quoted, 100 * smile.market, smile.fitted, shade)
    canvas.label(left, f"{pair} smiles", "log(K/F) in standard deviations", "vol, %")
    canvas.series_key(left, columns=2)
    _draw_term_structures([middle, right], smiles)
    corner, far_corner = bottom[0].get_position(), right.get_position()
    bottom[0].set_position((corner.x0, corner.y0, far_corner.x1 - corner.x0, corner.height))
    _draw_errors(bottom[0], fit, smiles)
    canvas.market_and_model_key(figure)
    return figure


def plot_smiles(fit: Fit, pair: str | None = None) -> Figure:
    """The model's smile and the market's points at each expiry, for one pair or for all."""
    smiles = [smile for name in chosen_pairs(fit, pair) for smile in slices(fit, "vol", name)]
    figure, panels = canvas.panels(len(smiles), 4, height=2.05)
    for axes, smile, grid, vols in zip(panels, smiles, *_curves(fit, smiles), strict=True):
        canvas.model_line(axes, smile.forward * np.exp(grid), 100 * vols)
        canvas.market_points(axes, smile.strikes, 100 * smile.market, smile.fitted)
        canvas.label(axes, f"{smile.name} {smile.tenor}", "strike", "vol, %")
        canvas.at_least(axes, 0.2)
    canvas.market_and_model_key(figure)
    return figure


def plot_term_structure(fit: Fit, pair: str | None = None) -> Figure:
    """ATM vols, risk reversals and butterflies by expiry, all at the market's strikes."""
    pairs = chosen_pairs(fit, pair)
    figure, panels = canvas.panels(3 * len(pairs), 3)
    for n, name in enumerate(pairs):
        _draw_term_structures(panels[3 * n : 3 * n + 3], slices(fit, "vol", name))
    canvas.market_and_model_key(figure)
    return figure


def plot_errors(fit: Fit, pair: str | None = None) -> Figure:
    """Model less market vol, in bp, by tenor and quote. Quotes of weight 0 are in brackets."""
    surfaces = [slices(fit, "vol", name) for name in chosen_pairs(fit, pair)]
    rows = min(max(len(_error_rows(smiles)[0]) for smiles in surfaces), _MOST_LABELS)
    figure, panels = canvas.panels(len(surfaces), 1, height=0.9 + 0.26 * rows)
    for axes, smiles in zip(panels, surfaces, strict=True):
        _draw_errors(axes, fit, smiles)
    return figure


def _curves(fit: Fit, smiles: list[Slice]) -> tuple[np.ndarray, np.ndarray]:
    """For each smile, a grid of log(K/F) that spans its quotes, and the model's vols on it."""
    reach = _LEAST_DEVIATIONS * np.array([smile.deviation for smile in smiles])
    low = np.minimum([smile.log_moneyness[0] for smile in smiles], -reach)
    high = np.maximum([smile.log_moneyness[-1] for smile in smiles], reach)
    grid = np.linspace(low - 0.15 * reach, high + 0.15 * reach, _CURVE_POINTS, axis=1)
    expiries = np.array([smile.time for smile in smiles])
    return grid, model_vols(fit, [smile.name for smile in smiles], expiries, grid)


def _draw_term_structures(panels: list[Axes], smiles: list[Slice]) -> None:
    for axes, title, series in zip(panels, _TERM_TITLES, term_structures(smiles), strict=False):
        canvas.label(axes, f"{smiles[0].name} {title}", "expiry", "vol, %")
        if not series:
            canvas.remark(axes, "not quoted")
            continue
        for n, (name, readings) in enumerate(series.items()):
            draw_readings(axes, readings, 100, canvas.colour(n), name)
        canvas.tenor_axis(axes, [smile.time for smile in smiles])
        canvas.at_least(axes, 0.2)
        if any(series):
            canvas.series_key(axes)


def draw_readings(axes: Axes, readings: list[Reading], unit: float, colour: str, name: str) -> None:
    time, market, model, fitted = map(np.array, zip(*readings, strict=True))
    canvas.model_line(axes, time, unit * model, colour, name)
    canvas.market_points(axes, time, unit * market, fitted, colour if name else canvas.INK)


def _draw_errors(axes: Axes, fit: Fit, smiles: list[Slice]) -> None:
    names, places = _error_rows(smiles)
    errors = np.full((len(names), len(smiles)), np.nan)
    texts = np.full(errors.shape, "", dtype=object)
    for column, (smile, rows) in enumerate(zip(smiles, places, strict=True)):
        own = (smile.model - smile.market) / BASIS_POINT
        errors[rows, column] = np.where(smile.fitted, own, np.nan)
        texts[rows, column] = [
            ("{:+z.1f}" if fitted else "({:+z.1f})").format(error).replace("-", "−")
            for error, fitted in zip(own, smile.fitted, strict=True)
        ]
    # One scale for all pairs, on which errors of a basis point or so stay pale.
    rows_and_errors = zip(fit.rows, fit.errors.values(), strict=True)
    worst = max(abs(error) for row, error in rows_and_errors if row.kind == "vol" and row.weight)
    limit = max(5.0, worst / BASIS_POINT)
    heat_map(axes, errors, texts, names, [smile.tenor for smile in smiles], limit)
    rmse = fit.rmse("vol", smiles[0].name) / BASIS_POINT
    canvas.label(axes, f"{smiles[0].name} model less market vol, bp (RMSE {rmse:.2f})")


def _error_rows(smiles: list[Slice]) -> tuple[list[str], list[list[int]]]:
    """The names of the error map's rows, and the row of each smile's quotes."""
    names = sorted({label for smile in smiles for label in smile.labels}, key=_label_order)
    if len(names) <= _MOST_LABELS:
        return names, [[names.index(label) for label in smile.labels] for smile in smiles]
    ranks = [list(range(len(smile.labels))) for smile in smiles]
    return [f"strike {n + 1}" for n in max(ranks, key=len)], ranks


def _label_order(label: str) -> tuple[bool, float]:
    if label.startswith("K="):
        return True, float(label[2:])
    delta = 50 if label == "ATM" else float(label[:-1])
    return False, 100 - delta if label.endswith("C") else delta
