"""Tenors: their spellings and their nominal length in years."""

import datetime
import re
from functools import lru_cache

from ..errors import InputError
from ..reading.dates import parse_dates
from ..reading.numbers import shown

MAX_YEARS = 100

# The two one-day periods after overnight. They have a meaning only for forward points.
SHORT_DATES = ("TN", "SN")

_NAMES = {
    **dict.fromkeys(("ON", "OVERNIGHT"), "1D"),
    **dict.fromkeys(("TN", "TOMNEXT"), "TN"),
    **dict.fromkeys(("SN", "SPOTNEXT"), "SN"),
    **dict.fromkeys(("SW", "SPOTWEEK"), "1W"),
}
_PART = r"([0-9]{1,5}(?:[.,][0-9]{1,6})?) ?-?(DAY|DY|D|WEEK|WK|W|MONTH|MTH|MON|MO|M|YEAR|YR|Y)S? ?"
_DAYS = {"D": 1, "W": 7}
_MONTHS = {"M": 1, "Y": 12}


@lru_cache(maxsize=4096)
def find_tenor(text: str) -> str | None:
    """The one spelling of a tenor (ON is 1D, 12m is 1Y, 1.5Y is 18M), or None if it is not one."""
    text = text.strip().upper()
    if name := _NAMES.get(re.sub("[ /-]", "", text)):
        return name
    if not re.fullmatch(f"(?:{_PART}){{1,2}}", text):
        return None
    parts = [(float(count.replace(",", ".")), unit[0]) for count, unit in re.findall(_PART, text)]
    days = sum(count * _DAYS.get(unit, 0) for count, unit in parts)
    months = sum(count * _MONTHS.get(unit, 0) for count, unit in parts)
    whole = round(days + months)
    if (days and months) or whole == 0 or abs(days + months - whole) > 1e-3:
        return None
    if days / 365 + months / 12 > MAX_YEARS:
        return None
    if days:
        return (
            f"{whole // 7}W"
            if all(unit == "W" for _, unit in parts) and whole % 7 == 0
            else f"{whole}D"
        )
    return f"{whole // 12}Y" if whole % 12 == 0 else f"{whole}M"


def parse_tenor(text: str) -> str:
    """`find_tenor`, or an `InputError` whose message the caller prefixes with the place."""
    tenor = find_tenor(text) if isinstance(text, str) else None
    if tenor is None:
        raise InputError(
            f"{shown(text)} is not a tenor. Write whole days, weeks, months or years up to "
            f"{MAX_YEARS}Y, such as ON, 2W, 18M or 10Y."
        )
    return tenor


@lru_cache(maxsize=4096)
def tenor_years(text: str) -> float:
    """Nominal years: nD is n/365, nW is 7n/365, nM is n/12 and nY is n."""
    tenor = parse_tenor(text)
    if tenor in SHORT_DATES:
        return (2 + SHORT_DATES.index(tenor)) / 365
    count, unit = int(tenor[:-1]), tenor[-1]
    return count * _DAYS[unit] / 365 if unit in _DAYS else count * _MONTHS[unit] / 12


def tenor_until(text: str, today: datetime.date | None, *, allow_today: bool = False) -> str:
    """A maturity date as a tenor in days; "" for today itself, if that is allowed."""
    if today is None:
        raise InputError(f"{shown(text)} is a date, so it needs the valuation date. Give --date.")
    days = (parse_dates({text: "the maturity"})[text] - today).days
    if days == 0 and allow_today:
        return ""
    if days <= 0:
        raise InputError(f"{shown(text)} is not after the valuation date, {today}. Remove it.")
    return parse_tenor(f"{days}D")
