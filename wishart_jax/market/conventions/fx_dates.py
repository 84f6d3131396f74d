"""A pair's spot, expiry and delivery. Times are Actual/365, and nominal if there is no date."""

import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from ..tenors import tenor_matching, tenor_years
from .calendars import advance, calendar, named_calendar
from .rates import rate_conventions
from .tables import Stated, look_up

# Against these a US holiday counts on the day after the trade too.
_LATIN_AMERICA = frozenset({"ARS", "CLP", "MXN"})


class OptionDates(NamedTuple):
    spot: datetime.date
    expiry: datetime.date
    delivery: datetime.date


def option_times(
    today: datetime.date | None, pair: str, expiry: str | datetime.date, stated: Stated = ()
) -> tuple[float, float]:
    """Years from today to expiry, over which vol accrues, and from spot to delivery, for rates."""
    if today is None:
        return tenor_years(str(expiry)), tenor_years(str(expiry))
    dates = option_dates(today, pair, expiry, stated)
    return (dates.expiry - today).days / 365, (dates.delivery - dates.spot).days / 365


@lru_cache(maxsize=65536)
def option_dates(
    today: datetime.date, pair: str, expiry: str | datetime.date, stated: Stated = ()
) -> OptionDates:
    """Days and weeks count from today to expiry; months and years from spot to delivery.

    An expiry date that is a tenor's has that tenor's delivery. Any other is kept as it is given.
    """
    import QuantLib as ql

    start = ql.Date.from_date(today)
    spot, open_days = _spot_date(start, pair, stated), expiry_calendar(pair, stated)
    if isinstance(expiry, datetime.date):
        if tenor := expiry_tenor(today, pair, expiry, stated):
            return option_dates(today, pair, tenor, stated)
        last = ql.Date.from_date(expiry)
        delivery = _spot_date(last, pair, stated)
    elif expiry[-1] in "DW":
        last = advance(open_days, start, expiry)
        delivery = _spot_date(last, pair, stated)
    else:
        last = delivery = advance(_settlement_calendar(pair, stated), spot, expiry)
        while _spot_date(last, pair, stated) > delivery or not open_days.isBusinessDay(last):
            last = open_days.advance(last, -1, ql.Days)
    return OptionDates(spot.to_date(), last.to_date(), delivery.to_date())


def expiry_tenor(
    today: datetime.date, pair: str, day: datetime.date, stated: Stated = ()
) -> str | None:
    """The tenor that expires on a day, if one does."""
    return tenor_matching(today, day, lambda t: option_dates(today, pair, t, stated).expiry, "1D")


@lru_cache(maxsize=65536)
def forward_time(
    today: datetime.date | None, pair: str, delivery: str | datetime.date, stated: Stated = ()
) -> float:
    """Years from the spot date to the delivery of a forward."""
    if today is None:
        return tenor_years(str(delivery))
    day = delivery_date(today, pair, delivery, stated) if isinstance(delivery, str) else delivery
    return (day - spot_date(today, pair, stated)).days / 365


def delivery_date(
    today: datetime.date, pair: str, tenor: str, stated: Stated = ()
) -> datetime.date:
    """That of a forward, whose days and weeks count from spot too."""
    import QuantLib as ql

    spot = ql.Date.from_date(spot_date(today, pair, stated))
    return advance(_settlement_calendar(pair, stated), spot, tenor).to_date()


@lru_cache(maxsize=4096)
def spot_date(today: datetime.date, pair: str, stated: Stated = ()) -> datetime.date:
    import QuantLib as ql

    return _spot_date(ql.Date.from_date(today), pair, stated).to_date()


def expiry_calendar(pair: str, stated: Stated = ()) -> Any:
    """The days on which an option can expire, which a US holiday does not bar."""
    return _joint({pair[:3], pair[3:]} - {"USD"}, stated)


def _settlement_calendar(pair: str, stated: Stated) -> Any:
    return _joint({pair[:3], pair[3:], "USD"}, stated)


def _joint(currencies: set[str], stated: Stated) -> Any:
    return named_calendar(*sorted({rate_conventions(c, stated).calendar for c in currencies}))


def _spot_date(trade: Any, pair: str, stated: Stated) -> Any:
    """Each currency needs its own clear days, USD only one, and nothing settles on a US holiday."""
    import QuantLib as ql

    lag, counted, settlement = _spot_rule(pair, stated)
    return settlement.adjust(max(days.advance(trade, lag, ql.Days) for days in counted))


@lru_cache(maxsize=1024)
def _spot_rule(pair: str, stated: Stated) -> tuple[int, list[Any], Any]:
    currencies = {pair[:3], pair[3:]}
    counted = currencies if currencies & _LATIN_AMERICA else currencies - {"USD"}
    lag = int(look_up(pair, "spot_lag", stated).choices[0])
    return lag, [calendar(c, stated) for c in counted], _settlement_calendar(pair, stated)
