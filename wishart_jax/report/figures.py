"""Panels as Matplotlib figures, made without pyplot so that no backend or setting changes."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .panels import COLOURS, FAINT, GRID, INK, HeatMap, Panel

_FONT_SIZE = 8.5
# In inches. Fixed margins draw several times faster than a layout engine.
_WIDTH, _LEGEND = 10.0, 0.25
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.65, 0.17, 0.32, 0.48
# The room that a heat map's figure or label needs.
_CELL_WIDTH, _CELL_HEIGHT = 0.36, 0.14
_TICKS: dict[str, Any] = {
    "left": False,
    "bottom": False,
    "pad": 0,
    "labelsize": _FONT_SIZE,
    "labelcolor": FAINT,
}
_KEY: dict[str, Any] = {"frameon": False, "fontsize": _FONT_SIZE, "labelcolor": INK}
_DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.6}


class Canvas(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def figure_of(panels: Sequence[Panel | HeatMap], columns: int, height: float = 2.7) -> Figure:
    """A page-wide figure with panels in rows of `columns`. A heat map takes the rest of its row."""
    rows = math.ceil(len(panels) / columns)
    total, width = rows * height + _LEGEND, _WIDTH / columns
    figure = Canvas(figsize=(_WIDTH, total), facecolor="white")
    figure.set_layout_engine("none")
    for n, panel in enumerate(panels):
        row, column = divmod(n, columns)
        span = columns - column if isinstance(panel, HeatMap) else 1
        corner = (column * width + _LEFT) / _WIDTH, ((rows - row - 1) * height + _BELOW) / total
        size = (span * width - _LEFT - _RIGHT) / _WIDTH, (height - _ABOVE - _BELOW) / total
        axes = figure.add_axes((*corner, *size), facecolor="white", axisbelow=True)
        axes.tick_params(**_TICKS)
        title: dict[str, Any] = {"fontsize": _FONT_SIZE + 1, "fontweight": "bold", "color": INK}
        axes.set_title(panel.title, loc="left", y=1, **title)
        if isinstance(panel, HeatMap):
            _draw_heat_map(axes, panel)
        else:
            _draw_axes(axes, panel, 4 if columns > 3 else 6)
            _draw_series(axes, panel)
    dots = [dots for panel in panels if isinstance(panel, Panel) for dots in panel.dots]
    if dots:
        _draw_key(figure, with_hollow=not all(own.fitted.all() for own in dots))
    return figure


def _inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def _draw_axes(axes: Axes, panel: Panel, marks: int) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(gridOn=True, grid_color=GRID, grid_linewidth=0.7)
    # With positions given, Matplotlib skips measuring everything that a label might overlap.
    axes.xaxis.set_label_coords(0.5, -0.24 / _inches(axes)[1])
    axes.set_xlabel(panel.x_label, fontsize=_FONT_SIZE, color=FAINT)
    axes.set_ylabel(panel.y_label, fontsize=_FONT_SIZE, color=FAINT)
    if not panel.lines:
        axes.text(0.5, 0.5, "not quoted", ha="center", fontsize=_FONT_SIZE, color=FAINT)
        axes.set(xticks=[], yticks=[])
        return
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(marks, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False, style="plain")
    if panel.x_axis == "tenor":
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.set_xticks(*zip(*panel.tenor_marks(), strict=True))
    elif panel.x_axis == "date":
        axes.xaxis.set_major_locator(dates := AutoDateLocator(minticks=2, maxticks=marks + 1))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates))
    axes.set(xlim=panel.x_limits(), ylim=panel.y_limits())


def _draw_series(axes: Axes, panel: Panel) -> None:
    for x, y, colour, name, dashed in panel.lines:
        lone = {"marker": "_", "markersize": 16} if np.isfinite(y).sum() == 1 else {}
        look: dict[str, Any] = {"linewidth": 1.6, "linestyle": "--" if dashed else "-", **lone}
        axes.plot(x, y, color=colour, label=name, **look)
    for x, y, colour, fitted in panel.dots:
        for chosen, fill in ((fitted, "full"), (~fitted, "none")):
            if chosen.any():
                axes.plot(x[chosen], y[chosen], color=colour, fillstyle=fill, **_DOT)
    if panel.key:
        veil: dict[str, Any] = {"frameon": True, "framealpha": 0.75, "edgecolor": "none"}
        axes.legend(ncols=1 + (len(panel.key) > 2), handlelength=1.2, **_KEY | veil)


def _draw_key(figure: Figure, with_hollow: bool) -> None:
    keys = [Line2D([], [], color=COLOURS[0], label="model")]
    keys.append(Line2D([], [], color=INK, label="market", **_DOT))
    if with_hollow:
        keys.append(Line2D([], [], color=INK, fillstyle="none", label="market, not fitted", **_DOT))
    figure.legend(handles=keys, loc="upper right", ncols=3, borderaxespad=0.1, **_KEY)


def _draw_heat_map(axes: Axes, grid: HeatMap) -> None:
    """Cells that are too small for their texts go without, and get a colour bar."""
    _, values, texts, rows, columns, limit = grid
    axes.set_facecolor(GRID)
    axes.spines[:].set_visible(False)
    width, height = _inches(axes)
    column_step = math.ceil(_CELL_WIDTH * len(columns) / width)
    row_step = math.ceil(_CELL_HEIGHT * len(rows) / height)
    roomy = column_step == row_step == 1
    mesh = axes.pcolormesh(values, cmap="RdBu_r", edgecolors="white", linewidth=float(roomy))
    mesh.set_clim(-1.25 * limit, 1.25 * limit)
    axes.set_xticks(np.arange(len(columns))[::column_step] + 0.5, columns[::column_step])
    axes.set_yticks(np.arange(len(rows))[::row_step] + 0.5, rows[::row_step])
    axes.invert_yaxis()
    if not roomy:
        bar = axes.figure.colorbar(mesh, ax=axes, fraction=0.05, pad=0.02)
        bar.ax.tick_params(labelsize=_FONT_SIZE, labelcolor=INK)
        return
    for (row, column), text in np.ndenumerate(texts):
        ink = "white" if abs(values[row, column]) > 0.7 * limit else INK
        place = column + 0.5, row + 0.5
        axes.text(*place, text, ha="center", va="center", fontsize=_FONT_SIZE - 0.5, color=ink)
