"""Dates as people write them. Day and month are never guessed."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from ..errors import InputError
from .numbers import shown

# QuantLib's calendars end in 2199, and a tenor may be 100 years long.
FIRST_YEAR, LAST_YEAR = 1950, 2098

_MONTH_NAMES = (
    "jan|ene|gen", "feb|fev|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+][\d:]{2,5})?$"
)
_NAME = r"([^\W\d_]{3,10})\.?"
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:[-/. ]|年)(\d{1,2})(?:[-/. ]|月)(\d{1,2})日?|(\d{4})(\d\d)(\d\d)"
)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY_AND_NAME = re.compile(rf"(\d{{1,2}})(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/ ,]*(\d{{4}}|\d\d)")
_NAME_AND_DAY = re.compile(rf"{_NAME}[-/ ](\d{{1,2}})(?:st|nd|rd|th)?[-/ ,]+(\d{{4}}|\d\d)")
_YEAR_AND_NAME = re.compile(rf"(\d{{4}})[-/ ]{_NAME}[-/ ](\d{{1,2}})")
# 20260303 after a spreadsheet has formatted it as a number.
_FORMATTED_NUMBER = re.compile(
    r"(\d{8})[.,]0+|(\d\d)[,. '](\d{3})[,. '](\d{3})|(\d)[.,](\d{6,7})0*e\+?0?7"
)
_SERIAL = re.compile(r"[3-6]\d{4}(?:\.\d+)?")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)

# The date with the day first and with the month first; the same twice if the text shows which.
Readings = tuple[datetime.date | None, datetime.date | None]


def is_date(text: str) -> bool:
    """Whether a cell is a date on its face. A spreadsheet's serial number is not."""
    return any(_readings(text)) and not _SERIAL.fullmatch(text)


def may_be_date(text: str) -> bool:
    """Whether a cell can be read as a date, in a place that is known to hold one."""
    return any(_readings(text))


def parse_dates(
    places: dict[str, str], *, expected: Iterable[datetime.date] = ()
) -> dict[str, datetime.date]:
    """The date of each text of one table; `places` says where each stands.

    A day above 12 anywhere settles the order of day and month, and so does an `expected` date.
    """
    readings = {text: _readings(text) for text in places}
    for text, found in readings.items():
        if not any(found):
            raise InputError(
                f"{places[text]}: {shown(text)} is not a date from {FIRST_YEAR} to {LAST_YEAR}. "
                "Write it as YYYY-MM-DD."
            )
    orders = [
        {text: date for text, found in readings.items() if (date := found[order])}
        for order in (0, 1)
    ]
    whole = [dates for dates in orders if len(dates) == len(places)]
    if len(whole) == 2 and whole[0] != whole[1]:
        whole = [dates for dates in whole if set(dates.values()) & set(expected)]
        if len(whole) == 2:
            whole = []
    if whole:
        return whole[0]
    text = next(text for text, found in readings.items() if found[0] != found[1])
    raise InputError(
        f"{places[text]}: it is not clear whether the day or the month comes first in "
        f"{shown(text)}. Write dates as YYYY-MM-DD, or give the date with --date."
    )


@lru_cache(maxsize=16384)
def _readings(text: str) -> Readings:
    if len(text) > 60:
        return None, None
    text = _TIME.sub("", _WEEKDAY.sub("", " ".join(text.lower().split()).removeprefix("'")))
    if match := _FORMATTED_NUMBER.fullmatch(text):
        text = "".join(part for part in match.groups() if part).ljust(8, "0")
    if match := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()
        day_first = _date(year, second, first)
        return day_first, day_first if mark == "." else _date(year, first, second)
    date = None
    if match := _YEAR_FIRST.fullmatch(text):
        date = _date(*(part for part in match.groups() if part))
    elif match := _DAY_AND_NAME.fullmatch(text):
        date = _date(match[3], _month(match[2]), match[1])
    elif match := _NAME_AND_DAY.fullmatch(text):
        date = _date(match[3], _month(match[1]), match[2])
    elif match := _YEAR_AND_NAME.fullmatch(text):
        date = _date(match[1], _month(match[2]), match[3])
    elif _SERIAL.fullmatch(text):
        date = _SERIAL_ORIGIN + datetime.timedelta(int(float(text)))
    return date, date


def _month(name: str) -> str:
    numbers = (n for n, names in enumerate(_MONTH_NAMES, 1) if re.match(names, name))
    return str(next(numbers, 0))


def _date(year: str, month: str, day: str) -> datetime.date | None:
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 80 else 1900)
    try:
        date = datetime.date(full_year, int(month), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= full_year <= LAST_YEAR else None
