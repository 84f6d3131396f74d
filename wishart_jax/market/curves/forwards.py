"""A pair's outright forwards, and the size of the point that its quotes are in."""

import datetime
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from ...errors import InputError
from ..conventions.fx_dates import forward_time
from ..conventions.tables import Stated, as_mapping, look_up
from ..names import G10
from ..quotes import Quote

# The sizes that points come in, where the table has no entry.
_SIZES = (1e-4, 1.0, 1e-2, 1e-3, 1e-5)
# Carry is the quote currency's rate less the base currency's. More than this is rare enough to
# warn of; twice as much is refused, unless it is a squeeze that moves the forward by under a fifth.
_HIGH_CARRY, _SQUEEZE = 1.5, 0.2
# A size of point is ruled out if its largest carry is less than this.
_NO_CARRY = 2e-5
# The carry that lets a usual size stand outside the G10: if it is confirmed, and if it is not.
_CREDIBLE = {True: (1e-4, math.inf), False: (5e-4, 0.3)}
# Other quotes decide the size if they show this much carry, and one size is within this factor.
_CLEAR_CARRY, _AGREEMENT = 0.005, 1.7


class Outright(NamedTuple):
    time: float
    rate: float
    quote: Quote


class Forwards:
    """`own_carry` gives the carry of the two currencies' own curves to a time, if both have one."""

    def __init__(
        self,
        quotes: Sequence[Quote],
        spot: float,
        own_carry: Callable[[float], float | None],
        date: datetime.date | None,
        stated: Stated,
        lenient: bool,
    ) -> None:
        self.pair, self._spot, self._own_carry = quotes[0].name, spot, own_carry
        self._stated, self._lenient = stated, lenient
        self._timed = [(forward_time(date, self.pair, q.tenor, stated), q) for q in quotes]
        self._points = [(t, q) for t, q in self._timed if q.quote == "points" and q.value]
        self._is_g10 = {self.pair[:3], self.pair[3:]} <= G10

    @property
    def pip(self) -> float:
        return self._pip[0]

    @cached_property
    def outrights(self) -> list[Outright]:
        """By time from spot to delivery."""
        by_time: dict[float, Outright] = {}
        for time, quote in self._timed:
            rate = quote.value if quote.quote == "outright" else self._spot + self.pip * quote.value
            most = _HIGH_CARRY * time if self._is_g10 else max(2 * _HIGH_CARRY * time, _SQUEEZE)
            if not (rate > 0 and abs(math.log(rate / self._spot)) < most):
                raise InputError(
                    f"{quote.place}: {quote} gives a forward of {rate:g}, against a spot of "
                    f"{self._spot:g}. {self._remedy(self.pip)}"
                )
            first = by_time.setdefault(time, Outright(time, rate, quote))
            if abs(first.rate - rate) > 1e-4 * self._spot:
                raise InputError(
                    f"{first.quote} ({first.quote.place}) and {quote} ({quote.place}) conflict: "
                    f"they give forwards of {first.rate:g} and {rate:g} for one date. Remove one."
                )
        return [by_time[time] for time in sorted(by_time)]

    def doubts(self) -> list[str]:
        steep = [
            f"The {self.pair} {quote.tenor} forward of {rate:g} means that the two currencies' "
            f"rates differ by {carry:.0%}. It is used; check it against the spot of {self._spot:g}."
            for time, rate, quote in self.outrights
            if (carry := abs(math.log(rate / self._spot)) / time) > _HIGH_CARRY
        ]
        if not (reason := self._pip[1]):
            return steep[:1]
        taken = f"One {self.pair} point is taken as {self.pip:g}, {reason}. State it with "
        return [f"{taken}--convention {self.pair}:pip=SIZE.", *steep[:1]]

    @cached_property
    def _pip(self) -> tuple[float, str]:
        """The size of a point, and the reason for it if that is less than the table's word."""
        cell = look_up(self.pair, "pip", self._stated)
        sizes = [float(choice) for choice in cell.choices] or list(_SIZES)
        if not self._points or (self.pair, "pip") in as_mapping(self._stated):
            return sizes[0], ""
        time, quote = self._points[-1]
        expected = self._expected_carry(time)
        agreeing = [
            size
            for size in sizes
            if expected is not None
            and abs(expected) > _CLEAR_CARRY
            and 1 / _AGREEMENT < self._carry(size, time, quote) / expected < _AGREEMENT
        ]
        if not cell.is_open:
            if agreeing:
                return sizes[0], ""
            self._check(sizes[0], expected, cell.confirmed)
            return sizes[0], "" if cell.confirmed else "as is usual, but nothing confirms it"
        if len(agreeing) == 1:
            return agreeing[0], "since only that size agrees with the other quotes"
        possible = [size for size in sizes if _NO_CARRY < self._most_carry(size) < 2 * _HIGH_CARRY]
        if len(possible) == 1 and cell.choices:
            return possible[0], "since no other size in use gives a plausible forward"
        if self._lenient:
            return sizes[0], "but nothing confirms it"
        forwards = [f"{self._spot + s * quote.value:.6g} with {s:g}" for s in possible or sizes]
        raise InputError(
            f"{quote.place}: sources differ on the size of one {self.pair} point, and the other "
            f"quotes do not settle it. The {quote.tenor} forward is {', or '.join(forwards)}. "
            f"Give the pip size with --convention {self.pair}:pip=SIZE."
        )

    def _check(self, size: float, expected: float | None, confirmed: bool) -> None:
        """Points in another unit than the pip give a carry that is 100 times or more off."""
        time, quote = self._points[-1]
        carry = abs(self._carry(size, time, quote))
        if math.isinf(carry):
            return  # `outrights` refuses it, with the forward that it comes to.
        if expected is not None:
            wrong = carry < abs(expected) / 40 > 2e-4 or carry > max(40 * abs(expected), 0.05)
        elif self._is_g10 or self._lenient:
            wrong = carry < 5e-6 or (self._is_g10 and carry > 0.15)
        else:
            low, high = _CREDIBLE[confirmed]
            wrong = self._most_carry(size) < low or carry > high
        if wrong:
            raise InputError(
                f"{quote.place}: {quote} of {quote.value:g} means that the two currencies' rates "
                f"differ by {carry:.4%}, which is not plausible. {self._remedy(size)}"
            )

    def _expected_carry(self, time: float) -> float | None:
        """From the pair's nearest outright, or else from the two currencies' own curves."""
        outrights = [(abs(t - time), t, q.value) for t, q in self._timed if q.quote == "outright"]
        if outrights and (nearest := min(outrights))[0] < time / 2:
            return math.log(nearest[2] / self._spot) / nearest[1]
        return self._own_carry(time)

    def _carry(self, size: float, time: float, quote: Quote) -> float:
        growth = size * quote.value / self._spot
        return math.log1p(growth) / time if growth > -1 else -math.inf

    def _most_carry(self, size: float) -> float:
        return max(abs(self._carry(size, time, quote)) for time, quote in self._points)

    def _remedy(self, size: float) -> str:
        return (
            f"Check the spot, and whether these are outrights or points. One point is taken as "
            f"{size:g}; another size is set with --convention {self.pair}:pip=SIZE."
        )
