"""Caps and floors."""

from collections.abc import Sequence
from typing import Any, ClassVar

from .fields import Fields, letters
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio
from .rates import RateTrade, read_rate_terms
from .trade_type import Ended, TradeType


class CapOrFloor(RateTrade):
    """A caplet or a floorlet on every period, the first one included."""

    names: ClassVar = ("cap", "floor")
    keys: ClassVar = ("currency", "strike", "start", "maturity", "period")
    quotes: ClassVar = "caps"

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        terms = read_rate_terms(fields, floating=True, needs_fixing=True)
        cap = cls(**terms, sign=1.0 if fields.read("type", letters) == "cap" else -1.0)
        return cap if cap.periods else Ended.since(fields, cap.currency)

    @property
    def is_cap(self) -> bool:
        return self.sign > 0

    def replication(self) -> Portfolio:
        return self.strip(optional=True)

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        value = self.period_value(now, terms)
        return memory, Flows(cash=now.xp.maximum(value, 0), controls=[value])

    def controls(self) -> Sequence[Portfolio]:
        return [self.strip(optional=False)]

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return [], None
