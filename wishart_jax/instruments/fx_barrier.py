"""FX options that knock in or out, at one barrier or two."""

from collections.abc import Sequence
from typing import Any, ClassVar

from .fields import Fields
from .fx import call_sign, read_base_notional
from .fx_option import FxOption
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio
from .trade_type import Ended, TradeType
from .watched import Watched, read_watched

_KNOCKS = dict.fromkeys(("in", "knockin", "ki"), 1.0)
_KNOCKS |= dict.fromkeys(("out", "knockout", "ko"), 0.0)


class FxBarrier(Watched):
    """An `FxOption` that a touch starts, for a `knocks_in` of 1, or ends, for 0.

    Attributes:
        rebate: In the quote currency for each unit of the base. A knock-out pays it at the touch,
            and a knock-in at expiry if there was none.
    """

    names: ClassVar = ("fx_barrier",)
    keys: ClassVar = ("pair", "kind", "strike", "expiry", "knock")
    options: ClassVar = (*Watched.options, "rebate")
    levels: ClassVar = ("strike", "lower", "upper")

    strike: float
    sign: float
    knocks_in: float
    rebate: float = 0.0

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        terms, touched = read_watched(fields)
        terms |= {"sign": call_sign(fields), "strike": fields.fx_rate("strike")}
        read_base_notional(fields, fields.pair(), terms["strike"])
        knocks_in = fields.choice("knock", _KNOCKS, "Use in or out.")
        rebate = fields.amount("rebate") if "rebate" in fields else 0.0
        remedy = "Give it for one unit of the base currency, from 0 to the strike."
        fields.require(
            "rebate",
            0 <= rebate <= max(terms["strike"], terms["upper"] or 0, terms["lower"] or 0),
            remedy,
        )
        if terms["maturity"] < 0:
            return Ended.since(fields, terms["currency"])
        if not touched:
            return cls(**terms, knocks_in=knocks_in, rebate=rebate)
        if not knocks_in:
            return Ended.since(fields, terms["currency"], "knocked out")
        kept = terms.keys() - {"lower", "upper", "times", "is_continuous"}
        return FxOption(**{key: terms[key] for key in kept})

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        inside, (rate, discount) = memory * self.survival(now), self.settled(now)
        paid = (terms & now.is_scheduled) * discount
        option = paid * now.xp.maximum(self.sign * (rate - self.strike), 0)
        knock_in = (1 - inside) * option + inside * paid * self.rebate
        knock_out = inside * option + (memory - inside) * self.rebate
        cash = now.xp.where(self.knocks_in > 0, knock_in, knock_out)
        return inside, Flows(cash=cash, controls=[option])

    def controls(self) -> Sequence[Portfolio]:
        return [[self.exchange(self.strike, self.sign)]]

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return [], None if self.rebate else self.controls()[0]
