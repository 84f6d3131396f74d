"""What a picture shows, apart from how it is drawn: by `svg` for a page, or by Matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..market.tenors import tenor_years

INK, FAINT, GRID = "#1f2933", "#66727f", "#e4e8ec"
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_AXIS_TENORS = ("1D", "1W", "1M", "3M", "1Y", "3Y", "10Y", "30Y")
_MOST_NAMES = 10

Points = Float[np.ndarray, " points"]


class Reading(NamedTuple):
    """A figure of the market and of the model, at one place along an axis."""

    place: float
    market: float
    model: float
    fitted: bool


class Line(NamedTuple):
    """The model's figures. NaN leaves a gap."""

    x: Points
    y: Points
    colour: str
    name: str
    dashed: bool


class Dots(NamedTuple):
    """The market's figures, hollow where the fit left them out."""

    x: Points
    y: Points
    colour: str
    fitted: Bool[np.ndarray, " points"]


@dataclass
class Panel:
    """One pair of axes. One with no lines says that nothing is quoted.

    Attributes:
        least_span: Keeps the vertical axis from magnifying a flat line's rounding errors.
        x_axis: "tenor" is logarithmic in years, and "date" counts days from 1970.
    """

    title: str
    x_label: str
    y_label: str
    least_span: float = 0.0
    x_axis: Literal["linear", "tenor", "date"] = "linear"
    from_zero: bool = False
    lines: list[Line] = field(default_factory=list)
    dots: list[Dots] = field(default_factory=list)

    def line(self, x: Any, y: Any, name: str = "", *, dashed: bool = False) -> None:
        """Add a line in the next colour."""
        turn, shade = divmod(len(self.lines), len(COLOURS))
        x, y = np.asarray(x, float), np.asarray(y, float)
        self.lines.append(Line(x, y, COLOURS[shade], name, dashed or turn % 2 == 1))

    def market(self, x: Any, y: Any, fitted: Any = True) -> None:
        """Add the dots that belong to the last line."""
        x, y, fitted = np.broadcast_arrays(x, y, fitted)
        self.dots.append(Dots(x, y, self.lines[-1].colour if self.lines[-1].name else INK, fitted))

    def readings(self, readings: Iterable[Reading], scale: float, name: str = "") -> None:
        place, market, model, fitted = map(np.array, zip(*sorted(readings), strict=True))
        self.line(place, scale * model, name)
        self.market(place, scale * market, fitted)

    @property
    def key(self) -> list[Line]:
        """The lines to name, unless they are too many."""
        named = [line for line in self.lines if line.name]
        return named if len(named) <= _MOST_NAMES else []

    def x_limits(self) -> tuple[float, float]:
        low, high = _extent([series.x for series in self.lines + self.dots], (1.0, 1.0))
        if self.x_axis == "tenor":
            return low / 1.25, high * 1.25
        margin = 0.04 * (high - low) or 1.0
        return low - margin, high + margin

    def y_limits(self) -> tuple[float, float]:
        low, high = _extent([series.y for series in self.lines + self.dots], (0.0, 1.0))
        if self.from_zero and low >= 0:
            return 0.0, max(1.1 * high, self.least_span) or 1.0
        half = max(1.12 * (high - low), self.least_span, 1e-3 * abs(high)) / 2 or 1.0
        return (low + high) / 2 - half, (low + high) / 2 + half

    def tenor_marks(self) -> list[tuple[float, str]]:
        low, high = self.x_limits()
        marks = [(tenor_years(t), t) for t in _AXIS_TENORS if low <= tenor_years(t) <= high]
        ends = sorted({round(1.25 * low, 9), round(high / 1.25, 9)})
        return marks if len(marks) > 1 else [(time, f"{time:.2g}Y") for time in ends]


class HeatMap(NamedTuple):
    """Signed figures: red above zero and blue below, deepest at `limit`, and plain where NaN."""

    title: str
    values: Float[np.ndarray, "rows columns"]
    texts: np.ndarray
    rows: Sequence[str]
    columns: Sequence[str]
    limit: float


class Picture(NamedTuple):
    """Panels that belong together on a page, with a sentence on how to read them."""

    panels: Sequence[Panel] | Sequence[HeatMap]
    note: str = ""
    columns: int = 3


def _extent(arrays: list[Points], default: tuple[float, float]) -> tuple[float, float]:
    values = np.concatenate([np.zeros(0), *arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else default
