"""Numbers as spreadsheets and people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from ..errors import InputError

DecimalMark = Literal[".", ",", "?"]

_MISSING = re.compile(
    r"|[-–—.]|--+|n\.?[/ ]?a\.?|nan|nat|<na>|null|none|#n/?[avdb]\b.*|#nv|#[^\W\d][\w/¡ ]*[!?]",
    re.IGNORECASE,
)
_DASHES = str.maketrans("−–‐‑’", "----'")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9][0-9.,' ]*?|[.,][0-9]+)(?:e(?P<power>[-+]?[0-9]{1,3}))?"
    r" ?(?P<unit>%|bps?|)"
)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])(?:[0-9]{2,3}\1)*[0-9]{3}")
_UNIT_POWERS = {"": 0, "%": -2, "bp": -4}
# Room for any double written out in full.
_LONGEST = 400


class ExactCell(str):
    """A cell that was a number in its workbook or frame, so its point is a decimal point."""

    __slots__ = ()


class Number(NamedTuple):
    """`value` has its unit applied: "8.15%" is (0.0815, "%"). The unit is "", "%" or "bp"."""

    value: float
    unit: str


@lru_cache(maxsize=65536)
def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says so: #N/A, NaN, a dash, a spreadsheet's error."""
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    """Whether a cell has the form of a number, under either decimal mark."""
    return _match(cell) is not None


def parse_number(cell: str, decimal_mark: DecimalMark = ".") -> Number:
    """Read a cell, or raise an `InputError` whose message the caller prefixes with the place.

    `decimal_mark` settles only what reads both ways, such as 1,234; "?" refuses those.
    """
    match = _match(cell)
    if match is None:
        raise InputError(f"{shown(cell)} is not a number. Write it like 0.0815, 8.15% or 815bp.")
    digits = match["digits"]
    if _EITHER_WAY.fullmatch(digits) and not match["power"] and not isinstance(cell, ExactCell):
        if decimal_mark == "?":
            raise InputError(
                f"{shown(cell)} may have a decimal mark or a thousands separator, and the file "
                "does not settle which. Use one decimal mark throughout, and no separators."
            )
        plain = re.sub("[.,]", "." if decimal_mark in digits else "", digits)
    else:
        plain = _plain_digits(digits) or ""
    unit = match["unit"].removesuffix("s")
    power = int(match["power"] or 0) + _UNIT_POWERS[unit]
    value = float(f"{match['sign']}{plain}e{power}")
    if not math.isfinite(value):
        raise InputError(f"{shown(cell)} is too large a number.")
    return Number(value, unit)


def decimal_mark_of(cells: Iterable[str], delimiter: str = "") -> DecimalMark:
    """The decimal mark that a table's numbers show, or "?" if they leave it open."""
    shown_marks, open_marks = set(), set()
    for cell in cells:
        match = None if isinstance(cell, ExactCell) else _match(cell)
        digits = match["digits"] if match else ""
        marks = re.findall("[.,]", digits)
        if _EITHER_WAY.fullmatch(digits):
            open_marks.add(marks[0] + ("000" if digits.endswith("000") else ""))
        elif marks:
            repeated = marks.count(marks[-1]) > 1
            shown_marks.add({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1])
    if shown_marks:
        return "?" if len(shown_marks) == 2 else "," if "," in shown_marks else "."
    has_commas = any(mark.startswith(",") for mark in open_marks)
    if delimiter == ";" and open_marks == {","}:
        return ","
    return "?" if has_commas or (delimiter == ";" and ".000" in open_marks) else "."


def shift_decimal(value: float, places: int) -> float:
    """`value` times a power of ten, rounded once, so that 8.15 percent is exactly 0.0815."""
    return float(Decimal(repr(float(value))).scaleb(places))


def plain_decimal(value: float) -> str:
    """The shortest digits that read back to `value`, with no exponent."""
    return format(Decimal(repr(float(value) + 0.0)), "f")


def shown(cell: object) -> str:
    """A user's text, quoted and cut to fit in a message."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@lru_cache(maxsize=65536)
def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("²", "?").replace("³", "?"))
    text = cell.translate(_DASHES).strip().lower().removeprefix("'")
    if bracketed := re.fullmatch(r"\(([0-9.,].*)\)(%?)", text):
        text = f"-{bracketed[1]}{bracketed[2]}"
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _NUMBER.fullmatch(text)
    return match if match and _plain_digits(match["digits"]) else None


def _plain_digits(digits: str) -> str | None:
    """Digits with a decimal point and no separators, or None if they are not well formed."""
    parts = re.fullmatch(r"(.*)([.,])([0-9]*)", digits)
    whole, fraction = (digits, "")
    if parts and parts[2] not in parts[1]:
        whole, fraction = parts[1] or "0", parts[3]
    if not (whole.isdigit() or _GROUPED.fullmatch(whole)):
        return None
    return re.sub("[^0-9]", "", whole) + "." + (fraction or "0")
