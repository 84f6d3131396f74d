"""FX forwards."""

from typing import Any, ClassVar

from .fields import Fields
from .fx import FxTrade, read_base_notional
from .fx_dates import read_delivery, read_expiry
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio
from .trade_type import Ended, TradeType


class FxForward(FxTrade):
    """Buys one unit of the base currency at `strike`."""

    names: ClassVar = ("fx_forward",)
    keys: ClassVar = ("pair", "strike", "expiry")
    options: ClassVar = ("notional_currency", "delivery")
    quotes: ClassVar = ""

    strike: float

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        pair, strike = fields.pair(), fields.amount("strike")
        fields.require("strike", strike >= 0, "Give an FX rate, 0 or more.")
        read_base_notional(fields, pair, strike)
        has_expiry = fields.end_key("expiry") in fields
        if "delivery" in fields and (fields.today.date is not None or not has_expiry):
            # Only the delivery matters to a forward's value.
            fields.used |= {"expiry", "maturity"}
            maturity, delivery = read_delivery(fields, pair), None
        else:
            maturity, delivery = read_expiry(fields, pair)
        if maturity < 0:
            return Ended.since(fields, pair[3:])
        return cls(
            base=pair[:3], currency=pair[3:], maturity=maturity, delivery=delivery, strike=strike
        )

    def replication(self) -> Portfolio:
        return [self.exchange(self.strike, 0)]

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        rate, discount = self.settled(now)
        return memory, Flows(cash=discount * (rate - self.strike))
