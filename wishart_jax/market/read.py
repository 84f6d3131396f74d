"""Reading a market from any number of files, sheets and frames."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..reading.folders import files_in
from ..reading.tables import Table, read_tables, table_from_text
from .market import Market
from .readers.days import History, choose_date, dates_between, read_day
from .readers.layouts import scan_tables
from .readers.market_file import scan_market_file
from .readers.merge import merge
from .readers.options import Options, parse_date, parse_options

Pairs = str | Sequence[str] | Mapping[str, Any] | None


def read_market(
    *sources: Any,
    date: datetime.date | str | None = None,
    pair: str | None = None,
    spot: int | float | Pairs = None,
    units: Pairs = None,
    conventions: Pairs = None,
    currency: str | None = None,
    tenor: str | None = None,
    delta: int | float | str | None = None,
    rates: str | None = None,
    labels: Pairs = None,
    duplicates: str | None = None,
    encoding: str | None = None,
) -> Market:
    """Read one day's market from market files, ORE files, grids and vendor feeds.

    A bad row is left out and named in the market's `warnings`, unless a fit needs it.

    Args:
        sources: Paths of CSV, TSV or workbook files or of folders of them, pandas frames, or lists.
        date: The valuation date. It also picks one day from a file that has several.
        pair: The pair of a table that names none. Otherwise it keeps only that pair's vols.
        spot: The spot of the one pair, or `{"EURUSD": 1.17, ...}`. It overrides the files.
        units: "percent", "decimal" or "bp" for numbers whose table does not say, or one for
            each of vols, rates, basis, caps and swaptions: `{"vols": "percent"}`.
        conventions: As in a market file, for every pair, `{"butterfly": "smile"}`, or for one,
            `{"USDJPY:atm": "forward"}`. They override the files.
        currency: The currency of curves, caps and swaptions that name none.
        tenor: The tenor of quotes that have none, such as "3M".
        delta: The delta of risk reversals and butterflies that have none, such as 25.
        rates: What a curve holds if it does not say: "zero", "discount", "ois" or "basis".
        labels: Words to read in place of a file's own, as in `{"Px": "25D RR", "Chg": "ignore"}`.
            "#2" stands for the header of column 2, and "vols.csv:Px" applies to one file or sheet.
        duplicates: "first" or "last", to keep one of two quotes that conflict.
        encoding: The code page of text files that are not Unicode, such as "cp1251".

    Returns:
        The quotes as decimals, with `notes` on what was assumed and `warnings` on what is in doubt.

    Raises:
        InputError: Something that is needed cannot be read in just one way. The message names
            the row and the remedy.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("vols.csv").write_text("Tenor,ATM,RR\\n1Y,8.15,-1.1\\n")
        >>> market = wj.read_market("vols.csv", pair="GBPUSD", delta=25)
        >>> [(str(quote), quote.value) for quote in market.quotes]
        [('vol GBPUSD 1Y ATM', 0.0815), ('vol GBPUSD 1Y 25RR', -0.011)]
    """
    asked = parse_date(date, "--date")
    options = parse_options(
        pair=pair, spot=spot, units=units, conventions=conventions, currency=currency, tenor=tenor,
        delta=delta, rates=rates, labels=labels, duplicates=duplicates, encoding=encoding,
    )  # fmt: skip
    tables = _tables(sources, options)
    with _offering_one_sheet(tables):
        histories = _histories(tables, options, asked)
        return merge(read_day(histories, choose_date(histories, asked)), options)


def read_markets(
    paths: Any,
    first: datetime.date | str | None = None,
    last: datetime.date | str | None = None,
    **options: Any,
) -> Iterator[tuple[datetime.date, Market | InputError]]:
    """Read every day of a feed that has many, for a backtest or a run of daily fits.

    The files are parsed once, by this call. Each day's market is built only when it is asked for,
    and is the one that `read_market` gives with that `date`. Files with no dates hold on all days.
    A feed may also be a file for each day: a file with one date then counts on that day alone.

    Args:
        paths: The path of a file or a folder, or a pandas frame, or a list of them.
        first: The earliest date wanted, or None for the start of the files.
        last: The latest date wanted, or None for their end.
        **options: The keywords of `read_market`, other than `date`.

    Returns:
        An iterator over each date that any file has, in order, with its `Market`. A day that
        cannot be read has its `InputError` in place of a market, and the other days go on.

    Raises:
        InputError: A file cannot be read at all, or no date lies in the range.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("spots.csv").write_text("Date,EURUSD\\n2026-03-02,1.17\\n2026-03-03,1.18\\n")
        >>> [(str(day), market.spot("EURUSD")) for day, market in wj.read_markets("spots.csv")]
        [('2026-03-02', 1.17), ('2026-03-03', 1.18)]
    """
    if options.pop("date", None) is not None:
        raise InputError("Give either --date or a range of dates, not both.")
    start, end = parse_date(first, "The first date"), parse_date(last, "The last date")
    parsed = parse_options(**options)
    histories = _histories(_tables([paths], parsed), parsed, start, end)
    is_daily = len({min(history.days) for history in histories if len(history.days) == 1}) > 1

    def market_on(date: datetime.date) -> Market | InputError:
        own = [h for h in histories if not is_daily or len(h.days) != 1 or date in h.days]
        try:
            readings = read_day(own, date)
            for reading in readings:
                del reading.skipped["other dates"]
            return merge(readings, parsed)
        except InputError as error:
            # A traceback would keep the day's cells alive for as long as the error.
            return error.with_traceback(None)

    return ((date, market_on(date)) for date in dates_between(histories, start, end))


def market_from_text(text: str, name: str = "the market") -> Market:
    """The market that `Market.to_csv` wrote. Its units were checked then, and are now trusted."""
    source = scan_market_file(table_from_text(text, name))
    if source is None:
        raise InputError(f"{name} is not a market file: it lacks kind,name,tenor,quote,value.")
    histories = [History(source, ())]
    (reading,) = read_day(histories, choose_date(histories, None))
    market = merge([reading], Options(trusted=True))
    if reading.faults:
        raise InputError(reading.faults[0].message)
    return market


def _tables(sources: Iterable[Any], options: Options) -> list[Table]:
    files = [file for source in _flattened(sources) for file in files_in(source)]
    tables = [table for file in files for table in read_tables(file, options.encoding)]
    if not tables:
        raise InputError("No market was given. Give the path of at least one file.")
    return tables


def _histories(
    tables: Sequence[Table], options: Options, *expected: datetime.date | None
) -> list[History]:
    dates = [date for date in expected if date]
    return [History(source, dates) for source in scan_tables(tables, options)]


@contextmanager
def _offering_one_sheet(tables: Sequence[Table]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        files = [table.file for table in tables if table.sheet]
        for file in files:
            if files.count(file) > 1 and f"{file}, sheet" in str(error):
                raise InputError(f"{error} (The path {file}#NAME reads one sheet.)") from None
        raise


def _flattened(sources: Iterable[Any]) -> Iterator[Any]:
    for source in sources:
        single = isinstance(source, str | bytes | os.PathLike | Mapping) or any(
            hasattr(source, name) for name in ("shape", "read")
        )
        yield from source if isinstance(source, Iterable) and not single else [source]
