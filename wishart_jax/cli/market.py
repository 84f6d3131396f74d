"""The `market` command."""

import sys
import warnings
from collections.abc import Sequence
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
    # These come first, since a row that was left out may be why a curve cannot be built.
    _report(understood.notes, understood.warnings)
    from ..market.review import review  # SciPy loads only once the input has been accepted.

    _report(*review(understood))


def _report(notes: Sequence[str], doubts: Sequence[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    for doubt in doubts:
        warnings.warn(doubt, WishartWarning, stacklevel=1)
