"""A model as text and as HTML, for consoles and notebooks."""

from html import escape
from typing import TYPE_CHECKING

import jax
import numpy as np

if TYPE_CHECKING:
    from .model import Model

Rows = list[list[str]]


def is_displayable(model: "Model") -> bool:
    """Whether this is one model with known values, and not a batch, a trace or a mask."""
    leaves = jax.tree.leaves((model.spots, model.h, model.factors), is_leaf=lambda x: x is None)
    return getattr(model.spots, "ndim", None) == 1 and all(
        isinstance(leaf, jax.Array | np.ndarray) and not isinstance(leaf, jax.core.Tracer)
        for leaf in leaves + jax.tree.leaves(model.curves)
    )


def as_text(model: "Model") -> str:
    return "\n\n".join(f"{title}\n{_aligned(rows)}" for title, rows in _tables(model))


def as_html(model: "Model") -> str:
    def line(cells: list[str], tag: str) -> str:
        style = "white-space: pre; font-family: monospace" if tag == "td" else ""
        return "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells)

    parts = []
    for title, (header, *rows) in _tables(model):
        body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows)
        parts.append(
            f"<p><b>{escape(title)}</b></p>"
            f"<table><thead><tr>{line(header, 'th')}</tr></thead><tbody>{body}</tbody></table>"
        )
    return f"<div>{''.join(parts)}</div>"


def _tables(model: "Model") -> list[tuple[str, Rows]]:
    rates = [["currency", "spot", "h"]]
    columns = model.currencies, model.spots.tolist(), model.h.tolist(), model.curves
    for currency, spot, h, curve in zip(*columns, strict=True):
        constant = f"{h:.6g}" if curve is None else f"exact curve, {np.size(curve.times)} pillars"
        rates.append([currency, f"{spot:.6g}", constant])
    dimensions = ",".join(str(factor.dimension) for factor in model.factors)
    tables = [(f"Model with factors {dimensions}, M under the {model.measure} measure", rates)]
    for position, factor in enumerate(model.factors):
        names = ["Sigma0", "M", "Q", "R"]
        dynamics = [names, [_matrix(getattr(factor, name)) for name in names]]
        loadings = [["currency", "A", "H"]] + [
            [currency, _matrix(A), _matrix(H)]
            for currency, A, H in zip(
                model.currencies, np.asarray(factor.A), np.asarray(factor.H), strict=True
            )
        ]
        tables.append((f"factors[{position}]: beta {float(factor.beta):.6g}", dynamics))
        tables.append((f"factors[{position}]: loadings", loadings))
    return tables


def _matrix(matrix: np.ndarray) -> str:
    cells = [[f"{value:.4g}" for value in row] for row in matrix.tolist()]
    width = max(len(cell) for row in cells for cell in row)
    return "\n".join(f"[{' '.join(cell.rjust(width) for cell in row)}]" for row in cells)


def _aligned(rows: Rows) -> str:
    """Columns of cells that may be several lines tall."""
    lines = []
    for row in rows:
        cells = [cell.split("\n") for cell in row]
        for depth in range(max(map(len, cells))):
            lines.append([cell[depth] if depth < len(cell) else "" for cell in cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
