"""Filling in the templates of pages that need no network and no scripts."""

import functools
import math
from pathlib import Path
from typing import Any

import jinja2

from .panels import HeatMap
from .svg import panel_svg

_RED, _BLUE = "214 96 77", "67 147 195"


def filled(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"svg": panel_svg, "shade": _shade}
    environment.tests["heat_map"] = lambda panel: isinstance(panel, HeatMap)
    return environment


def _shade(value: float, limit: float) -> str:
    if math.isnan(value):
        return "none"
    return f"rgb({_RED if value > 0 else _BLUE} / {min(abs(value) / limit, 1):.2f})"
