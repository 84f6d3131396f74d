"""What swaps, caps and swaptions share: periods in which a floating rate meets a fixed one."""

from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from .fields import Fields
from .instrument import Schedule
from .observation import Observation
from .periods import doubt_day_count, read_periods
from .portfolio import Exchange, payment
from .trade_type import TradeType

_SIGNS = {"payer": 1.0, "pay": 1.0, "payfixed": 1.0}
_SIGNS |= dict.fromkeys(("receiver", "receive", "rec", "receivefixed"), -1.0)


class RateTrade(TradeType):
    """Each period is worth sign · (floating interest − accrual · strike), paid at its end.

    Attributes:
        sign: 1 for a payer swap or a cap, and −1 for a receiver swap or a floor.
        times: The boundaries of the periods that are left. The first is negative if it has passed.
        accruals: Each period's day-count fraction.
        fixed_interest: If the first period has begun, its floating interest.
    """

    options: ClassVar = ("last_fixing", "day_count")
    schedule_fields: ClassVar = ("times", "accruals")

    strike: float
    sign: float
    times: Any
    accruals: Any
    fixed_interest: float = 0.0

    @property
    def periods(self) -> int:
        return len(self.accruals)

    def changed(self, **terms: Any) -> TradeType:
        """A new `start`, `maturity` or number of `periods` makes the periods equal."""
        if "is_cap" in terms:
            terms["sign"] = 1.0 if terms.pop("is_cap") else -1.0
        if terms.keys() & {"start", "maturity", "periods"}:
            first, count = terms.pop("start", self.times[0]), terms.pop("periods", self.periods)
            times = np.linspace(first, terms.get("maturity", self.maturity), count + 1)
            terms |= {"times": times, "accruals": np.diff(times)}
        return super().changed(**terms)

    def schedule(self) -> Schedule:
        """Each period is settled when its rate is set, at the value of its payment."""
        starts = np.maximum(self.times[:-1], 0)
        return Schedule(starts, (self.accruals, self.times[:-1] < 0), self.times[1:, None])

    def period_value(self, now: Observation, terms: Any) -> Any:
        """What the period that starts now is worth."""
        accrual, has_begun = terms
        interest = now.xp.where(has_begun, self.fixed_interest, 1 / now.index_bonds[0] - 1)
        return self.sign * (interest - accrual * self.strike) * now.bonds[0]

    def strip(self, *, optional: bool) -> list[Exchange]:
        """The periods, or an option on each."""
        entries, home = [], self.currency
        for start, end, accrual in np.c_[self.times[:-1], self.times[1:], self.accruals].tolist():
            if start == end:
                continue
            if start < 0:
                gain = self.sign * (self.fixed_interest - accrual * self.strike)
                entries.append(payment(home, end, max(gain, 0.0) if optional else gain))
                continue
            weight, side = (1.0, -int(self.sign)) if optional else (-self.sign, 0)
            asset, cash = (home, end, 1 + accrual * self.strike), (home, start, 1.0)
            entries.append(Exchange(weight, side, asset, cash, projected=True))
        return entries


def payer_sign(fields: Fields) -> float:
    return fields.choice("kind", _SIGNS, "Use payer or receiver, of the fixed rate.")


def read_rate_terms(fields: Fields, *, floating: bool, needs_fixing: bool) -> dict[str, Any]:
    """The fields of `RateTrade` but its sign. `floating` is as in `read_periods`."""
    currency, strike = fields.currency(), fields.rate("strike")
    fields.when("start", past=True)
    times, accruals, floating_accrual = read_periods(fields, currency, floating=floating)
    fields.require("strike", bool(np.all(strike * accruals > -1)), "No rate can be so low.")
    doubt_day_count(fields, currency)
    fixing = fields.rate("last_fixing") if "last_fixing" in fields else None
    if times[0] < 0 and len(accruals) and needs_fixing and fixing is None:
        raise InputError(
            f"last_fixing: missing. A period began {-365 * times[0]:.0f} days ago: give its "
            "floating rate."
        )
    interest = (fixing or 0.0) * (accruals[:1].sum() if floating else floating_accrual)
    terms = {"currency": currency, "maturity": float(times[-1]), "strike": strike}
    return terms | {"times": times, "accruals": accruals, "fixed_interest": float(interest)}
