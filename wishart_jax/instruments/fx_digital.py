"""European FX digitals."""

from typing import Any, ClassVar

from .fields import Fields
from .fx import FxTrade, call_sign, notional_currency
from .fx_dates import read_expiry
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio, digital, payment
from .trade_type import Ended, TradeType


class FxDigital(FxTrade):
    """Pays 1 if the pair ends above the strike, for a `sign` of 1, or below it, for −1.

    The payment is in the quote currency, or with `pays_base` in the base currency.
    """

    names: ClassVar = ("fx_digital",)
    keys: ClassVar = ("pair", "kind", "strike", "expiry")
    options: ClassVar = ("notional_currency", "delivery")

    strike: float
    sign: float
    pays_base: bool = False

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        pair = fields.pair()
        maturity, delivery = read_expiry(fields, pair)
        digital = cls(
            base=pair[:3],
            currency=pair[3:],
            maturity=maturity,
            delivery=delivery,
            sign=call_sign(fields),
            strike=fields.fx_rate("strike"),
            pays_base=notional_currency(fields, pair, pair[3:]) == pair[:3],
        )
        return digital if maturity >= 0 else Ended.since(fields, pair[3:])

    def replication(self) -> Portfolio:
        return digital(self.exchange(self.strike, self.sign), self.pays_base)

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        rate, discount = self.settled(now)
        share = now.above(self.sign * now.xp.log(rate / self.strike))
        return memory, Flows(cash=discount * share * (rate if self.pays_base else 1.0))

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return [], [payment(self.base if self.pays_base else self.currency, self.settlement, 1.0)]
