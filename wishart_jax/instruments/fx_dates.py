"""The expiry, the delivery and the fixings of an FX trade, as the model's times."""

import datetime
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..market.conventions.fx_dates import expiry_calendar, forward_time, option_times
from .fields import Fields, Today
from .notation import When
from .periods import as_date, as_tenor, count_periods, multiple, years

# An option's delivery may be this many years after its expiry. Later, rates' moves would matter.
_LONGEST_DELAY = 15 / 365
# A date that rolls back to within this many days of a trade's start is that start, not a fixing.
_START_SLACK = 5


class Fixings(NamedTuple):
    """Those still to come. Without dates there are no `deliveries`."""

    times: Any
    deliveries: Any
    some_have_passed: bool


def read_expiry(fields: Fields, pair: str) -> tuple[float, float | None]:
    """Years to the expiry, negative if it has passed, and `FxTrade.delivery`."""
    expiry, delivery = _times(fields.today, pair, fields.when(fields.end_key("expiry")))
    if "delivery" in fields and fields.today.date is not None:
        stated = years(fields.when("delivery"), fields.today)
        remedy = "Give the day on which the currencies change hands, up to 15 days after expiry."
        fields.require("delivery", 0 <= stated - expiry <= _LONGEST_DELAY, remedy)
        delivery = read_delivery(fields, pair)
    return expiry, delivery


def read_delivery(fields: Fields, pair: str) -> float:
    """The curves' time for the field `delivery`, which is negative only once it has passed."""
    when, (today, conventions) = fields.when("delivery"), fields.today
    if today is None or isinstance(when, float) or years(when, fields.today) < 0:
        return years(when, fields.today)
    return max(forward_time(today, pair, when, conventions), 0.0)


def read_fixings(fields: Fields, pair: str, key: str, *, whole: bool, seasoned: bool) -> Fixings:
    """One fixing a `period`, the last at `key`. With `whole`, a tenor must hold whole periods.

    A trade starts today unless it has a `start`, or is `seasoned` and has an end date.
    """
    today, end = fields.today, fields.when(key)
    start = fields.when("start", past=True) if "start" in fields else 0.0
    first, last = years(start, today), years(end, today)
    if last <= 0:
        return Fixings(np.zeros(0), None, True)
    fields.require("start", first < last, f"Give a start before the {key}.")
    has_dates = isinstance(start, datetime.date) or isinstance(end, datetime.date)
    count = count_periods(fields, last - first, whole=whole and not has_dates)
    if today.date is None or (not has_dates and (isinstance(end, float) or first)):
        step = (last - first) / count if whole else years(fields.when("period"), today)
        times = np.append(first + step * np.arange(1, count), last)
        return Fixings(times[times > 1e-9], None, bool(times[0] <= 1e-9))
    period, dates = as_tenor(fields), list[When]()
    if has_dates:
        fields.require(key, not isinstance(end, str), "With a start date, give a date here too.")
        began = as_date(start, today.date)
        slack = 0 if seasoned and "start" not in fields else _START_SLACK
        dates += _rolled_back(pair, today, began, as_date(end, today.date), period, slack)
    else:
        dates += [multiple(period, n) for n in range(1, count)] + [end]
    found = dict(_times(today, pair, when) for when in dates)
    final = _times(today, pair, dates[-1])[0]
    times = np.array(sorted(time for time in found if 0 < time <= final))
    return Fixings(times, np.array([found[time] for time in times]), min(found) <= 0)


@lru_cache(maxsize=65536)
def _times(today: Today, pair: str, when: When) -> tuple[float, float | None]:
    if today.date is None or isinstance(when, float) or years(when, today) < 0:
        return years(when, today), None
    expiry, delivery = option_times(today.date, pair, when, today.conventions)
    return expiry, max(delivery, 0.0)


@lru_cache(maxsize=4096)
def _rolled_back(
    pair: str, today: Today, start: datetime.date, end: datetime.date, period: str, slack: int
) -> list[datetime.date]:
    import QuantLib as ql

    open_days = expiry_calendar(pair, today.conventions)
    rule, length = (
        (ql.ModifiedFollowing, ql.Unadjusted, ql.DateGeneration.Backward),
        ql.Period(period),
    )
    dates = ql.Schedule(*map(ql.Date.from_date, (start, end)), length, open_days, *rule, False)
    earliest = start + datetime.timedelta(min(slack, math.floor(182 * years(period, Today()))))
    return [day for date in dates if earliest < (day := date.to_date()) < end] + [end]
