"""Tenors as dates and as times. Times are Actual/365, and nominal if there is no date."""

import datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple

from ..tenors import tenor_years

# QuantLib's calendar for each currency. The others close on weekends only.
_CALENDARS = {
    "ARS": "Argentina", "AUD": "Australia", "BRL": "Brazil", "CAD": "Canada",
    "CHF": "Switzerland", "CLP": "Chile", "CNH": "HongKong", "CNY": "China",
    "CZK": "CzechRepublic", "DKK": "Denmark", "EUR": "TARGET", "GBP": "UnitedKingdom",
    "HKD": "HongKong", "HUF": "Hungary", "IDR": "Indonesia", "INR": "India", "ISK": "Iceland",
    "JPY": "Japan", "KRW": "SouthKorea", "MXN": "Mexico", "NOK": "Norway", "NZD": "NewZealand",
    "PLN": "Poland", "RON": "Romania", "SAR": "SaudiArabia", "SEK": "Sweden",
    "SGD": "Singapore", "THB": "Thailand", "TRY": "Turkey", "TWD": "Taiwan",
    "ZAR": "SouthAfrica",
}  # fmt: skip
_NEXT_DAY_AGAINST_USD = frozenset({"CAD", "TRY", "PHP", "RUB", "KZT", "PKR"})
# Against these a US holiday counts on the day after the trade too.
_LATIN_AMERICA = frozenset({"ARS", "CLP", "MXN"})
_SWAP_LAGS = {"GBP": 0, "ZAR": 0, "CAD": 1, "AUD": 1}
_ACTUAL_365 = frozenset(
    {
        "GBP",
        "JPY",
        "CAD",
        "AUD",
        "NZD",
        "NOK",
        "PLN",
        "HKD",
        "SGD",
        "ZAR",
        "INR",
        "KRW",
        "THB",
        "ILS",
    }
)


class OptionDates(NamedTuple):
    spot: datetime.date
    expiry: datetime.date
    delivery: datetime.date


def option_times(date: datetime.date | None, pair: str, tenor: str) -> tuple[float, float]:
    """Years from today to expiry, over which vol accrues, and from spot to delivery, for rates."""
    if date is None:
        return tenor_years(tenor), tenor_years(tenor)
    dates = option_dates(date, pair, tenor)
    return (dates.expiry - date).days / 365, (dates.delivery - dates.spot).days / 365


@lru_cache(maxsize=65536)
def option_dates(date: datetime.date, pair: str, tenor: str) -> OptionDates:
    """Days and weeks count from today to expiry; months and years from spot to delivery."""
    import QuantLib as ql

    today = ql.Date.from_date(date)
    spot = _spot_date(today, pair)
    open_days = _joint_calendar(*sorted({pair[:3], pair[3:]} - {"USD"}))
    if tenor[-1] in "DW":
        expiry = open_days.adjust(today + round(365 * tenor_years(tenor)))
        delivery = _spot_date(expiry, pair)
    else:
        delivery = _delivery_date(spot, pair, tenor)
        expiry = open_days.advance(delivery, -1, ql.Days)
        while _spot_date(expiry, pair) > delivery:
            expiry = open_days.advance(expiry, -1, ql.Days)
    return OptionDates(spot.to_date(), expiry.to_date(), delivery.to_date())


@lru_cache(maxsize=65536)
def forward_time(date: datetime.date | None, pair: str, tenor: str) -> float:
    """Years from the spot date to the delivery of a forward."""
    if date is None:
        return tenor_years(tenor)
    import QuantLib as ql

    spot = _spot_date(ql.Date.from_date(date), pair)
    return (_delivery_date(spot, pair, tenor) - spot) / 365


@lru_cache(maxsize=65536)
def pillar_time(date: datetime.date | None, currency: str, tenor: str) -> float:
    """The length of a deposit or swap that starts on the spot date. nD is n calendar days."""
    if date is None or tenor.endswith("D"):
        return tenor_years(tenor)
    import QuantLib as ql

    days = calendar(currency)
    start = days.advance(ql.Date.from_date(date), swap_lag(currency), ql.Days)
    return (_advance(days, start, tenor) - start) / 365


def swap_lag(currency: str) -> int:
    return _SWAP_LAGS.get(currency, 2)


def days_in_year(currency: str) -> int:
    """The denominator of the currency's money-market day count."""
    return 365 if currency in _ACTUAL_365 else 360


def has_holidays(currency: str) -> bool:
    return currency == "USD" or currency in _CALENDARS


@cache
def calendar(currency: str) -> Any:
    import QuantLib as ql

    if currency == "USD":
        return ql.UnitedStates(ql.UnitedStates.FederalReserve)
    return getattr(ql, _CALENDARS.get(currency, "WeekendsOnly"))()


@cache
def _joint_calendar(*currencies: str) -> Any:
    import QuantLib as ql

    calendars = [calendar(currency) for currency in currencies]
    return calendars[0] if len(calendars) == 1 else ql.JointCalendar(*calendars)


def _spot_date(trade: Any, pair: str) -> Any:
    """Each currency needs its own clear days, USD only one, and nothing settles on a US holiday."""
    import QuantLib as ql

    currencies = {pair[:3], pair[3:]}
    lag = 1 if "USD" in currencies and currencies & _NEXT_DAY_AGAINST_USD else 2
    counted = currencies if currencies & _LATIN_AMERICA else currencies - {"USD"}
    earliest = max(calendar(currency).advance(trade, lag, ql.Days) for currency in counted)
    return _joint_calendar(*sorted(currencies | {"USD"})).adjust(earliest)


def _delivery_date(spot: Any, pair: str, tenor: str) -> Any:
    return _advance(_joint_calendar(*sorted({pair[:3], pair[3:], "USD"})), spot, tenor)


def _advance(days: Any, start: Any, tenor: str) -> Any:
    import QuantLib as ql

    if tenor[-1] in "DW":
        return days.adjust(start + round(365 * tenor_years(tenor)))
    return days.advance(start, ql.Period(tenor), ql.ModifiedFollowing, True)
