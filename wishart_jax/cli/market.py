"""The `market` command."""

import sys
import warnings
from typing import Annotated

import typer

from ..errors import WishartWarning
from .market_options import (
    ConventionOption,
    DateOption,
    MarketFiles,
    PairOption,
    SpotOption,
    UnitsOption,
    joined,
)


def market(
    files: MarketFiles,
    date: DateOption = None,
    pair: PairOption = None,
    spot: SpotOption = None,
    units: UnitsOption = None,
    convention: ConventionOption = None,
    spreads: Annotated[
        bool, typer.Option("--spreads", help="Add a column with the bid/ask spreads.")
    ] = False,
) -> None:
    """Print what was understood from market data, as one market file."""
    from ..market.read import read_market

    understood = read_market(
        files, date=date, pair=pair, spot=joined(spot), units=units, conventions=joined(convention)
    )
    sys.stdout.write(understood.to_csv(spreads=spreads))
    from ..market.checks.review import review  # SciPy loads only once the input has been accepted.

    notes, doubts = review(understood)
    for note in (*understood.notes, *notes):
        print(f"note: {note}", file=sys.stderr)
    for doubt in (*understood.warnings, *doubts):
        warnings.warn(doubt, WishartWarning, stacklevel=1)
