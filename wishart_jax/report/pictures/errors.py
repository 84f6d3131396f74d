"""Maps of the errors of any kind of quote."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...calibration.quotes import QUOTE_KINDS
from ...calibration.quotes.kind import Figures, Row
from ...calibration.result import Fit
from ..panels import HeatMap, Picture
from ..quotes import quoted, quoted_names, slices

MOST_ROWS = 15
NOTE = (
    "Red where the model is too high, and blue where it is too low. Errors in brackets belong to "
    "quotes that were not fitted."
)
# In a kind's own unit, so that errors of a basis point or so stay pale.
_LEAST_LIMIT = 5.0

# A quote with the model's figure, under the names of its row and its column.
Cell = tuple[str, str, Row, float]


def error_pictures(fit: Fit, kind: str) -> list[Picture]:
    return [Picture([error_map(fit, kind, name) for name in quoted_names(fit, kind)], NOTE)]


def error_map(fit: Fit, kind: str, name: str) -> HeatMap:
    """One pair's or currency's errors, by quote and tenor. Many strikes are mapped by rank."""
    own = quoted(fit, kind, name)
    cells = [(row.label, row.tenor, row, value) for row, value in own]
    rows = labels_by_strike(own)
    if len(rows) > MOST_ROWS:
        ranked = {smile.tenor: smile.labels for smile in slices(fit, kind, name)}
        cells = [(f"strike {ranked[r.tenor].index(r.label) + 1}", r.tenor, r, v) for r, v in own]
        rows = [f"strike {n + 1}" for n in range(len({cell[0] for cell in cells}))]
    about = QUOTE_KINDS[kind]
    title = f"{name} {about.title}: model less market (RMSE {rmse_text(fit, kind, name)})"
    return heat_map(fit, title, cells, rows, list(dict.fromkeys(row.tenor for row, _ in own)))


def heat_map(
    fit: Fit, title: str, cells: Sequence[Cell], rows: list[str], columns: list[str]
) -> HeatMap:
    """Of quotes that share a cell, the worst is shown. All maps of a kind have one scale."""
    kind = QUOTE_KINDS[cells[0][2].kind]
    scale, form = (1 / kind.unit, "+z.1f") if kind.error_unit else (1.0, "+z.3f")
    values = np.full((len(rows), len(columns)), np.nan)
    texts = np.full(values.shape, "", dtype=object)
    for label, column, row, value in sorted(cells, key=lambda cell: abs(cell[3] - cell[2].market)):
        place, error = (rows.index(label), columns.index(column)), scale * (value - row.market)
        text = format(error, form).replace("-", "−") if np.isfinite(error) else "–"
        values[place], texts[place] = (error, text) if row.weight else (np.nan, f"({text})")
    fitted = (abs(value - row.market) for row, value in quoted(fit, kind.name) if row.weight)
    return HeatMap(title, values, texts, rows, columns, scale * _limit(fitted, kind.unit))


def labels_by_strike(figures: Figures) -> list[str]:
    """Deltas and offsets by their usual distance from the forward, and then fixed strikes."""
    places: dict[str, list[Row]] = {}
    for row, _ in figures:
        places.setdefault(row.label, []).append(row)

    def order(label: str) -> tuple[bool, float]:
        own = places[label]
        if label[-1:] in ("C", "P") and label[:-1].replace(".", "").isdecimal():
            return False, (50 - float(label[:-1])) * (1 if label[-1] == "C" else -1)
        if label.startswith("ATM"):
            return False, (own[0].strike - own[0].forward) * (label != "ATM")
        return True, float(np.nan_to_num(own[0].strike))

    return sorted(places, key=order)


def rmse_text(fit: Fit, kind: str, name: str | None = None) -> str:
    return QUOTE_KINDS[kind].error_text(fit.rmse(kind, name)) + QUOTE_KINDS[kind].error_unit


def _limit(errors: Iterable[float], unit: float) -> float:
    return float(np.fmax.reduce([_LEAST_LIMIT * unit, *errors]))
