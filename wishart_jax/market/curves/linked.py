"""Every currency's discount curve, consistent with FX forwards and cross-currency basis."""

import datetime
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import InputError
from ..conventions.calendars import days_in_year, forward_time, pillar_time
from ..conventions.stated import Stated, pip
from ..names import G10, seniority
from ..quotes import MissingQuotesError, Quote
from ..spots import Spots
from ..tenors import tenor_years
from .bootstrap import own_curve
from .discount_curve import DiscountCurve, Pillar, payment_times, solve_pillar

# A pillar this near the one before would turn rounding into a spike in the forward rate.
_NEAREST_PILLAR = 20 / 365
_BASIS_PERIOD = 0.25


class Curves:
    """Builds each curve when it is first asked for, so a fault in an unused one stops nothing.

    The most senior currency with quotes of its own (USD, then EUR) keeps its curve. A currency
    that forwards link to it takes the curve that reprices them: P(τ) = P_senior(τ)·F/S for a base
    currency, where τ runs from spot to delivery.
    """

    def __init__(
        self, quotes: Sequence[Quote], stated: Stated, date: datetime.date | None, spots: Spots
    ) -> None:
        self._stated, self._date, self._spots = stated, date, spots
        self._built: dict[str, DiscountCurve] = {}
        self._own: dict[str, list[Quote]] = {}
        self.basis: dict[str, list[Quote]] = {}
        self.forwards: dict[str, list[Quote]] = {}
        for quote in quotes:
            if quote.kind == "forward":
                self.forwards.setdefault(quote.name, []).append(quote)
            elif quote.kind == "curve":
                series = self.basis if quote.quote == "basis" else self._own
                series.setdefault(quote.name, []).append(quote)
        self.implied_by = self._links()

    def curve(self, currency: str) -> DiscountCurve:
        if currency not in self._built:
            self._built[currency] = self._build(currency)
        return self._built[currency]

    def own(self, currency: str) -> DiscountCurve | None:
        """The curve from the currency's interest-rate quotes alone."""
        quotes = self._own.get(currency)
        return own_curve(tuple(quotes), self._date) if quotes else None

    def outrights(self, pair: str) -> list[tuple[float, float, Quote]]:
        """The time, outright rate and quote of each of a pair's forwards."""
        spot, size = self._spots.rate(pair), pip(pair, self._stated)
        by_time: dict[float, tuple[float, float, Quote]] = {}
        for quote in self.forwards[pair]:
            time = forward_time(self._date, pair, quote.tenor)
            outright = quote.value if quote.quote == "outright" else spot + size * quote.value
            if not (outright > 0 and abs(math.log(outright / spot)) < 1.5 * time):
                raise InputError(
                    f"{quote.place}: {quote} gives a forward of {outright:g}, against a spot of "
                    f"{spot:g}. {self.points_remedy(pair)}"
                )
            _, first_outright, first = by_time.setdefault(time, (time, outright, quote))
            if abs(first_outright - outright) > 1e-4 * spot:
                raise InputError(
                    f"{first} ({first.place}) and {quote} ({quote.place}) conflict: they give "
                    f"forwards of {first_outright:g} and {outright:g} for one date. Remove one."
                )
        return sorted(by_time.values(), key=lambda forward: forward[0])

    def points_remedy(self, pair: str) -> str:
        return (
            f"Check the spot, and whether these are outrights or points. One point is taken as "
            f"{pip(pair, self._stated):g}; another size is set with --convention {pair}:pip=SIZE."
        )

    def _links(self) -> dict[str, str]:
        """For each currency whose curve is implied, the pair whose forwards imply it."""
        links: dict[str, str] = {}
        settled: list[str] = []
        for anchor in sorted(self._own, key=seniority):
            reached = [] if anchor in settled else [anchor]
            for currency in reached:
                for pair in self.forwards:
                    other = {pair[:3]: pair[3:], pair[3:]: pair[:3]}.get(currency)
                    if other and other not in reached:
                        links[other] = pair
                        reached.append(other)
            settled += reached
        return links

    def _build(self, currency: str) -> DiscountCurve:
        own = self.own(currency)
        pillars = self._implied_pillars(currency) if currency in self.implied_by else []
        if own is None and not pillars:
            raise MissingQuotesError(
                f"The market has no {currency} curve. Add a file with its zero rates, discounts or "
                f"OIS rates (rows like curve,{currency},1Y,zero,3%), or with FX forwards against "
                "a currency that has a curve."
            )
        if own is None:
            return DiscountCurve.through(pillars)
        if not pillars and currency not in self.basis:
            return own
        return DiscountCurve.through(pillars + self._long_end(currency, own, pillars))

    def _implied_pillars(self, currency: str) -> list[Pillar]:
        pair = self.implied_by[currency]
        sign, other = (1, pair[3:]) if pair[:3] == currency else (-1, pair[:3])
        known, spot = self.curve(other), self._spots.rate(pair)
        self._check_size_of_points(pair)
        return [
            Pillar(time, known.log_discount(time) + sign * math.log(outright / spot), quote.tenor)
            for time, outright, quote in self.outrights(pair)
        ]

    def _check_size_of_points(self, pair: str) -> None:
        """Points in another unit than the pip give a carry that is 100 times or more off."""
        time, outright, quote = self.outrights(pair)[-1]
        if quote.quote != "points" or quote.value == 0 or (pair, "pip") in self._stated:
            return
        carry = abs(math.log(outright / self._spots.rate(pair))) / time
        base, other = self.own(pair[:3]), self.own(pair[3:])
        expected = abs(base.zero_rate(time) - other.zero_rate(time)) if base and other else None
        if expected is None:
            wrong = carry < 5e-6 or (carry > 0.15 and {pair[:3], pair[3:]} <= G10)
        else:
            wrong = carry < expected / 40 > 2e-4 or carry > max(40 * expected, 0.05)
        if wrong:
            raise InputError(
                f"{quote.place}: {quote} of {quote.value:g} means that the two currencies' rates "
                f"differ by {carry:.4%}, which is not plausible. {self.points_remedy(pair)}"
            )

    def _long_end(self, currency: str, own: DiscountCurve, implied: list[Pillar]) -> list[Pillar]:
        """The own curve times a spread curve, which basis swaps extend past the last forward."""
        spreads = [
            p._replace(log_discount=p.log_discount - own.log_discount(p.time)) for p in implied
        ]
        start = implied[-1].time + _NEAREST_PILLAR if implied else 0.0
        accrual = 365 / days_in_year(currency) if self._date else 1.0
        for quote in self.basis.get(currency, ()):
            time = pillar_time(self._date, currency, quote.tenor)
            if time > start and all(time != spread.time for spread in spreads):
                value = partial(_basis_leg_value, own, quote.value * accrual, time)
                spread = solve_pillar(spreads, time, quote.tenor, value)
                if spread is None:
                    raise InputError(
                        f"{quote.place}: no discount factor reprices {quote} at {quote.value:g}. "
                        "Check it against the forwards and the basis before it."
                    )
                spreads.append(spread)
        swaps = spreads[len(implied) :]
        if not swaps:
            spreads.append(spreads[-1]._replace(time=start) if spreads else Pillar(1.0, 0.0, ""))
        spread_curve = DiscountCurve.through(spreads)
        taken = {tenor_years(swap.tenor) for swap in swaps} | {swap.time for swap in swaps}
        others = [
            p for p in own.pillars if p.time > start and not {p.time, tenor_years(p.tenor)} & taken
        ]
        return [
            Pillar(time, own.log_discount(time) + spread_curve.log_discount(time), tenor)
            for time, _, tenor in swaps + others
        ]


def _basis_leg_value(
    own: DiscountCurve, basis: float, maturity: float, spread: DiscountCurve
) -> float:
    """The value, less par, of a note that pays the own curve's rate plus the basis.

    The USD leg of the swap pays the rate that it is discounted at, so it is worth par.
    """
    times = payment_times(maturity, _BASIS_PERIOD)
    logs = own.log_discount(times)
    coupons = np.expm1(-np.diff(logs, prepend=0)) + basis * np.diff(times, prepend=0)
    discounts = np.exp(logs + spread.log_discount(times))
    return float(coupons @ discounts + discounts[-1] - 1)
