"""What the caller adds to the files: the arguments of `read_market`, checked."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError
from ...reading.dates import parse_dates
from ...reading.numbers import decimal_mark_of, parse_number, shown
from ...reading.sheets import cell_text
from ..conventions.stated import is_by_currency, parse_convention
from ..names import parse_pair
from .reading import located

UNIT_FAMILIES = ("vols", "rates", "caps")
_UNITS = {
    **dict.fromkeys(("percent", "%", "pct"), "%"),
    **dict.fromkeys(("decimal", "decimals"), "decimal"),
    **dict.fromkeys(("bp", "bps"), "bp"),
}
_ANY_PAIR, _ANY_CURRENCY = "AAABBB", "AAA"


class Asked(NamedTuple):
    """A unit from the caller. It is `firm` if it was given for this kind of number by name."""

    unit: str = ""
    firm: bool = False


@dataclass(frozen=True)
class Options:
    """In `spots` and `conventions`, the name "" stands for whichever the market has."""

    date: datetime.date | None
    pair: str
    spots: dict[str, float]
    units: dict[str, Asked]
    conventions: dict[tuple[str, str], str]


def parse_options(date: Any, pair: Any, spot: Any, units: Any, conventions: Any) -> Options:
    with located("--pair"):
        chosen_pair = "" if pair is None else parse_pair(pair)
    with located("--spot"):
        spots = {parse_pair(name) if name else "": _rate(value) for name, value in _items(spot)}
    with located("--units"):
        families = _units(units)
    with located("--convention"):
        stated = dict(_convention(key, value) for key, value in _items(conventions))
    return Options(_date(date), chosen_pair, spots, families, stated)


def _items(given: Any) -> list[tuple[str, Any]]:
    """Names and values from a mapping, from text like "a=1,b=2", or from a list of such texts."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name), value) for name, value in given.items()]
    if isinstance(given, list | tuple):
        return [item for part in given for item in _items(part)]
    if not isinstance(given, str):
        return [("", given)]
    parts = [part.rpartition("=") for part in re.split(r"[,;] ?(?=[A-Za-z])", given)]
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _date(date: Any) -> datetime.date | None:
    if date is None:
        return None
    text = cell_text(date)
    try:
        return parse_dates({text: "--date"})[text]
    except InputError:
        raise InputError(f"--date: {shown(text)} is not a clear date. Use YYYY-MM-DD.") from None


def _rate(value: Any) -> float:
    text = cell_text(value)
    number = parse_number(text, decimal_mark_of([text]))
    if number.unit or number.value <= 0:
        raise InputError(f"{shown(text)} is not a spot. Give a positive rate, such as 1.17.")
    return number.value


def _units(units: Any) -> dict[str, Asked]:
    families: dict[str, Asked] = {}
    for family, word in sorted(_items(units), key=lambda item: item[0]):
        unit = _UNITS.get(str(word).lower())
        if unit is None or family.lower() not in ("", *UNIT_FAMILIES):
            raise InputError(
                "use percent, decimal or bp, or say it for each of vols, rates and caps, "
                "as in vols=percent,rates=decimal."
            )
        families |= dict.fromkeys(
            [family.lower()] if family else UNIT_FAMILIES, Asked(unit, bool(family))
        )
    return families


def _convention(key: str, value: Any) -> tuple[tuple[str, str], str]:
    name, _, convention = key.rpartition(":")
    if not convention:
        raise InputError("write it like butterfly=smile or EURUSD:butterfly=smile.")
    stand_in = _ANY_CURRENCY if is_by_currency(convention) else _ANY_PAIR
    parsed_name, convention, value = parse_convention(name or stand_in, convention, str(value))
    return (parsed_name if name else "", convention), value
