"""How one file of trades writes its numbers and times."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from ..errors import InputError
from ..market.tenors import find_tenor
from ..reading.dates import is_date, parse_dates
from ..reading.numbers import DecimalMark, Number, is_number, parse_number, shown

# Years from today, a tenor, or a date.
When = float | str | datetime.date

_ZERO_TENOR = re.compile("0 ?[dwmy]|spot|today")
# A spreadsheet's day numbers from 1982 to 2091, and dates written as 20270303.
_DATE_NUMBER = re.compile(r"[3-6]\d{4}|(?:19|20)\d{6}")
# What reads the same under either decimal mark. Three decimals could be thousands.
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,20}))?")


class Notation:
    """`mark` is a table's decimal mark, or None for JSON, which sets none for text.

    `times` are the file's cells of times. Any date among them may show the order of day and month.
    """

    def __init__(self, mark: DecimalMark | None, times: Iterable[str]) -> None:
        self.mark = mark
        try:
            self.dates = parse_dates(dict.fromkeys(filter(is_date, times), ""))
        except InputError:
            self.dates = {}

    def number(self, cell: str, thousands: bool = False) -> Number:
        """Without `thousands`, 1.173 among decimal commas is refused, not read as 1173."""
        if _PLAIN_NUMBER.fullmatch(cell):
            return Number(float(cell), "")
        if self.mark is None:
            return parse_number(cell, "?" if "," in cell else ".")
        return parse_number(cell, self.mark if thousands or self.mark in cell else "?")

    def notional(self, cell: str) -> Number:
        return self.number(cell, thousands=True)

    def when(self, cell: str) -> When:
        if found := self.dates.get(cell) or _tenor_or_date(cell):
            return found
        if is_number(cell) and not (number := self.number(cell)).unit:
            return number.value
        if _ZERO_TENOR.fullmatch(cell.strip().lower()):
            return 0.0
        raise InputError(
            f"{shown(cell)} is not a time. Give years, a tenor or a date, such as 0.5, 6M or "
            "2027-03-03."
        )


@lru_cache(maxsize=16384)
def _tenor_or_date(cell: str) -> str | datetime.date | None:
    if not (_DATE_NUMBER.fullmatch(cell) or is_date(cell)):
        return find_tenor(cell)
    try:
        return parse_dates({cell: ""})[cell]
    except InputError:
        raise InputError(
            f"{shown(cell)} is not a date, or the file does not show whether its day or its month "
            "comes first. Write it as YYYY-MM-DD."
        ) from None
