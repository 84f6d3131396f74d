"""The periods of a swap, a cap or a note: on the currency's calendar, or nominal without dates."""

import datetime
import math
from typing import Any, NamedTuple

import numpy as np

from ..market.conventions.calendars import DAY_COUNTS
from ..market.conventions.rates import rate_conventions
from ..market.conventions.schedules import cap_schedule, pillar_time, swap_schedule
from ..market.tenors import find_tenor, tenor_years
from .fields import Fields, Today, letters
from .notation import When

MAX_PERIODS = 1200
# A schedule may miss a whole number of periods by this share, as 0.083333 for a month does.
ROUNDED_PERIOD = 5e-5

_DAY_COUNTS = {
    letters(name).replace("act", spelling): name
    for name in DAY_COUNTS
    for spelling in ("act", "actual", "a")
}
_DAY_COUNTS |= {
    f"{start}365{end}": "act/365" for start in ("act", "actual", "a") for end in ("f", "fixed")
}


class Periods(NamedTuple):
    """Those that end after today. The first of `times` is negative if its period has begun.

    `floating_accrual` is the first period's length in the day count of the floating rate.
    """

    times: Any
    accruals: Any
    floating_accrual: float = 0.0


def read_periods(fields: Fields, currency: str, *, floating: bool = False) -> Periods:
    """From `start`, or today, to `maturity`, with accruals as a fixed or a `floating` leg has."""
    today, key = fields.today, fields.end_key("maturity")
    start = fields.when("start", past=True) if "start" in fields else 0.0
    end = fields.when(key)
    first, last = years(start, today), years(end, today)
    has_dates = isinstance(start, datetime.date) or isinstance(end, datetime.date)
    if isinstance(start, datetime.date) and isinstance(end, str):
        raise fields.refusal(key, "With a start date, give a date here too.")
    if has_dates and last <= 0 and ("start" not in fields or first < last):
        return Periods(np.zeros(1), np.zeros(0))
    fields.require(
        "start" if "start" in fields else key,
        first < last,
        "Give a start before the maturity. Both count from today.",
    )
    is_dated = today.date is not None and (
        has_dates or (isinstance(end, str) and (isinstance(start, str) or start == 0))
    )
    count = count_periods(fields, last - first, whole=not is_dated)
    if is_dated:
        times, accruals, floating_accruals = _dated(fields, currency, start, end, floating)
    else:
        times = np.linspace(first, last, count + 1)
        times[np.abs(times) < 1e-9] = 0.0
        scale = 365 / 360 if _day_count(fields) == "act/360" else 1.0
        accruals = floating_accruals = scale * np.diff(times)
    over = int(np.sum(times[1:] <= 0))
    return Periods(times[over:], accruals[over:], float(floating_accruals[over:][:1].sum()))


def count_periods(fields: Fields, length: float, *, whole: bool) -> int:
    """How many times `period` goes into `length` years. A stub counts, but not if `whole`."""
    period = fields.when("period")
    is_length = not isinstance(period, datetime.date) and period != 0
    fields.require("period", is_length, "Give the time between payments, such as 6M.")
    count = length / years(period, fields.today)
    fields.require("period", count < MAX_PERIODS + 0.5, f"The limit is {MAX_PERIODS} periods.")
    if abs(count - round(count)) < ROUNDED_PERIOD * count:
        return round(count)
    remedy = (
        f"The trade's {length:g} years are {count:.6g} such periods. Give a whole number of them; "
        "a tenor such as 1M is exact. A stub needs dates."
    )
    fields.require("period", not whole, remedy)
    return max(math.ceil(count), 1)


def years(when: When, today: Today) -> float:
    """Actual/365 to a date, and the nominal length of a tenor."""
    if isinstance(when, datetime.date):
        assert today.date is not None
        return (when - today.date).days / 365
    return tenor_years(when) if isinstance(when, str) else when


def payment_time(when: When, today: Today, currency: str) -> float:
    """A tenor falls where the market's curve has it."""
    if isinstance(when, str) and today.date is not None:
        return pillar_time(today.date, currency, when, today.conventions)
    return years(when, today)


def as_date(when: When, today: datetime.date) -> datetime.date:
    if isinstance(when, datetime.date):
        return when
    return today + datetime.timedelta(round(365 * years(when, Today(today))))


def as_tenor(fields: Fields) -> str:
    """The field `period`, for a calendar."""
    period = fields.when("period")
    if isinstance(period, float):
        period = find_tenor(f"{12 * period:.3f}M") or find_tenor(f"{365 * period:.3f}D") or period
    if not isinstance(period, str):
        raise fields.refusal("period", "On a calendar, give a tenor such as 3M.")
    return period


def multiple(tenor: str, count: int) -> str:
    return f"{int(tenor[:-1]) * count}{tenor[-1]}"


def doubt_day_count(fields: Fields, currency: str) -> None:
    """Say so where a dated trade takes a day count that its currency is not known to have."""
    today, stated = fields.today
    if (
        today
        and "day_count" not in fields
        and "day_count" in rate_conventions(currency, stated).unknown
    ):
        fields.doubts.append(
            f"{currency} has no known day count, so act/360 is used. Give day_count."
        )


def _day_count(fields: Fields) -> str | None:
    if "day_count" not in fields:
        return None
    return fields.choice("day_count", _DAY_COUNTS, f"Use one of {', '.join(DAY_COUNTS)}.")


def _dated(
    fields: Fields, currency: str, start: When, end: When, floating: bool
) -> tuple[Any, Any, Any]:
    today, conventions = fields.today
    assert today is not None
    if isinstance(start, str) and isinstance(end, str):
        # A schedule's own tenor counts from its start.
        length = find_tenor(f"{12 * (tenor_years(end) - tenor_years(start)):.4f}M")
        end = length or payment_time(end, fields.today, currency)
    begins = None if start == 0 else as_date(start, today) if isinstance(start, float) else start
    ends = as_date(end, today) if isinstance(end, float) else end
    terms = today, currency, begins, ends, as_tenor(fields), conventions
    own = (cap_schedule if floating else swap_schedule)(*terms, _day_count(fields))
    return np.array(own.times), np.array(own.accruals), np.array(cap_schedule(*terms).accruals)
