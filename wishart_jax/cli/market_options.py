"""The arguments that every command which reads a market shares."""

from pathlib import Path
from typing import Annotated

import typer

_PANEL = "What the files do not say"

MarketFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="MARKET...",
        help="Market files, ORE files, vol or curve grids, or vendor files (CSV, TSV or xlsx).",
        show_default=False,
    ),
]
DateOption = Annotated[
    str | None,
    typer.Option(
        "--date",
        metavar="YYYY-MM-DD",
        help="The valuation date; it also picks one day from a file of many.",
        rich_help_panel=_PANEL,
    ),
]
PairOption = Annotated[
    str | None,
    typer.Option(
        "--pair",
        metavar="EURUSD",
        help="The pair of a table that names none; otherwise, the one pair whose vols are kept.",
        rich_help_panel=_PANEL,
    ),
]
SpotOption = Annotated[
    list[str] | None,
    typer.Option(
        "--spot",
        metavar="RATE",
        help="The spot: 1.17, or EURUSD=1.17,USDJPY=150 for several pairs.",
        rich_help_panel=_PANEL,
    ),
]
UnitsOption = Annotated[
    str | None,
    typer.Option(
        "--units",
        metavar="UNIT",
        help="percent, decimal or bp, for bare numbers; or by kind: vols=percent,rates=decimal.",
        rich_help_panel=_PANEL,
    ),
]
ConventionOption = Annotated[
    list[str] | None,
    typer.Option(
        "--convention",
        metavar="NAME=VALUE",
        help="A convention as in a market file: butterfly=smile, or USDJPY:atm=forward.",
        rich_help_panel=_PANEL,
    ),
]


def joined(values: list[str] | None) -> str | None:
    """A repeated option as the one text that `read_market` takes."""
    return ",".join(values) if values else None
