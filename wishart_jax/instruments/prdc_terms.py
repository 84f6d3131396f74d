"""The terms of a PRDC note as a file gives them. Today's spots then make a `Prdc` of them."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from .fields import Fields, letters
from .fx import far_level
from .instrument import Instrument
from .periods import ROUNDED_PERIOD, read_periods, years
from .trade_type import Ended, TradeType

# A cap on the coupon rate above this is a way of writing that there is none.
_NO_CAP = 1e3
# Calendars move a regular date, or change a regular period, by up to this many years.
_CALENDAR_SLACK = 0.03


class CouponLeg(NamedTuple):
    """The rate foreign_coupon · S / initial_fx − domestic_coupon. None stands for today's spot."""

    base: str
    foreign_coupon: float
    domestic_coupon: float
    initial_fx: float | None

    def gearing(self, spot: float) -> float:
        return self.foreign_coupon / (self.initial_fx or spot)


class PrdcTerms(TradeType):
    """A power reverse dual currency note. With two legs, a chooser: the lesser rate is paid.

    Attributes:
        times: The coupon dates that are left.
        first_call: Which of those is the first call date, counted from 1.
        unstated: The keys of the initial FX rates that were left out.
    """

    names: ClassVar = ("prdc",)
    keys: ClassVar = ("pair", "maturity", "period", "foreign_coupon", "domestic_coupon")
    options: ClassVar = (
        *("initial_fx", "floor", "cap", "first_call", "trigger", "start", "day_count"),
        *("second_pair", "second_initial_fx", "second_foreign_coupon", "second_domestic_coupon"),
    )
    quotes: ClassVar = "vols"

    legs: tuple[CouponLeg, ...]
    times: Any
    accruals: Any
    floor: float = 0.0
    cap: float = math.inf
    first_call: int | None = None
    trigger: float | None = None
    unstated: tuple[str, ...] = ()

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        pair = fields.pair()
        times, accruals = _coupon_dates(fields, pair[3:])
        legs = [_leg(fields, pair, "")]
        if any(key.startswith("second_") for key in fields.cells):
            second = fields.pair("second_pair")
            fits = second[3:] == pair[3:] and second != pair
            fields.require("second_pair", fits, f"Give another pair that is quoted in {pair[3:]}.")
            legs.append(_leg(fields, second, "second_"))
        floor = fields.rate("floor", harmless=-1) if "floor" in fields else 0.0
        cap = fields.rate("cap", harmless=1) if "cap" in fields else math.inf
        fields.require("cap", cap >= floor, f"It is below the floor of {floor:g}.")
        if not len(times):
            return Ended.since(fields, pair[3:])
        keys = ("initial_fx", "second_initial_fx")[: len(legs)]
        if "start" in fields and years(fields.when("start", past=True), fields.today) < 0:
            for key, leg in zip(keys, legs, strict=True):
                if leg.initial_fx is None:
                    raise InputError(f"{key}: missing. The note began before today: give the rate.")
        return cls(
            currency=pair[3:],
            maturity=float(times[-1]),
            legs=tuple(legs),
            times=times,
            accruals=accruals,
            # A floor below any possible rate would only cost digits.
            floor=min(max(floor, -max(leg.domestic_coupon for leg in legs)), cap),
            cap=cap if cap < _NO_CAP else math.inf,
            first_call=_first_call(fields, times) if "first_call" in fields else None,
            trigger=fields.fx_rate("trigger") if "trigger" in fields else None,
            unstated=tuple(key for key in keys if key not in fields),
        )

    @property
    def foreign(self) -> tuple[str, ...]:
        return tuple(leg.base for leg in self.legs)

    @property
    def rests_on_rate_vols(self) -> bool:
        return not self.has_formula

    @property
    def periods(self) -> int:
        return len(self.times)

    @property
    def period(self) -> float:
        return float(self.accruals[-1])

    @property
    def is_callable(self) -> bool:
        return self.first_call is not None and self.first_call < self.periods

    @property
    def has_formula(self) -> bool:
        return len(self.legs) == 1 and self.trigger is None and not self.is_callable

    def changed(self, **terms: Any) -> TradeType:
        """A new `maturity` or number of `periods` makes the periods equal."""
        if terms.keys() & {"maturity", "periods"}:
            count = terms.pop("periods", self.periods)
            times = np.linspace(0, terms.get("maturity", self.maturity), count + 1)
            terms |= {"times": times[1:], "accruals": np.diff(times)}
        return super().changed(**terms)

    def doubts(self, spots: Mapping[str, float], spots_are_quoted: bool) -> list[str]:
        levels = [("initial_fx", leg.initial_fx, leg.base) for leg in self.legs]
        levels.append(("trigger", self.trigger, self.legs[0].base))
        doubts = [doubt for level in levels for doubt in far_level(*level, self.currency, spots)]
        return doubts + [
            f"no {key}, so it is struck at this model's spot, and a shift of that strikes it "
            f"again. Give {key} as the rate, or as spot if that is meant."
            for key in self.unstated
            if not spots_are_quoted
        ]

    def struck(self, spots: Mapping[str, float]) -> Instrument:
        from .prdc import Prdc

        home = spots[self.currency]
        return Prdc(
            currency=self.currency,
            foreign=self.foreign,
            times=self.times,
            accruals=self.accruals,
            gearings=np.array([leg.gearing(spots[leg.base] / home) for leg in self.legs]),
            domestic_coupons=np.array([leg.domestic_coupon for leg in self.legs]),
            floor=self.floor,
            cap=self.cap if math.isfinite(self.cap) else None,
            first_call=float(self.times[(self.first_call or 1) - 1]) if self.is_callable else None,
            trigger=self.trigger,
        )


def _coupon_dates(fields: Fields, currency: str) -> tuple[Any, Any]:
    """Unless the note has a day count, every period but a stub accrues `period` exactly."""
    times, accruals, _ = read_periods(fields, currency)
    if "day_count" not in fields and len(accruals):
        period, lengths = years(fields.when("period"), fields.today), np.diff(times)
        is_regular = np.abs(lengths - period) < min(_CALENDAR_SLACK, 0.5 * period)
        is_even = np.ptp(lengths) < 1e-9 and abs(lengths[0] / period - 1) < ROUNDED_PERIOD
        accruals = lengths if is_even else np.where(is_regular, period, lengths)
        if not is_regular[0] and "start" not in fields:
            fields.doubts.append(
                "taken to begin now, with a short period. If it began earlier, give its start."
            )
    return times[1:], accruals


def _first_call(fields: Fields, times: Any) -> int:
    when = fields.when("first_call", past=True)
    time = years(when, fields.today)
    # On a calendar, the coupon date that stands for a tenor or a date may be a few days before it.
    slack = ROUNDED_PERIOD * abs(time)
    if fields.today.date is not None and not isinstance(
        fields.when(fields.end_key("maturity")), float
    ):
        slack += min(_CALENDAR_SLACK, 0.4 * years(fields.when("period"), fields.today))
    remedy = "It is after the maturity. Give a time, not a count of periods, or leave it empty."
    fields.require("first_call", time - slack <= times[-1], remedy)
    return int(np.searchsorted(times, time - slack)) + 1


def _leg(fields: Fields, pair: str, prefix: str) -> CouponLeg:
    """A second leg has the first one's coupons unless it gives its own."""
    foreign, domestic = (
        prefix + key if prefix + key in fields else key
        for key in ("foreign_coupon", "domestic_coupon")
    )
    coupons, initial = (fields.rate(foreign), fields.rate(domestic)), f"{prefix}initial_fx"
    fields.require(foreign, coupons[0] >= 0, "Give 0 or more.")
    at_spot = initial not in fields or fields.read(initial, letters) == "spot"
    return CouponLeg(pair[:3], *coupons, None if at_spot else fields.fx_rate(initial))
