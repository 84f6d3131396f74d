"""What a pair's vol quotes mean, and the market's defaults.

The defaults are the usual interbank ones. Desks differ, so the output names each that it used.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import InputError
from ...reading.numbers import parse_number, plain_decimal, shown
from ..names import G10, parse_currency, parse_pair
from ..tenors import parse_tenor, tenor_years

# The stated conventions of a market: (pair or currency, convention) to its value in a file.
Stated = Mapping[tuple[str, str], str]

VOL_CONVENTIONS = ("butterfly", "premium_adjusted", "forward_delta_from", "atm")
_CHOICES: dict[str, dict[str, tuple[str, ...]]] = {
    "butterfly": {"market": ("broker",), "smile": ()},
    "premium_adjusted": {"yes": ("true", "y", "1"), "no": ("false", "n", "0")},
    "atm": {"delta_neutral": ("dns", "dn", "deltaneutral"), "forward": ("atmf", "fwd")},
}
_ALL = (*VOL_CONVENTIONS, "pip", "cap_period")

# The premium is paid in the pair's currency that comes first here; others rank just above JPY.
_PREMIUM_ORDER = ("USD", "EUR", "GBP", "AUD", "NZD", "CAD", "CHF", "NOK", "SEK", "DKK", "", "JPY")
_FORWARD_ATM = frozenset({"ARS", "BRL", "CLP", "COP", "MXN", "PEN"})
_PIPS = {
    **dict.fromkeys(("JPY", "HUF", "INR", "THB", "ISK"), 1e-2),
    **dict.fromkeys(("KRW", "IDR", "CLP", "COP", "VND", "TWD", "PHP"), 1.0),
    "CZK": 1e-3,
}
_SEMIANNUAL_CAPS = frozenset({"EUR", "CHF", "NOK", "DKK", "PLN", "CZK"})


@dataclass(frozen=True)
class Conventions:
    """A pair's conventions, named as in a market file. `defaults` lists those not stated."""

    butterfly: str
    premium_adjusted: bool
    forward_delta_from: str
    atm: str
    defaults: tuple[str, ...] = ()

    def uses_spot_delta(self, tenor: str) -> bool:
        return tenor_years(tenor) < tenor_years(self.forward_delta_from)

    def rows(self) -> dict[str, str]:
        """Each convention as a market file spells it."""
        rows = {name: getattr(self, name) for name in VOL_CONVENTIONS}
        return rows | {"premium_adjusted": "yes" if self.premium_adjusted else "no"}


def pair_conventions(pair: str, stated: Stated) -> Conventions:
    currencies = {pair[:3], pair[3:]}
    base_rank, quote_rank = (
        _PREMIUM_ORDER.index(code if code in _PREMIUM_ORDER else "")
        for code in (pair[:3], pair[3:])
    )
    given = {name: stated[pair, name] for name in VOL_CONVENTIONS if (pair, name) in stated}
    values = {
        "butterfly": "market",
        "premium_adjusted": "yes" if base_rank <= quote_rank else "no",
        "forward_delta_from": "2Y" if currencies <= G10 else "1D",
        "atm": "forward" if currencies & _FORWARD_ATM else "delta_neutral",
    } | given
    return Conventions(
        values["butterfly"],
        values["premium_adjusted"] == "yes",
        values["forward_delta_from"],
        values["atm"],
        tuple(name for name in VOL_CONVENTIONS if name not in given),
    )


def pip(pair: str, stated: Stated) -> float:
    """The change in the rate that one forward point stands for."""
    return float(stated.get((pair, "pip"), _PIPS.get(pair[3:], 1e-4)))


def cap_period(currency: str, stated: Stated) -> str:
    return stated.get((currency, "cap_period"), "6M" if currency in _SEMIANNUAL_CAPS else "3M")


def parse_convention(name: str, convention: str, value: str) -> tuple[str, str, str]:
    """The one spelling of a convention's pair or currency, its name and its value."""
    key, word = (re.sub("[ -]+", "_", text.strip().lower()) for text in (convention, value))
    if key not in _ALL:
        raise InputError(f"{shown(convention)} is not a convention. Use one of {', '.join(_ALL)}.")
    if key == "cap_period":
        return parse_currency(name), key, parse_tenor(value)
    if key == "forward_delta_from":
        always = re.fullmatch("0[dwmy]?", word)
        return parse_pair(name), key, "1D" if always else parse_tenor(value)
    if key == "pip":
        size = parse_number(value).value
        if not 1e-10 <= size <= 1e4:
            raise InputError(f"pip is {size:g}. Give the size of one point, such as 0.0001.")
        return parse_pair(name), key, plain_decimal(size)
    for choice, other_spellings in _CHOICES[key].items():
        if word == choice or word in other_spellings:
            return parse_pair(name), key, choice
    raise InputError(f"{key} is {shown(value)}. Use {' or '.join(_CHOICES[key])}.")
