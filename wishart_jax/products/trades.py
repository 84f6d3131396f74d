"""The trades of a book, once read and checked. Times are years from today."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True)
class Trade:
    """What every trade has. `currency` is the one that its price is in."""

    id: str
    notional: float
    currency: str
    maturity: float

    @property
    def foreign(self) -> tuple[str, ...]:
        """The currencies whose price in `currency` the trade depends on."""
        return ()


@dataclass(frozen=True, kw_only=True)
class ZeroBond(Trade):
    """Pays the notional at maturity."""


@dataclass(frozen=True, kw_only=True)
class FxForward(Trade):
    """Buys the notional of `base` at `strike`."""

    base: str
    strike: float

    @property
    def foreign(self) -> tuple[str, ...]:
        return (self.base,)


@dataclass(frozen=True, kw_only=True)
class FxOption(FxForward):
    """The right to enter that forward, or for a put the opposite one."""

    is_call: bool


@dataclass(frozen=True, kw_only=True)
class CapOrFloor(Trade):
    """A caplet or floorlet on each of `periods` equal periods from `start` to maturity."""

    is_cap: bool
    strike: float
    start: float
    periods: int


class CouponLeg(NamedTuple):
    """The rate foreign_coupon · S / initial_fx − domestic_coupon. None stands for today's spot."""

    base: str
    foreign_coupon: float
    domestic_coupon: float
    initial_fx: float | None

    def gearing(self, spot: float) -> float:
        return self.foreign_coupon / (self.initial_fx or spot)


@dataclass(frozen=True, kw_only=True)
class Prdc(Trade):
    """A power reverse dual currency note. With two legs, a chooser: the lesser rate is paid.

    `first_call` counts coupon dates from 1. The trigger is on the first leg's pair.
    """

    legs: tuple[CouponLeg, ...]
    periods: int
    floor: float = 0.0
    cap: float = math.inf
    first_call: int | None = None
    trigger: float | None = None

    @property
    def foreign(self) -> tuple[str, ...]:
        return tuple(leg.base for leg in self.legs)

    @property
    def period(self) -> float:
        return self.maturity / self.periods

    @property
    def is_callable(self) -> bool:
        return self.first_call is not None and self.first_call < self.periods

    @property
    def has_formula(self) -> bool:
        return len(self.legs) == 1 and self.trigger is None and not self.is_callable
