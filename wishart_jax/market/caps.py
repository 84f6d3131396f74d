"""Cap quotes with their schedules and strikes."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .conventions.calendars import pillar_time
from .curves.discount_curve import DiscountCurve
from .quotes import Quote
from .tenors import tenor_years

# A tenor with more strikes than this belongs to a whole cap surface, whose far wings would swamp
# the FX quotes and which the model is not meant to fit.
MOST_STRIKES = 3


class CapQuote(NamedTuple):
    """A cap's flat normal vol. Caplet n runs from `times[n]` to `times[n + 1]`.

    The first period is already left out. An ATM strike is the par rate of the other periods.
    """

    currency: str
    tenor: str
    label: str
    times: tuple[float, ...]
    strike: float
    vol: float
    spread: float | None
    source: Quote


def tenor_caps(
    quotes: Sequence[Quote],
    period: str,
    curve: DiscountCurve,
    date: datetime.date | None,
    *,
    all_strikes: bool,
) -> list[CapQuote]:
    """The caps of one currency and tenor; of a whole surface, only the one nearest the money."""
    first = quotes[0]
    periods = tenor_years(first.tenor) / tenor_years(period)
    if not 2 <= round(periods) <= 1200 or abs(periods - round(periods)) > 1e-9:
        raise InputError(
            f"{first.place}: a {first.tenor} cap is not two or more whole periods of {period}. "
            f"Remove it, or set the period with --convention {first.name}:cap_period=TENOR."
        )
    count, unit = int(period[:-1]), period[-1]
    ends = [f"{count * n}{unit}" for n in range(1, round(periods) + 1)]
    times = tuple(pillar_time(date, first.name, end) for end in ends)
    discounts = curve.discount(times)
    par = float((discounts[0] - discounts[-1]) / (np.diff(times) @ discounts[1:]))
    caps = [
        CapQuote(q.name, q.tenor, q.quote, times, strike, q.value, q.spread, q)
        for q in quotes
        for strike in [par if q.quote == "ATM" else float(q.quote)]
    ]
    if all_strikes or len(caps) <= MOST_STRIKES:
        return caps
    return [min(caps, key=lambda cap: abs(cap.strike - par))]
