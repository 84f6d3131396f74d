"""The `market` command."""

import sys
import warnings
from typing import Annotated, Any

import typer

from ..errors import WishartWarning
from .market_options import MarketFiles, with_market_flags


@with_market_flags
def market(
    files: MarketFiles,
    spreads: Annotated[
        bool, typer.Option("--spreads", help="Add a column with the bid/ask spreads.")
    ] = False,
    *,
    market_flags: dict[str, Any],
) -> None:
    """Print what was understood from market data, as one market file."""
    from ..market.read import read_market

    understood = read_market(files, **market_flags)
    sys.stdout.write(understood.to_csv(spreads=spreads))
    from ..market.review import review  # SciPy loads only once the input has been accepted.

    notes, doubts = review(understood)
    for note in (*understood.notes, *notes):
        print(f"note: {note}", file=sys.stderr)
    for doubt in (*understood.warnings, *doubts):
        warnings.warn(doubt, WishartWarning, stacklevel=1)
