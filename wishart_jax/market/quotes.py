"""A quote, its spellings in a market file and the values it can take."""

import math
import re
from dataclasses import dataclass, field

from ..errors import InputError
from ..reading.numbers import parse_number, plain_decimal, shown
from .tenors import tenor_years

KINDS = ("spot", "curve", "forward", "vol", "cap")
CURVE_QUOTES = ("discount", "zero", "ois", "basis")
FORWARD_QUOTES = ("outright", "points")

_DELTA = r"(?P<delta>[0-9]{1,2}(?:[.,][0-9]{1,4})?)(?:D|DELTA|Δ)?"
_SHAPE = r"(?P<shape>RR|BF|FLY|CALL|PUT|C|P)"
_SHAPES = {"FLY": "BF", "CALL": "C", "PUT": "P"}

# Open intervals that hold every real market, so that a value outside has the wrong unit or sign.
_RANGES = {
    "spot": (1e-12, 1e12),
    "outright": (1e-12, 1e12),
    "points": (-1e12, 1e12),
    "discount": (1e-30, 4.0),
    "zero": (-0.1, 2.0),
    "ois": (-0.1, 2.0),
    "basis": (-0.1, 0.1),
    "cap": (0.0, 0.1),
    "vol": (0.0, 3.0),
    "RR": (-1.0, 1.0),
    "BF": (-0.2, 1.0),
}


class MissingQuotesError(InputError):
    """The market is sound as far as it goes, but lacks something that is needed."""


@dataclass(frozen=True)
class Quote:
    """One row of a market file. `spread` is ask less bid; `place` is where it was read."""

    kind: str
    name: str
    tenor: str
    quote: str
    value: float
    spread: float | None = None
    place: str = field(default="", compare=False, repr=False)

    @property
    def key(self) -> tuple[str, str, str, str]:
        return self.kind, self.name, self.tenor, self.quote

    def __str__(self) -> str:
        return " ".join(part for part in self.key if part)


def parse_vol_quote(text: str) -> str:
    """The one spelling of a vol quote: ATM, 25RR, 25BF, 25C, 25P or K=1.15."""
    label = re.sub("[ _-]", "", text.upper())
    if label == "ATM":
        return label
    if label.startswith("K="):
        return strike_label(parse_number(text.partition("=")[2].replace(",", ".")).value)
    match = re.fullmatch(_DELTA + _SHAPE, label) or re.fullmatch(_SHAPE + _DELTA, label)
    if not match:
        raise InputError(
            f"{shown(text)} is not a vol quote. "
            "Use ATM, 25RR, 25BF, 25C, 25P (any delta) or K=1.15."
        )
    shape = _SHAPES.get(match["shape"], match["shape"])
    return delta_label(float(match["delta"].replace(",", ".")), shape)


def delta_label(delta: float, shape: str) -> str:
    delta, limit = round(delta, 4), 50 if shape in ("RR", "BF") else 100
    if not 1 <= delta < limit:
        raise InputError(
            f"{delta:g} is not the delta of a {shape} quote. "
            f"Give it in percent, from 1 to below {limit}, as in 25{shape}."
        )
    return f"{delta:g}{shape}"


def strike_label(strike: float) -> str:
    if not 1e-12 < strike < 1e12:
        raise InputError(f"{strike:g} is not a strike. Give a positive rate, as in K=1.15.")
    return f"K={plain_decimal(strike).removesuffix('.0')}"


def cap_label(text: str) -> str:
    """ATM, or a cap's strike as a plain decimal."""
    if text.upper() == "ATM":
        return "ATM"
    strike = parse_number(text.upper().removeprefix("K=").replace(",", "."))
    if not -0.05 <= strike.value <= (1 if strike.unit else 0.2):
        raise InputError(f"{shown(text)} is not a cap strike. Use ATM, a decimal like 0.02, or 2%.")
    return plain_decimal(strike.value)


def split_label(label: str) -> tuple[float, str]:
    """(25, "RR") from 25RR, (1.15, "K") from K=1.15 and (0, "ATM") from ATM."""
    if label.startswith("K="):
        return float(label[2:]), "K"
    number = label.rstrip("ABCFMPRT")
    return float(number or 0), label[len(number) :]


def is_wing(label: str) -> bool:
    """Whether a vol quote is a difference of vols."""
    return label.endswith(("RR", "BF"))


def check_quote(quote: Quote) -> None:
    """Refuse a value that no market has."""
    key = quote.quote if quote.kind in ("curve", "forward") else quote.kind
    low, high = _RANGES[quote.quote[-2:] if key == "vol" and is_wing(quote.quote) else key]
    where = f"{quote.place}: {quote}" if quote.place else str(quote)
    if not low < quote.value < high:
        bound = "positive" if quote.value <= 0 <= low else f"between {low:g} and {high:g}"
        raise InputError(
            f"{where} is {quote.value:g}, but must be {bound}. Check its sign and its unit."
        )
    if key == "discount":
        rate = -math.log(quote.value) / tenor_years(quote.tenor)
        if not _RANGES["zero"][0] < rate < _RANGES["zero"][1]:
            raise InputError(
                f"{where} is {quote.value:g}, which is a rate of {rate:.0%}. "
                "Give a discount factor, or call the quote zero if it is a rate."
            )
    if quote.spread is not None and not 0 <= quote.spread < high:
        raise InputError(
            f"{where} has a spread of {quote.spread:g}. Check that the ask is above the bid."
        )


def quote_order(quote: Quote) -> tuple:
    """A sort key that makes a market independent of the order of its rows."""
    years = tenor_years(quote.tenor) if quote.tenor else 0.0
    number, shape = 0.0, quote.quote
    if quote.kind == "vol":
        number, shape = split_label(quote.quote)
        number = number if shape == "K" else -number if number else -math.inf
    elif quote.kind == "cap":
        number = -math.inf if quote.quote == "ATM" else float(quote.quote)
    series = quote.quote == "basis"
    return (
        KINDS.index(quote.kind),
        quote.name,
        series,
        years,
        quote.tenor,
        number,
        shape != "RR",
        shape,
    )
