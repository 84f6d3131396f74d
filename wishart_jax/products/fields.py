"""The fields of one trade, as a file or a frame spells them."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

from ..errors import InputError
from ..market.tenors import MAX_YEARS, find_tenor, tenor_years
from ..reading.dates import is_date
from ..reading.numbers import Number, is_missing, is_number, shown

Value = TypeVar("Value")

NOTE_OPTIONS = (
    *("initial_fx", "floor", "cap", "first_call", "trigger"),
    *("second_pair", "second_initial_fx", "second_foreign_coupon", "second_domestic_coupon"),
)
KEYS = (
    *("id", "type", "notional", "pair", "kind", "strike", "expiry", "currency", "maturity"),
    *("start", "period", "foreign_coupon", "domestic_coupon", *NOTE_OPTIONS),
)
_SPELLINGS = {key.replace("_", ""): key for key in KEYS} | {
    "tradeid": "id",
    "tradetype": "type",
    "ccy": "currency",
    "ccypair": "pair",
    "currencypair": "pair",
    "callput": "kind",
    "putcall": "kind",
}
# Words that, in a field of another name, are likely to be a term of a note.
_HINTS = {"barrier": "trigger", "knockout": "trigger", "ko": "trigger", "call": "first_call"}
_HINTS |= {"callable": "first_call", "initial": "initial_fx", "chooser": "second_pair"}
_HINTS |= {"cap": "cap", "floor": "floor", "trigger": "trigger"}

# A bare rate above the first is refused as a likely percentage, and above the second is queried.
_IMPLAUSIBLE_RATE, _DOUBTFUL_RATE = 1.0, 0.3
_LARGEST = 1e30


def letters(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


@lru_cache(maxsize=4096)
def key_of(name: str) -> str | None:
    """The key that a column or a JSON name stands for. One that states a unit is not a key."""
    return None if "%" in name else _SPELLINGS.get(letters(name))


@lru_cache(maxsize=4096)
def resembles(name: str) -> str | None:
    """The key that an unknown name may have been meant for."""
    close = difflib.get_close_matches(letters(name[:60]), _SPELLINGS, 1, 0.75)
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    hinted = (_HINTS[word] for word in (letters(name), *words) if word in _HINTS)
    return _SPELLINGS[close[0]] if close else next(hinted, None)


class Fields:
    """Named cells. Each reader marks its key as used, and its errors start with that key."""

    def __init__(self, cells: Iterable[tuple[str, Any]], parse: Callable[..., Number]) -> None:
        self.parse = partial(parse, thousands=False)
        self.parse_notional = parse
        self.cells: dict[str, Any] = {}
        self.repeated: list[str] = []
        self.unknown: list[str] = []
        # A note's optional terms that hold a spreadsheet's error, such as #REF!.
        self.failed: dict[str, str] = {}
        self.doubts: list[str] = []
        self.used: set[str] = set()
        for name, cell in cells:
            key = key_of(name)
            if isinstance(cell, str) and (not cell.strip() or (key != "id" and is_missing(cell))):
                if key in NOTE_OPTIONS and cell.strip().startswith("#"):
                    self.failed[key] = cell
                continue
            if key is None:
                self.unknown.append(name)
            elif self.cells.setdefault(key, cell) != cell:
                self.repeated.append(key)

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def read(self, key: str, parse: Callable[[str], Value]) -> Value:
        self.used.add(key)
        with _blaming(key):
            if key in self.repeated:
                raise InputError("given twice, with different values. Remove one.")
            if key not in self.cells:
                near = [name for name in self.unknown if resembles(name) == key]
                raise InputError(f"missing. {f'Rename {shown(near[0])}' if near else 'Add it'}.")
            if not isinstance(self.cells[key], str):
                raise InputError(f"{shown(self.cells[key])} is not a number or text. Give one.")
            return parse(self.cells[key])

    def require(self, key: str, holds: bool, remedy: str) -> None:
        if not holds:
            raise InputError(f"{key}: {shown(self.cells[key])} cannot be used. {remedy}")

    def amount(self, key: str) -> float:
        value, unit = self.read(key, self.parse_notional if key == "notional" else self.parse)
        self.require(key, not unit, "Give the amount itself, not a percentage.")
        self.require(key, abs(value) <= _LARGEST, f"Give a number up to {_LARGEST:g}.")
        return value

    def fx_rate(self, key: str) -> float:
        value = self.amount(key)
        self.require(key, value >= 1 / _LARGEST, "Give an FX rate above 0.")
        return value

    def rate(self, key: str, harmless: float = 0) -> float:
        """A rate. A huge one is let through, with a doubt, if it has the sign of `harmless`."""
        value, unit = self.read(key, self.parse)
        self.require(key, abs(value) <= _LARGEST, f"Give a number up to {_LARGEST:g}.")
        if not unit and abs(value) > _DOUBTFUL_RATE:
            advice = (
                f"Rates are decimals: write {value:g}% or {100 * value:g}% to say which you mean."
            )
            self.require(key, abs(value) <= _IMPLAUSIBLE_RATE or value * harmless > 0, advice)
            self.doubts.append(f"{key} {value:g} is read as {100 * value:g}%. {advice}")
        return value

    def time(self, key: str) -> float:
        value = self.read(key, self._years)
        self.require(key, value >= 0, "Give years from today, 0 or more.")
        self.require(key, value <= MAX_YEARS, f"Give years, not days or a date, up to {MAX_YEARS}.")
        return value

    def _years(self, cell: str) -> float:
        if is_number(cell) and not self.parse(cell).unit:
            return self.parse(cell).value
        if re.fullmatch("0 ?[dwmy]", cell.strip().lower()):
            return 0.0
        if find_tenor(cell):
            return tenor_years(cell)
        what = "a date, and a model has no calendar" if is_date(cell) else "not a time"
        raise InputError(f"{shown(cell)} is {what}. Give years or a tenor, such as 0.5 or 6M.")


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
