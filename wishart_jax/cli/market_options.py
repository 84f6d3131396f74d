"""The arguments that every command which reads a market shares."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning)


MarketFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="MARKET",
        help="Market files, ORE files, vol or curve grids, or vendor files (CSV, TSV or xlsx).",
        show_default=False,
    ),
]
DateOption = Annotated[
    str | None,
    _option("--date", "YYYY-MM-DD", "The valuation date; it also picks one day of many."),
]
PairOption = Annotated[
    str | None,
    _option("--pair", "EURUSD", "The pair of a table that names none, or the one pair to keep."),
]
SpotOption = Annotated[
    list[str] | None,
    _option("--spot", "RATE", "The spot: 1.17, or EURUSD=1.17,USDJPY=150 for several pairs."),
]
UnitsOption = Annotated[
    str | None,
    _option("--units", "UNIT", "percent, decimal or bp; or by kind: vols=percent,rates=decimal."),
]
ConventionOption = Annotated[
    list[str] | None,
    _option("--convention", "NAME=VALUE", "Such as butterfly=smile, or USDJPY:atm=forward."),
]


def joined(values: list[str] | None) -> str | None:
    """A repeated option as the one text that `read_market` takes."""
    return ",".join(values) if values else None
