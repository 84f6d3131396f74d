"""Three-month futures on an overnight rate, restated as par rates of overnight-index swaps."""

import datetime
from collections.abc import Mapping

import numpy as np

from .bootstrap import overnight_index, quantlib_today, swap_helper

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
    import QuantLib as ql

    with quantlib_today(date) as today:
        try:
            helpers = [swap_helper(currency, "1D", overnight)]
            index, rates = overnight_index(currency), []
            for month, price in sorted(prices.items()):
                last = ql.Date(1, int(month[5:]), int(month[:4]))
                start, end = (ql.IMM.nextDate(day, False) for day in (last - ql.Period("3M"), last))
                if start > today:
                    quote = ql.makeQuoteHandle(price)
                    helpers.append(ql.OvernightIndexFutureRateHelper(quote, start, end, index))
                    rates.append(1 - price / 100)
                elif end - today >= 3 * (today - start):
                    past, ahead = today - start, end - today
                    rate = (1 - price / 100) + (1 - price / 100 - overnight) * past / ahead
                    terms = (0, ql.NullCalendar(), ql.Unadjusted, False, index.dayCounter())
                    helpers.append(ql.DepositRateHelper(rate, ql.Period(ahead, ql.Days), *terms))
            if not rates or _zigzags(rates):
                return {}
            curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
            curve.enableExtrapolation()
            index = overnight_index(currency, curve)
            swaps = {tenor: ql.MakeOIS(ql.Period(tenor), index) for tenor in _TENORS}
            reach = curve.maxDate()
            return {t: swap.fairRate() for t, swap in swaps.items() if swap.maturityDate() <= reach}
        except RuntimeError:
            return {}


def _zigzags(rates: list[float]) -> bool:
    moves = np.diff(rates)
    large = moves[np.abs(moves) > _ZIGZAG]
    return bool(np.sum(large[1:] * large[:-1] < 0) > 2)
