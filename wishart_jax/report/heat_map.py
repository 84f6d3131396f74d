"""Grids of signed figures, coloured and written out."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from .canvas import FONT_SIZE, GRID, INK, inches

# The room, in inches, that a figure or a label needs.
_CELL_WIDTH, _CELL_HEIGHT = 0.36, 0.14


def heat_map(
    axes: Axes,
    values: Float[np.ndarray, "rows columns"],
    texts: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    limit: float,
) -> None:
    """Red above zero and blue below, deepest at `limit`. Cells too small for `texts` go without."""
    axes.grid(False)
    axes.set_facecolor(GRID)
    axes.spines[:].set_visible(False)
    width, height = inches(axes)
    column_step = int(np.ceil(_CELL_WIDTH * len(columns) / width))
    row_step = int(np.ceil(_CELL_HEIGHT * len(rows) / height))
    roomy = column_step == row_step == 1
    mesh = axes.pcolormesh(values, cmap="RdBu_r", edgecolors="white", linewidth=float(roomy))
    mesh.set_clim(-1.25 * limit, 1.25 * limit)
    axes.set_xticks(np.arange(len(columns))[::column_step] + 0.5, columns[::column_step])
    axes.set_yticks(np.arange(len(rows))[::row_step] + 0.5, rows[::row_step])
    axes.invert_yaxis()
    if not roomy:
        bar = axes.figure.colorbar(mesh, ax=axes, fraction=0.05, pad=0.02)
        bar.ax.tick_params(labelsize=FONT_SIZE, labelcolor=INK)
        return
    for (row, column), text in np.ndenumerate(texts):
        ink = "white" if abs(values[row, column]) > 0.7 * limit else INK
        place = column + 0.5, row + 0.5
        axes.text(*place, text, ha="center", va="center", fontsize=FONT_SIZE - 0.5, color=ink)
