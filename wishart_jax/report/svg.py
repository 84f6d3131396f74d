"""Panels as SVG. Importing Matplotlib and drawing with it would take longer than a warm fit."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np
from markupsafe import Markup, escape

from .panels import Dots, Line, Panel, Points

# In pixels, on a page at its full width.
_PAGE_WIDTH, _GAP = 1000, 12
_LEFT, _RIGHT, _TITLE, _BELOW, _KEY_ROW, _LETTER = 56, 14, 24, 36, 15, 6.6
_DATE_STEPS = {"D": (1, 2, 7, 14), "M": (1, 2, 3, 6), "Y": (1, 2, 5, 10, 50)}

Marks = list[tuple[float, str]]
Scale = Callable[[Points], Points]


def panel_svg(panel: Panel, columns: int) -> Markup:
    """An element that scales with the page, sized for one of `columns` side by side."""
    width = (_PAGE_WIDTH + _GAP) // columns - _GAP
    key, key_height = _key(panel.key, width)
    height = 185 if columns > 3 else 235
    parts = [_text(_LEFT - 40, 14, panel.title, "title"), *key]
    if panel.lines:
        parts += _plot(panel, width - _RIGHT, _TITLE + key_height, height - _BELOW)
    else:
        parts.append(_text(width / 2, height / 2, "not quoted", "middle"))
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(panel.title)}">'
    return Markup(opening + "".join(parts) + "</svg>")


def _plot(panel: Panel, right: float, top: float, bottom: float) -> Iterator[str]:
    x_limits, y_limits = panel.x_limits(), panel.y_limits()
    across = _scale(x_limits, _LEFT, right, panel.x_axis == "tenor")
    up = _scale(y_limits, bottom, top, False)
    if panel.x_axis == "tenor":
        x_marks = panel.tenor_marks()
    else:
        marks = _date_marks if panel.x_axis == "date" else _number_marks
        x_marks = marks(*x_limits, (right - _LEFT) / (70 if panel.x_axis == "date" else 42))
    grid = []
    for value, text in x_marks:
        x = float(across(np.array(value)))
        grid.append(f"M{x:.1f} {top}V{bottom}")
        yield _text(min(x, right + _RIGHT - _LETTER * len(text) / 2), bottom + 14, text, "middle")
    for value, text in _number_marks(*y_limits, (bottom - top) / 24):
        y = float(up(np.array(value)))
        grid.append(f"M{_LEFT} {y:.1f}H{right}")
        yield _text(_LEFT - 4, y + 4, text, "end")
    yield f'<path class="grid" d="{"".join(grid)}"/>'
    yield f'<path class="axis" d="M{_LEFT} {top}V{bottom}H{right}"/>'
    yield _text((_LEFT + right) / 2, bottom + 29, panel.x_label, "middle")
    turned = _text(-(top + bottom) / 2, 12, panel.y_label, "middle")
    yield f'<g transform="rotate(-90)">{turned}</g>'
    yield from (_line(line, across(line.x), up(line.y)) for line in panel.lines)
    yield from (_dots(dots, across(dots.x), up(dots.y)) for dots in panel.dots)


def _scale(limits: tuple[float, float], start: float, end: float, logarithmic: bool) -> Scale:
    warp: Scale = np.log if logarithmic else np.asarray
    low, high = warp(np.array(limits))
    return lambda values: start + (warp(values) - low) * (end - start) / (high - low)


def _number_marks(low: float, high: float, most: float) -> Marks:
    """At the least step of 1, 2 or 5 times a power of ten that gives no more than `most` gaps."""
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= least)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    form = f"z.{decimals}f" if decimals < 6 and max(-low, high) < 1e6 else "z.3g"
    values = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(value, format(value, form).replace("-", "−")) for value in values]


def _date_marks(low: float, high: float, most: float) -> Marks:
    first, last = np.datetime64(math.ceil(low), "D"), np.datetime64(math.floor(high), "D")
    for unit, step in ((unit, step) for unit, steps in _DATE_STEPS.items() for step in steps):
        kind = f"datetime64[{unit}]"
        dates = np.arange(first.astype(kind), last.astype(kind) + 1)
        dates = dates[(dates >= first) & (dates.astype(int) % step == 0)]
        if len(dates) <= most:
            break
    return [(float(date.astype("datetime64[D]").astype(int)), str(date)) for date in dates]


def _key(lines: list[Line], width: int) -> tuple[list[str], int]:
    """The names of the lines in rows under the title, and the height that they take."""
    parts, x, height = [], float(width), 0
    for line in lines:
        length = 24 + _LETTER * len(line.name)
        if x + length > width:
            x, height = _LEFT, height + _KEY_ROW
        y = _TITLE + height - 10
        parts.append(_line(line, np.array([x, x + 13]), np.full(2, y)))
        parts.append(_text(x + 16, y + 4, line.name, "name"))
        x += length
    return parts, height


def _line(line: Line, x: Points, y: Points) -> str:
    pieces, points = [], zip(x.tolist(), y.tolist(), strict=True)
    for is_known, run in groupby(points, lambda point: math.isfinite(sum(point))):
        if is_known:
            places = [f"{across:.1f} {up:.1f}" for across, up in run]
            # A lone point is a dash.
            pieces.append("M" + " ".join(places) + "m-4 0h8" * (len(places) == 1))
    look = "line dashed" if line.dashed else "line"
    return f'<path class="{look}" stroke="{line.colour}" d="{"".join(pieces)}"/>'


def _dots(dots: Dots, x: Points, y: Points) -> str:
    circles = (
        f'<circle cx="{across:.1f}" cy="{up:.1f}" r="2.2"' + ' fill="none"' * (not fitted) + "/>"
        for across, up, fitted in zip(x.tolist(), y.tolist(), dots.fitted.tolist(), strict=True)
        if math.isfinite(across + up)
    )
    return f'<g stroke="{dots.colour}" fill="{dots.colour}">{"".join(circles)}</g>'


def _text(x: float, y: float, text: str, look: str) -> str:
    return f'<text class="{look}" x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>'
