"""Where the page's own drawing puts things, read back from its marks."""

from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wishart_jax.report.panels import Panel
from wishart_jax.report.svg import panel_svg

FIGURES = st.floats(-1e7, 1e7) | st.sampled_from([np.nan, np.inf, 0.0, 1e-300])


def drawing(panel):
    return ElementTree.fromstring(str(panel_svg(panel, 3)))


def marks(svg, look):
    return [text for text in svg.findall("text") if text.get("class") == look]


def test_a_dot_lies_where_the_marks_of_both_axes_say():
    panel = Panel("", "expiry", "vol", x_axis="tenor")
    panel.line([1 / 12, 10], [-3, 5])
    panel.market([1, 3], [2, -2], [True, False])
    svg = drawing(panel)
    across = {text.text: float(text.get("x")) for text in marks(svg, "middle")}
    up = {text.text: float(text.get("y")) - 4 for text in marks(svg, "end")}
    dots = [(float(c.get("cx")), float(c.get("cy")), c.get("fill")) for c in svg.iter("circle")]
    assert dots == [
        (across["1Y"], pytest.approx(up["2"], abs=0.11), None),
        (across["3Y"], pytest.approx(up["−2"], abs=0.11), "none"),
    ]
    assert up["2"] < up["0"]


@pytest.mark.parametrize(
    ("days", "first"), [(1, "2025-01-0"), (30, "2025-01-"), (365, "2025-0"), (9000, "20")]
)
def test_dates_get_a_few_marks_at_any_length(days, first):
    panel = Panel("", "", "", x_axis="date")
    dates = (np.datetime64("2025-01-02") + np.arange(days)).astype(float)
    panel.line(dates, np.ones(days))
    texts = [text.text for text in marks(drawing(panel), "middle") if text.text]
    assert 1 <= len(texts) <= 3
    assert texts[0].startswith(first)


def test_a_missing_figure_leaves_a_gap():
    panel = Panel("", "", "")
    panel.line(range(5), [1, 2, np.nan, 2, 1])
    (line,) = (path for path in drawing(panel).iter("path") if path.get("class") == "line")
    assert line.get("d").count("M") == 2


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(FIGURES, FIGURES), min_size=1, max_size=4), st.booleans())
def test_any_figures_stay_inside_the_picture(points, from_zero):
    panel = Panel("<a & b>", "x", "y", from_zero=from_zero)
    panel.line(*zip(*points, strict=True), name='"<')
    panel.market(*zip(*points, strict=True))
    svg = drawing(panel)
    _, _, width, height = map(float, svg.get("viewBox").split())
    assert svg.get("aria-label") == "<a & b>"
    dots = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in svg.iter("circle")]
    assert len(dots) == np.isfinite(points).all(1).sum()
    assert all(0 < x < width and 0 < y < height for x, y in dots)
