"""Where each day of a history starts from, so that a bad day does not spoil the next."""

import datetime
import math
from collections import deque
from typing import Any, NamedTuple

from ..market.market import Market
from .quotes import QUOTE_KINDS
from .result import Fit

_REMEMBERED = 5
# The latest fit is passed over if its quotes are this much further off than an earlier one's.
_FAR = 3.0
# A search from random starts costs as much as hundreds of days, so a history has only a few.
_MOST_SEARCHES = 4


class _Earlier(NamedTuple):
    date: datetime.date
    fit: Fit
    currencies: frozenset[str]
    # In each kind's own unit.
    quotes: dict[tuple[str, ...], float]


class DailyStarts:
    """The last few fits. `first` is the user's own start, which then sets the form of all days."""

    def __init__(self, first: Any, is_pairs_given: bool) -> None:
        self._first, self._is_pairs_given = first, is_pairs_given
        self._recent: deque[_Earlier] = deque(maxlen=_REMEMBERED)
        self._searched: set[tuple[str, str]] = set()
        self._searches, self._has_good_fit = 0, False

    def start_for(self, market: Market) -> Any:
        """An earlier fit, the user's start, or None for a search from random starts."""
        currencies, quotes = self._currencies(market), _quotes(market)
        alike = [earlier for earlier in self._recent if earlier.currencies == currencies]
        may_search = self._first is None and self._searches < _MOST_SEARCHES
        # The form of the model follows the kinds of quote, which a first day may have lacked.
        is_new = not {key[:2] for key in quotes} <= self._searched
        if may_search and (not alike or is_new or not self._has_good_fit):
            return None
        if not alike:
            return self._recent[-1].fit if self._recent else self._first
        distances = [_distance(quotes, earlier.quotes) for earlier in alike]
        near = _FAR * min(distances)
        return [own for own, far in zip(alike, distances, strict=True) if far <= near][-1].fit

    def name_of(self, start: Any) -> str:
        dates = (earlier.date.isoformat() for earlier in self._recent if earlier.fit is start)
        return next(dates, "random" if start is None else "given")

    def remember(self, date: datetime.date, fit: Fit, was_search: bool) -> None:
        quotes = _quotes(fit.market)
        self._recent.append(_Earlier(date, fit, self._currencies(fit.market), quotes))
        if was_search:
            self._searches += 1
            self._searched |= {(kind, name) for kind, name, *_ in quotes}
        self._has_good_fit |= fit.rmse() <= QUOTE_KINDS["vol"].poor

    def _currencies(self, market: Market) -> frozenset[str]:
        pairs = () if self._is_pairs_given else market.pairs
        return frozenset(code for pair in pairs for code in (pair[:3], pair[3:]))


def _quotes(market: Market) -> dict[tuple[str, ...], float]:
    return {
        q.key: q.value / QUOTE_KINDS[q.kind].unit for q in market.quotes if q.kind in QUOTE_KINDS
    }


def _distance(today: dict[tuple[str, ...], float], then: dict[tuple[str, ...], float]) -> float:
    """A quote that the earlier day lacked counts as one of zero."""
    return math.hypot(*(value - then.get(key, 0.0) for key, value in today.items()))
