"""A currency's own curve, from its discounts, zero rates and overnight-index swaps."""

import datetime
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...errors import InputError
from ..conventions.calendars import calendar, days_in_year, pillar_time, swap_lag
from ..quotes import Quote
from .discount_curve import DiscountCurve, Pillar, payment_times, solve_pillar

# Two quotes for one maturity are the same quote if their zero rates are this close.
_SAME_RATE = 1e-4
_QUANTLIB_DATE = threading.RLock()


@lru_cache(maxsize=256)
def own_curve(quotes: tuple[Quote, ...], date: datetime.date | None) -> DiscountCurve:
    """The curve through one currency's `discount`, `zero` and `ois` quotes, sorted by tenor."""
    currency = quotes[0].name
    by_time: dict[float, Quote] = {}
    for quote in quotes:
        time = pillar_time(date, currency, quote.tenor)
        first = by_time.setdefault(time, quote)
        mixed = (first.quote == "ois") != (quote.quote == "ois")
        if mixed or abs(_rate(first, time) - _rate(quote, time)) > _SAME_RATE:
            raise InputError(
                f"{first} ({first.place}) and {quote} ({quote.place}) conflict: both set the "
                "curve at one maturity. Remove one."
            )
    swaps = [quote for quote in by_time.values() if quote.quote == "ois"]
    pillars = [
        Pillar(time, -time * _rate(quote, time), quote.tenor)
        for time, quote in by_time.items()
        if quote.quote != "ois"
    ]
    if swaps and date:
        return _dated_curve(currency, pillars, swaps, date)
    for swap in swaps:
        time = pillar_time(None, currency, swap.tenor)
        pillar = solve_pillar(pillars, time, swap.tenor, partial(_swap_value, swap.value, time))
        if pillar is None:
            raise InputError(
                f"{swap.place}: no discount factor reprices {swap} at {swap.value:g}. "
                "Check it against the quotes before it."
            )
        pillars.append(pillar)
    return DiscountCurve.through(pillars)


@contextmanager
def quantlib_today(date: datetime.date) -> Iterator[Any]:
    """Set QuantLib's global date, and put back the caller's afterwards."""
    import QuantLib as ql

    with _QUANTLIB_DATE:
        settings = ql.Settings.instance()
        before = settings.evaluationDate
        settings.evaluationDate = ql.Date.from_date(date)
        try:
            yield settings.evaluationDate
        finally:
            # The null date means "today", and keeps following the clock.
            settings.evaluationDate = ql.Date() if before == ql.Date.todaysDate() else before


def overnight_index(currency: str, curve: Any = None) -> Any:
    import QuantLib as ql

    day_count = ql.Actual360() if days_in_year(currency) == 360 else ql.Actual365Fixed()
    handle = ql.YieldTermStructureHandle(curve) if curve else ql.YieldTermStructureHandle()
    return ql.OvernightIndex("wishart", 0, ql.USDCurrency(), calendar(currency), day_count, handle)


def swap_helper(currency: str, tenor: str, rate: float) -> Any:
    """An overnight deposit for 1D; otherwise a swap from spot with annual payments."""
    import QuantLib as ql

    index = overnight_index(currency)
    if tenor == "1D":
        return ql.DepositRateHelper(rate, index)
    period = ql.Period(tenor)
    return ql.OISRateHelper(swap_lag(currency), period, rate, index, telescopicValueDates=True)


def _rate(quote: Quote, time: float) -> float:
    return -math.log(quote.value) / time if quote.quote == "discount" else quote.value


def _swap_value(rate: float, maturity: float, curve: DiscountCurve) -> float:
    times = payment_times(maturity, 1.0)
    discounts = curve.discount(times)
    return float(rate * np.diff(times, prepend=0) @ discounts + discounts[-1] - 1)


def _dated_curve(
    currency: str, pillars: Sequence[Pillar], swaps: Sequence[Quote], date: datetime.date
) -> DiscountCurve:
    import QuantLib as ql

    day_count = ql.Actual365Fixed()
    with quantlib_today(date) as today:
        try:
            helpers = [(swap_helper(currency, q.tenor, q.value), q.tenor) for q in swaps]
            for time, log_discount, tenor in pillars:
                rate, days = math.expm1(-log_discount) / time, ql.Period(round(365 * time), ql.Days)
                terms = (0, ql.NullCalendar(), ql.Unadjusted, False, day_count)
                helpers.append((ql.DepositRateHelper(rate, days, *terms), tenor))
            by_day = {helper.pillarDate() - today: (helper, tenor) for helper, tenor in helpers}
            instruments = [helper for helper, _ in by_day.values()]
            curve = ql.PiecewiseLogLinearDiscount(today, instruments, day_count)
            return DiscountCurve.through(
                Pillar(days / 365, math.log(curve.discount(today + days)), tenor)
                for days, (_, tenor) in by_day.items()
            )
        except RuntimeError as error:
            raise InputError(
                f"The {currency} curve cannot be bootstrapped from its ois quotes. Check their "
                f"units and look for an outlier. QuantLib says: {str(error)[:200]}"
            ) from None
