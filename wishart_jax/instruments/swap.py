"""Interest rate swaps."""

from typing import Any, ClassVar

from .fields import Fields
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio
from .rates import RateTrade, payer_sign, read_rate_terms
from .trade_type import Ended, TradeType


class Swap(RateTrade):
    """Exchanges the fixed rate for the floating one in every period."""

    names: ClassVar = ("swap",)
    keys: ClassVar = ("currency", "kind", "strike", "start", "maturity", "period")

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        terms = read_rate_terms(fields, floating=False, needs_fixing=True)
        swap = cls(**terms, sign=payer_sign(fields))
        return swap if swap.periods else Ended.since(fields, swap.currency)

    def replication(self) -> Portfolio:
        return self.strip(optional=False)

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        return memory, Flows(cash=self.period_value(now, terms))
