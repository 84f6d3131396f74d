"""Making a trade of its fields, or saying which field is wrong."""

import math
import unicodedata
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..market.names import parse_currency, parse_pair
from ..reading.numbers import shown
from .fields import NOTE_OPTIONS, Fields, letters, resembles
from .trades import CapOrFloor, CouponLeg, FxForward, FxOption, Prdc, Trade, ZeroBond

MAX_PERIODS = 1200
# A schedule may miss a whole number of periods by this share, as 0.083333 for a month does.
_ROUNDED_PERIOD = 5e-5
# A cap on the coupon rate above this is a way of writing that there is none.
_NO_CAP = 1e3


def parse_trade(fields: Fields) -> Trade:
    """Errors start with the name of the field."""
    identifier, name = (
        fields.read("id", _identifier),
        fields.read("type", _type),
    )
    trade = _PARSERS[name](fields, {"id": identifier, "notional": fields.amount("notional")})
    if "currency" in fields:
        # The result's currency, or that of an FX trade's notional.
        named = fields.read("currency", parse_currency)
        fits = named == trade.currency or (isinstance(trade, FxForward) and named == trade.base)
        fields.require("currency", fits, f"This trade is valued in {trade.currency}.")
    if "start" in fields and "start" not in fields.used:
        fields.require("start", fields.time("start") == 0, f"A {name} starts today.")
    for key in fields.cells:
        fields.require(key, key in fields.used, f"A {name} has no {key}: leave it empty.")
    return trade


def _identifier(cell: str) -> str:
    text = " ".join(cell.split())
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise InputError("it holds a control character. Remove that.")
    return text


def is_type(cell: str) -> bool:
    return letters(cell) in _TYPES


def _type(cell: str) -> str:
    if not is_type(cell):
        raise InputError(f"{shown(cell)} is not known. Use one of {', '.join(_PARSERS)}.")
    return _TYPES[letters(cell)]


def _is_call(cell: str) -> bool:
    if (word := cell.strip().lower()) not in ("call", "c", "put", "p"):
        raise InputError(f"{shown(cell)} is not known. Use call or put, on the base currency.")
    return word.startswith("c")


def _end(fields: Fields, key: str) -> float:
    """Expiry and maturity are one date for these trades, so either name will do."""
    other = "maturity" if key == "expiry" else "expiry"
    end = fields.time(other if other in fields and key not in fields else key)
    if other in fields:
        fields.require(other, fields.time(other) == end, f"Give only the {key}.")
    return end


def _periods(fields: Fields, length: float) -> int:
    period = fields.time("period")
    fields.require("period", period > 0, "Give the time between payments, such as 6M.")
    count = length / period
    fields.require("period", count < MAX_PERIODS + 0.5, f"The limit is {MAX_PERIODS} periods.")
    remedy = (
        f"The trade's {length:g} years are {count:.6g} such periods. Give a whole number of them; "
        "a tenor such as 1M is exact."
    )
    fields.require("period", abs(count - round(count)) < _ROUNDED_PERIOD * count, remedy)
    return round(count)


def _fx_terms(fields: Fields) -> dict[str, Any]:
    pair = fields.read("pair", parse_pair)
    return {"base": pair[:3], "currency": pair[3:], "maturity": _end(fields, "expiry")}


def _fx_option(fields: Fields, common: dict[str, Any]) -> Trade:
    terms, is_call = _fx_terms(fields), fields.read("kind", _is_call)
    return FxOption(**common, **terms, strike=fields.fx_rate("strike"), is_call=is_call)


def _fx_forward(fields: Fields, common: dict[str, Any]) -> Trade:
    terms, strike = _fx_terms(fields), fields.amount("strike")
    fields.require("strike", strike >= 0, "Give an FX rate, 0 or more.")
    return FxForward(**common, **terms, strike=strike)


def _zero_bond(fields: Fields, common: dict[str, Any]) -> Trade:
    currency = fields.read("currency", parse_currency)
    return ZeroBond(**common, currency=currency, maturity=_end(fields, "maturity"))


def _cap_or_floor(fields: Fields, common: dict[str, Any]) -> Trade:
    currency, strike = fields.read("currency", parse_currency), fields.rate("strike")
    start, maturity = fields.time("start"), _end(fields, "maturity")
    fields.require("start", start < maturity, "Give a start before the maturity.")
    periods = _periods(fields, maturity - start)
    fields.require("strike", strike * (maturity - start) > -periods, "No rate can be so low.")
    terms: dict[str, Any] = {
        "currency": currency,
        "strike": strike,
        "start": start,
        "maturity": maturity,
    }
    return CapOrFloor(
        **common, **terms, periods=periods, is_cap=fields.read("type", _type) == "cap"
    )


def _prdc(fields: Fields, common: dict[str, Any]) -> Trade:
    for name in fields.unknown:
        if (key := resembles(name)) in NOTE_OPTIONS and key not in fields:
            raise InputError(f"{shown(name)}: not a field. Rename it {key}, or remove it.")
    for term, cell in fields.failed.items():
        if letters(cell) != "na":
            raise InputError(
                f"{term}: {shown(cell)} is a spreadsheet's error. Mend it or clear it."
            )
        fields.doubts.append(f"{term} is {cell}, and is read as not given.")
    pair, maturity = fields.read("pair", parse_pair), _end(fields, "maturity")
    fields.require(
        "maturity" if "maturity" in fields else "expiry", maturity > 0, "It has run off."
    )
    periods, legs = _periods(fields, maturity), [_leg(fields, pair, "")]
    if any(key.startswith("second_") for key in fields.cells):
        second = fields.read("second_pair", parse_pair)
        fits = second[3:] == pair[3:] and second != pair
        fields.require("second_pair", fits, f"Give another pair that is quoted in {pair[3:]}.")
        legs.append(_leg(fields, second, "second_"))
    floor = fields.rate("floor", harmless=-1) if "floor" in fields else 0.0
    cap = fields.rate("cap", harmless=1) if "cap" in fields else math.inf
    fields.require("cap", cap >= floor, f"It is below the floor of {floor:g}.")
    first_call = None
    if "first_call" in fields:
        dates = fields.time("first_call") / maturity * periods
        first_call = max(math.ceil(min(dates * (1 - _ROUNDED_PERIOD), periods)), 1)
    return Prdc(
        **common,
        currency=pair[3:],
        maturity=maturity,
        periods=periods,
        legs=tuple(legs),
        # A floor below any possible rate would only cost digits.
        floor=min(max(floor, -max(leg.domestic_coupon for leg in legs)), cap),
        cap=cap if cap < _NO_CAP else math.inf,
        first_call=first_call,
        trigger=fields.fx_rate("trigger") if "trigger" in fields else None,
    )


def _leg(fields: Fields, pair: str, prefix: str) -> CouponLeg:
    """A second leg has the first one's coupons unless it gives its own."""
    foreign, domestic = (
        prefix + key if prefix + key in fields else key
        for key in ("foreign_coupon", "domestic_coupon")
    )
    coupons, initial = (fields.rate(foreign), fields.rate(domestic)), f"{prefix}initial_fx"
    fields.require(foreign, coupons[0] >= 0, "Give 0 or more.")
    at_spot = initial not in fields or fields.read(initial, letters) == "spot"
    return CouponLeg(pair[:3], *coupons, None if at_spot else fields.fx_rate(initial))


_PARSERS: dict[str, Callable[[Fields, dict[str, Any]], Trade]] = {
    "fx_option": _fx_option,
    "fx_forward": _fx_forward,
    "zero_bond": _zero_bond,
    "cap": _cap_or_floor,
    "floor": _cap_or_floor,
    "prdc": _prdc,
}
_TYPES = {letters(name): name for name in _PARSERS}
