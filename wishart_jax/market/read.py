"""Reading a market from any number of files, sheets and frames."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..reading.tables import read_tables, table_from_text
from .market import Market
from .readers.layouts import read_layouts
from .readers.market_file import read_market_file
from .readers.merge import merge
from .readers.options import parse_options


def read_market(
    *sources: Any,
    date: datetime.date | str | None = None,
    pair: str | None = None,
    spot: float | str | Mapping[str, float] | None = None,
    units: str | Mapping[str, str] | None = None,
    conventions: str | Mapping[str, str] | None = None,
) -> Market:
    """Read and merge market files, ORE files, grids and vendor files.

    Args:
        sources: Paths of CSV, TSV or workbook files, pandas frames, or lists of them.
        date: The valuation date. It also picks one day from a file that has several.
        pair: The pair of a table that names none. Otherwise it keeps only that pair's vols.
        spot: The spot of the one pair, or `{"EURUSD": 1.17, ...}`. It overrides the files.
        units: "percent", "decimal" or "bp" for numbers whose table does not say, or one for
            each kind: `{"vols": "percent", "rates": "decimal"}`.
        conventions: As in a market file, for every pair, `{"butterfly": "smile"}`, or for one,
            `{"USDJPY:atm": "forward"}`. They override the files.

    Raises:
        InputError: Something cannot be read in just one way. The message names the row.
    """
    options = parse_options(date, pair, spot, units, conventions)
    books = [(source, read_tables(source)) for source in _flattened(sources)]
    if not books:
        raise InputError("No market was given. Give the path of at least one file.")
    try:
        readings = [
            reading
            for source, tables in books
            for reading in read_layouts(
                str(source) if tables[0].sheet else tables[0].name, tables, options
            )
        ]
        return merge(readings, options)
    except InputError as error:
        for source, tables in books:
            if len(tables) > 1 and f"{source}, sheet" in str(error):
                raise InputError(f"{error} (The path {source}#NAME reads one sheet.)") from None
        raise


def market_from_text(text: str, name: str = "the market") -> Market:
    """The market that `Market.to_csv` wrote. Its units were checked then, and are now trusted."""
    reading = read_market_file(table_from_text(text, name))
    if reading is None:
        raise InputError(f"{name} is not a market file: it lacks kind,name,tenor,quote,value.")
    reading.trusted = True
    return replace(merge([reading], parse_options(None, None, None, None, None)), saved=True)


def _flattened(sources: Iterable[Any]) -> Iterator[Any]:
    for source in sources:
        single = isinstance(source, str | bytes | os.PathLike | Mapping) or any(
            hasattr(source, name) for name in ("shape", "read")
        )
        yield from source if isinstance(source, Iterable) and not single else [source]
