"""One curve for each currency, chosen from the many interest-rate rows of an ORE file."""

import datetime
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...reading.dates import is_date
from ...reading.numbers import ExactCell
from ..conventions.calendars import days_in_year
from ..curves.futures import futures_as_swaps
from ..names import parse_currency
from ..tenors import SHORT_DATES, find_tenor, tenor_until, tenor_years
from .reading import Entry, Reading, located

_OVERNIGHT_NAME = re.compile("SOFR|ESTE?R|SONIA|TONA|SARON|CORRA|EONIA|FEDFUNDS|OIS|1D$|ON$")
_SPOT_STARTS = ("0D", "1D", "2D", "3D")
_ANNUAL_FIXED_LEG = frozenset({"EUR", "CHF", "SEK", "NOK", "DKK", "PLN", "CZK", "HUF"})
# Overnight swaps that reach this far need no help from swaps on a term index.
_LONG_ENOUGH = 15


class Line(NamedTuple):
    key: tuple[str, ...]
    cell: str
    place: str


# Quotes of one instrument on one index, as (tenor, line); and such series by their index.
Series = list[tuple[str, Line]]
Indexed = dict[str, Series]


def rate_entries(lines: list[Line], date: datetime.date | None, reading: Reading) -> list[Entry]:
    """The curve quotes among the lines. The other lines are counted as skipped."""
    found: dict[str, dict[str, Indexed]] = defaultdict(lambda: defaultdict(dict))
    for line in lines:
        with located(line.place):
            if sorted_as := _classify(line, date):
                currency, instrument, index, tenor = sorted_as
                found[parse_currency(currency)][instrument].setdefault(index, []).append(
                    (tenor, line)
                )
    entries: list[Entry] = []
    used: set[Line] = set()
    for currency, instruments in found.items():
        curve = _Curve(currency, instruments, reading)
        entries += curve.entries(date)
        used |= curve.used
    for line in lines:
        reading.skipped[f"{line.key[0]} rows"] += line not in used
    return entries


def _classify(line: Line, date: datetime.date | None) -> tuple[str, str, str, str] | None:
    """A line's currency, instrument, index and tenor."""
    match line.key:
        case ("IR_SWAP", "RATE", currency, *name, start, period, term) if start in _SPOT_STARTS:
            found = ("ois", "".join(name)) if period == "1D" else ("swap", period)
        case ("MM", "RATE", currency, *name, "0D", "1D"):
            found, term = ("overnight", "".join(name)), "1D"
        case ("ZERO", "RATE", currency, name, day_count, term):
            found = "zero", f"{day_count} {name}"
        case ("DISCOUNT", "RATE", currency, name, term):
            found = "discount", name
        case ("BASIS_SWAP", "BASIS_SPREAD", period, "1D", currency, *_, term) if period != "1D":
            found = "swap basis", period
        case ("CC_BASIS_SWAP", "BASIS_SPREAD", "USD", flat, currency, period, term):
            found = "basis", f"{flat}/{period}"
        case ("OI_FUTURE", "PRICE", currency, month, contract, "3M"):
            return (currency, "future", contract, month) if re.match(r"\d{4}-\d\d", month) else None
        case _:
            return None
    tenor = find_tenor(term)
    if found[0] in ("zero", "discount") and is_date(term):
        tenor = tenor_until(term, date, allow_today=True)
    return (currency, *found, tenor) if tenor and tenor not in SHORT_DATES else None


class _Curve:
    """Overnight swaps come first; each later source only fills tenors outside those so far."""

    def __init__(self, currency: str, instruments: dict[str, Indexed], reading: Reading) -> None:
        self.currency, self.instruments, self.reading = currency, instruments, reading
        self.used: set[Line] = set()
        self.pillars: list[Entry] = []

    def entries(self, date: datetime.date | None) -> list[Entry]:
        swaps = _ranked(self.instruments["ois"])
        if swaps or not self._add_ready_made():
            for _, series in swaps[:1]:
                self._extend("ois", series)
            overnight = [series for _, series in _ranked(self.instruments["overnight"])[:1]]
            if swaps and overnight and date:
                self._add_futures(self._value(overnight[0][0][1]), date)
            for _, series in swaps[1:]:
                self._extend("ois", series)
            self._add_term_swaps()
            for series in overnight:
                self._extend("ois", series)
        return self.pillars + self._basis()

    def _extend(self, quote: str, series: Series) -> list[Entry]:
        years = [tenor_years(pillar.tenor) for pillar in self.pillars]
        first, last = min(years, default=np.inf), max(years, default=0)
        added = [(tenor, line) for tenor, line in series if not first <= tenor_years(tenor) <= last]
        self.used |= {line for _, line in added}
        entries = [self._entry(quote, tenor, line) for tenor, line in added]
        self.pillars += entries
        return entries

    def _add_ready_made(self) -> bool:
        for quote in ("discount", "zero"):
            for name, series in _ranked(self.instruments[quote])[:1]:
                self.used |= {line for _, line in series}
                if quote == "zero" and name.split()[0].endswith("360") and name[0] == "A":
                    series = [(t, _with(line, self._value(line) * 365 / 360)) for t, line in series]
                self._extend(quote, series)
                meaning = "continuously compounded zero rates" if quote == "zero" else "discounts"
                text = f"The {self.currency} curve is {name.split()[-1]}, read as {meaning}."
                guessed = len(self.instruments[quote]) > 1 and not _OVERNIGHT_NAME.search(name)
                (self.reading.warnings if guessed else self.reading.notes).append(text)
                return True
        return False

    def _add_futures(self, overnight: float, date: datetime.date) -> None:
        first_swap = min(tenor_years(pillar.tenor) for pillar in self.pillars)
        contracts = max(self.instruments["future"].values(), key=len, default=[])
        if first_swap <= 0.5 or not contracts:
            return
        prices = {month[:7]: self._value(line) for month, line in contracts}
        rates = futures_as_swaps(self.currency, date, overnight, prices)
        if not rates:
            self.reading.notes.append(
                f"The {self.currency} futures give no smooth curve: not used."
            )
            return
        line = contracts[0][1]
        short = [(t, _with(line, rate)) for t, rate in rates.items() if tenor_years(t) < first_swap]
        self._extend("ois", short)
        self.used |= {line for _, line in contracts}
        self.reading.notes.append(f"{self.currency} ois rates to {short[-1][0]} come from futures.")

    def _add_term_swaps(self) -> None:
        """Par rates on a term index, less its basis to the overnight index where that is quoted."""
        reach = max((tenor_years(pillar.tenor) for pillar in self.pillars), default=0)
        swaps, bases = self.instruments["swap"], self.instruments["swap basis"]
        if reach >= _LONG_ENOUGH or not swaps:
            return
        period = max(sorted(swaps), key=lambda period: (period in bases, len(swaps[period])))
        basis = sorted((tenor_years(t), self._value(line)) for t, line in bases.get(period, []))
        times, spreads = np.array(basis or [(0.0, 0.0)]).T
        payments = 1 if self.currency in _ANNUAL_FIXED_LEG else 2
        longer = [(tenor, line) for tenor, line in swaps[period] if tenor_years(tenor) > reach]
        converted = []
        for tenor, line in longer:
            rate = self._value(line)
            annual = rate + rate * rate * (payments - 1) / 4
            spread = float(np.interp(tenor_years(tenor), times, spreads))
            converted.append(
                (tenor, _with(line, annual * days_in_year(self.currency) / 365 - spread))
            )
        if added := self._extend("ois", converted):
            self.used |= {line for _, line in longer + bases.get(period, [])}
            start = min((entry.tenor for entry in added), key=tenor_years)
            less = "less their basis to" if basis else "with no allowance for their basis to"
            self.reading.warnings.append(
                f"{self.currency} has no overnight swaps from {start}, so its curve there is "
                f"approximate: {period} swaps, {less} the overnight rate."
            )

    def _basis(self) -> list[Entry]:
        indexed = self.instruments["basis"]
        if not indexed or not self.pillars or self.currency == "USD":
            return []
        legs = "1D/1D" if "1D/1D" in indexed else _ranked(indexed)[0][0]
        if legs != "1D/1D":
            self.reading.notes.append(
                f"The {self.currency} cross-currency basis is on {legs} indices, "
                "and is read as if on overnight rates."
            )
        self.used |= {line for _, line in indexed[legs]}
        return [self._entry("basis", tenor, line) for tenor, line in indexed[legs]]

    def _entry(self, quote: str, tenor: str, line: Line) -> Entry:
        return Entry("curve", self.currency, tenor, quote, line.cell, line.place)

    def _value(self, line: Line) -> float:
        with located(line.place):
            return self.reading.table.number(line.cell).value


def _ranked(indexed: Indexed) -> list[tuple[str, Series]]:
    """Named overnight indices first, then the series that reach furthest."""

    def rank(name: str) -> tuple:
        reach = max(tenor_years(tenor) for tenor, _ in indexed[name])
        named = _OVERNIGHT_NAME.search(name)
        return not named, bool(named and named[0] in ("EONIA", "FEDFUNDS")), -reach, name

    return [(name, indexed[name]) for name in sorted(indexed, key=rank)]


def _with(line: Line, value: float) -> Line:
    return line._replace(cell=ExactCell(f"{value:.10f}"))
