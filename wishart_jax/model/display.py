"""Titled tables of parameters as text and as HTML, for consoles and notebooks."""

from html import escape

import numpy as np

Rows = list[list[str]]
# A title, and rows of which the first is the header. A cell may be several lines tall.
Table = tuple[str, Rows]


def as_text(tables: list[Table]) -> str:
    return "\n\n".join(f"{title}\n{_aligned(rows)}" for title, rows in tables)


def as_html(tables: list[Table]) -> str:
    def line(cells: list[str], tag: str) -> str:
        style = "white-space: pre; font-family: monospace" if tag == "td" else ""
        return "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells)

    parts = []
    for title, (header, *rows) in tables:
        body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows)
        parts.append(
            f"<p><b>{escape(title)}</b></p>"
            f"<table><thead><tr>{line(header, 'th')}</tr></thead><tbody>{body}</tbody></table>"
        )
    return f"<div>{''.join(parts)}</div>"


def matrix_text(matrix: np.ndarray) -> str:
    cells = [[f"{value:.4g}" for value in row] for row in matrix.tolist()]
    width = max(len(cell) for row in cells for cell in row)
    return "\n".join(f"[{' '.join(cell.rjust(width) for cell in row)}]" for row in cells)


def _aligned(rows: Rows) -> str:
    lines = []
    for row in rows:
        cells = [cell.split("\n") for cell in row]
        for depth in range(max(map(len, cells))):
            lines.append([cell[depth] if depth < len(cell) else "" for cell in cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
