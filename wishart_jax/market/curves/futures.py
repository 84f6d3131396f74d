"""Three-month futures on an overnight rate, restated as par rates of overnight-index swaps."""

import datetime
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ..conventions.calendars import days_in_year
from ..conventions.rates import OVERNIGHT, rate_conventions
from ..conventions.schedules import schedule
from ..quotes import Quote
from .bootstrap import bond, bootstrap
from .discount_curve import par_rate

_TENORS = ("1M", "2M", "3M", "6M", "9M", "1Y", "15M", "18M", "21M")
# Policy rates turn now and then, but do not go up, down and up again by this much a contract.
_ZIGZAG = 0.001


def futures_as_swaps(
    currency: str, date: datetime.date, overnight: float, prices: Mapping[str, float]
) -> dict[str, float]:
    """Par rates by tenor, as far as the futures reach; none if the prices zigzag.

    `prices` is keyed by the month, YYYY-MM, in which a contract's period ends. A contract in its
    first quarter takes today's overnight rate for its past fixings; older ones are left out.
    So is convexity, which is about 1 bp at two years.
    """
    leg, rates = rate_conventions(currency).fixed_leg(OVERNIGHT), []
    # Each deposit's start and rate, by its end; both in days from today.
    deposits = {round(365 * schedule(date, leg, None, OVERNIGHT).times[-1]): (0, overnight)}
    try:
        for month, price in sorted(prices.items()):
            months, rate = 12 * int(month[:4]) + int(month[5:]) - 1, 1 - price / 100
            start, end = ((_third_wednesday(months - n) - date).days for n in (3, 0))
            if start > 0:
                deposits[end] = start, rate
                rates.append(rate)
            elif end >= -3 * start:
                deposits[end] = 0, rate - (rate - overnight) * start / end
        if not rates or _zigzags(rates):
            return {}
        curve = bootstrap(
            [
                bond(
                    Quote("curve", currency, f"{end}D", "ois", rate),
                    (start / 365, end / 365),
                    np.array([rate * (end - start) / days_in_year(currency)]),
                )
                for end, (start, rate) in deposits.items()
            ]
        )
    except (InputError, ValueError):
        return {}
    swaps = {tenor: schedule(date, leg, None, tenor) for tenor in _TENORS}
    reach = curve.times[-1]
    return {
        t: par_rate(*swap, curve, curve) for t, swap in swaps.items() if swap.times[-1] <= reach
    }


def _third_wednesday(months: int) -> datetime.date:
    """Of the month that is this many after January of the year 0."""
    fifteenth = datetime.date(months // 12, months % 12 + 1, 15)
    return fifteenth + datetime.timedelta((2 - fifteenth.weekday()) % 7)


def _zigzags(rates: list[float]) -> bool:
    moves = np.diff(rates)
    large = moves[np.abs(moves) > _ZIGZAG]
    return bool(np.sum(large[1:] * large[:-1] < 0) > 2)
