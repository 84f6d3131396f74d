"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from ..examples import example_market
from .calibrate import fit_and_write


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("demo"),
) -> None:
    """Calibrate to a bundled, model-generated EURUSD market."""
    fit_and_write(example_market(), out, settings={}, effort={"starts": 8})
