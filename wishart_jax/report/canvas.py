"""Figures in the report's look, made without pyplot so that no backend or setting changes."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..market.tenors import tenor_years

INK, FAINT, GRID = "#1f2933", "#66727f", "#e4e8ec"
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
FONT_SIZE = 8.5

# In inches. Fixed margins draw several times faster than a layout engine.
_WIDTH, _LEGEND = 10.0, 0.25
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.65, 0.17, 0.32, 0.48
_TICKS: dict[str, Any] = {
    "left": False,
    "bottom": False,
    "pad": 0,
    "labelsize": FONT_SIZE,
    "labelcolor": FAINT,
}
_AXIS_TENORS = ("1D", "1W", "1M", "3M", "1Y", "3Y", "10Y", "30Y")


class Canvas(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(count: int, columns: int, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with `count` panels in rows of `columns`, under a strip for the legend."""
    rows = math.ceil(count / columns)
    total, width = rows * height + _LEGEND, _WIDTH / columns
    figure = Canvas(figsize=(_WIDTH, total), facecolor="white")
    figure.set_layout_engine("none")
    size = (width - _LEFT - _RIGHT) / _WIDTH, (height - _ABOVE - _BELOW) / total
    for row, column in (divmod(n, columns) for n in range(count)):
        corner = (column * width + _LEFT) / _WIDTH, ((rows - row - 1) * height + _BELOW) / total
        axes = figure.add_axes((*corner, *size), facecolor="white", axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(FAINT)
        axes.tick_params(gridOn=True, grid_color=GRID, grid_linewidth=0.7, **_TICKS)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4 if columns > 3 else 6, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(useOffset=False, style="plain")
    return figure, figure.axes


def inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    # With positions given, Matplotlib skips measuring everything that a label might overlap.
    axes.xaxis.set_label_coords(0.5, -0.24 / inches(axes)[1])
    axes.set_title(title, loc="left", y=1, fontsize=FONT_SIZE + 1, fontweight="bold", color=INK)
    axes.set_xlabel(x, fontsize=FONT_SIZE, color=FAINT)
    axes.set_ylabel(y, fontsize=FONT_SIZE, color=FAINT)


def remark(axes: Axes, text: str) -> None:
    """Text in the place of a plot that has nothing to show."""
    axes.text(
        0.5, 0.5, text, ha="center", fontsize=FONT_SIZE, color=FAINT, transform=axes.transAxes
    )
    axes.set(xticks=[], yticks=[])


def model_line(axes: Axes, x: Any, y: Any, colour: Any = COLOURS[0], name: str = "") -> None:
    lone = "_" if np.size(x) == 1 else ""
    axes.plot(x, y, color=colour, linewidth=1.6, marker=lone, markersize=16, label=name)


def market_points(axes: Axes, x: Any, y: Any, fitted: Any = True, colour: Any = INK) -> None:
    """Dots, which are hollow for quotes that the fit left out."""
    x, y, fitted = np.broadcast_arrays(x, y, fitted)
    for chosen, fill in ((fitted, "full"), (~fitted, "none")):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], "o", color=colour, fillstyle=fill, markersize=3.6)


def market_and_model_key(figure: Figure) -> None:
    dot: dict[str, Any] = {"color": INK, "linestyle": "", "marker": "o", "markersize": 3.6}
    keys = [Line2D([], [], color=COLOURS[0], label="model"), Line2D([], [], label="market", **dot)]
    if any(line.get_fillstyle() == "none" for axes in figure.axes for line in axes.lines):
        keys.append(Line2D([], [], fillstyle="none", label="market, not fitted", **dot))
    look = {"frameon": False, "fontsize": FONT_SIZE, "labelcolor": INK, "borderaxespad": 0.1}
    figure.legend(handles=keys, loc="upper right", ncols=3, **look)


def series_key(axes: Axes, columns: int = 1) -> None:
    axes.legend(frameon=False, fontsize=FONT_SIZE, labelcolor=INK, ncols=columns, handlelength=1.2)


def at_least(axes: Axes, span: float) -> None:
    """Keep the vertical axis from magnifying a flat line's rounding errors."""
    low, high = axes.dataLim.intervaly
    if 0 <= high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def tenor_axis(axes: Axes, times: Sequence[float] | np.ndarray) -> None:
    """Years on a logarithmic axis, marked with tenors."""
    low, high = min(times) / 1.25, max(times) * 1.25
    marks = [(tenor_years(t), t) for t in _AXIS_TENORS if low <= tenor_years(t) <= high]
    if len(marks) < 2:
        marks = [(time, f"{time:.2g}Y") for time in sorted({min(times), max(times)})]
    axes.set_xscale("log")
    axes.minorticks_off()
    axes.set_xticks(*zip(*marks, strict=True))
    axes.set_xlim(low, high)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]
