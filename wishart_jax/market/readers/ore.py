"""Market data of the Open Source Risk Engine: a date, a key and a value on each line."""

import datetime
import re

from ...errors import InputError
from ...reading.dates import is_date, parse_dates
from ...reading.numbers import is_missing, is_number, parse_number, plain_decimal
from ...reading.tables import Row, Table
from ..names import parse_currency, parse_pair
from ..quotes import parse_vol_quote, strike_label
from ..tenors import find_tenor, parse_tenor, tenor_until
from .ore_rates import Line, rate_entries
from .reading import Entry, Reading, StatedConvention, located

_KEY = re.compile(r"[A-Z_]{2,}/[A-Z_]{4,}/[^\s,;]+", re.IGNORECASE)
_JOINED = re.compile(rf"(?:(.*?)[\s,;]+)?({_KEY.pattern})[\s,;]+(.*)", re.IGNORECASE)
_KNOWN = re.compile(
    r"(?<![^\s,;])(FX|FXFWD|FX_OPTION|CAPFLOOR|IR_SWAP|MM|ZERO|DISCOUNT)/RATE\w*/", re.IGNORECASE
)
_LONGEST_LINE = 500


def read_ore(table: Table, asked: datetime.date | None) -> Reading | None:
    """The quotes that the model can use, or None if the table is not ORE market data."""
    if not any(_KNOWN.search(" ".join(row.cells)) for row in table.rows):
        return None
    reading = Reading(table, decimal_format=True)
    by_date: dict[str, list[Line]] = {}
    for row in table.rows:
        if not row.is_comment and (found := _split(row, table, reading)):
            by_date.setdefault(found[0], []).append(found[1])
    places = {text: lines[0].place for text, lines in by_date.items() if text}
    dates = parse_dates(places, expected=[asked] if asked else [])
    days: dict[datetime.date | None, list[Line]] = {}
    for text, lines in by_date.items():
        days.setdefault(dates.get(text), []).extend(lines)
    for date, lines in days.items():
        stamp = date.isoformat() if date else ""
        if date:
            reading.dates[stamp] = lines[0].place
        if date and asked and date != asked:
            reading.skipped["values of other dates"] += len(lines)
        else:
            entries = _entries(lines, date or asked, reading)
            reading.entries += [entry._replace(date=stamp) for entry in entries]
    return reading


def _split(row: Row, table: Table, reading: Reading) -> tuple[str, Line] | None:
    """A row's date as written, and its line."""
    cells, place = list(row.cells), table.place(row)
    if not any(map(_KEY.fullmatch, cells)):
        joined = _JOINED.fullmatch((table.delimiter or " ").join(cells)[:_LONGEST_LINE])
        if not joined:
            if is_date(cells[0]) and is_number(cells[-1]) and len(cells) > 1:
                raise InputError(
                    f"{place}: expected a date, a key like FX/RATE/EUR/USD and a value."
                )
            reading.skipped["lines of text"] += 1
            return None
        cells = list(joined.groups(""))
    at = next(n for n, cell in enumerate(cells) if _KEY.fullmatch(cell))
    before, after = cells[:at], cells[at + 1 :]
    date = next(filter(is_date, [" ".join(before), *before, *after]), "")
    after = [cell for cell in after if cell != date]
    values = after or [cell for cell in before if cell != date and date in before]
    if not date and after:
        date = before[-1] if before and len(before[-1]) > 4 else ""
    if len(values) > 1 and is_number(values[1]):
        raise InputError(
            f"{place}: there is more than one number after the key. "
            "If the value has a decimal comma, use a point."
        )
    # ORE reads 10-02-2025 day first. With slashes, a spreadsheet may have turned it round.
    date = re.sub(r"^(0?[1-9]|[12]\d|3[01])-(0?[1-9]|1[0-2])-(\d{4})$", r"\1.\2.\3", date)
    return date, Line(tuple(cells[at].upper().split("/")), values[0] if values else "", place)


def _entries(lines: list[Line], date: datetime.date | None, reading: Reading) -> list[Entry]:
    entries, others = [], []
    caps: dict[str, dict[tuple[str, ...], list[Entry]]] = {}
    for line in lines:
        with located(line.place):
            if is_missing(line.cell):
                reading.skipped["empty or #N/A values"] += 1
            elif entry := _fx_entry(line, date):
                entries.append(entry)
            elif cap := _cap_entry(line):
                caps.setdefault(cap[1].name, {}).setdefault(cap[0], []).append(cap[1])
            else:
                others.append(line)
    for currency, surfaces in caps.items():
        index = max(sorted(surfaces), key=lambda index: len(surfaces[index]))
        entries += surfaces.pop(index)
        reading.skipped["caps on other indices"] += sum(map(len, surfaces.values()))
        if index[-1] != "1D":
            place = entries[-1].place
            reading.conventions.append(StatedConvention(currency, "cap_period", index[-1], place))
    return entries + rate_entries(others, date, reading)


def _fx_entry(line: Line, date: datetime.date | None) -> Entry | None:
    match line.key:
        case ("FX", "RATE", base, other) if base != other:
            key = "spot", parse_pair(base + other), "", ""
        case ("FXFWD", "RATE", base, other, term):
            key = "forward", parse_pair(base + other), _tenor(term, date), "points"
        case ("FX_OPTION", "RATE_LNVOL", base, other, term, strike):
            is_strike = is_number(strike)
            label = (
                strike_label(parse_number(strike).value) if is_strike else parse_vol_quote(strike)
            )
            key = "vol", parse_pair(base + other), _tenor(term, date), label
        case _:
            return None
    return Entry(*key, line.cell, line.place)


def _cap_entry(line: Line) -> tuple[tuple[str, ...], Entry] | None:
    """A normal cap vol with its index, whose last part is the period."""
    match line.key:
        case ("CAPFLOOR", "RATE_NVOL", currency, *index, term, period, atm, relative, strike):
            if not (find_tenor(term) and find_tenor(period) and is_number(strike)):
                return None
            level = parse_number(strike).value
            if relative == "1" and level != 0:
                return None
            label = "ATM" if "1" in (atm, relative) else plain_decimal(level)
            key = "cap", parse_currency(currency), parse_tenor(term), label
            return (*index, parse_tenor(period)), Entry(*key, line.cell, line.place)
    return None


def _tenor(term: str, date: datetime.date | None) -> str:
    return tenor_until(term, date) if is_date(term) else parse_tenor(term)
