"""One-touches and no-touches, on one barrier or two."""

from collections.abc import Sequence
from typing import Any, ClassVar

from .fields import Fields
from .fx import notional_currency
from .fx_forward import FxForward
from .instrument import Flows
from .observation import Observation
from .portfolio import Portfolio, digital, payment
from .trade_type import Ended, TradeType
from .watched import Watched, read_watched
from .zero_bond import ZeroBond

_KINDS = dict.fromkeys(("onetouch", "touch", "ot", "doubleonetouch", "dot"), 1.0)
_KINDS |= dict.fromkeys(("notouch", "nt", "doublenotouch", "dnt"), 0.0)


class FxTouch(Watched):
    """Pays 1 at expiry if a barrier was touched, for an `on_touch` of 1, or if none was, for 0.

    The payment is in the quote currency, or with `pays_base` in the base currency.
    """

    names: ClassVar = ("fx_touch",)
    keys: ClassVar = ("pair", "kind", "expiry")

    on_touch: float
    pays_base: bool = False

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        (terms, touched), pair = read_watched(fields), fields.pair()
        touch = cls(
            **terms,
            on_touch=fields.choice("kind", _KINDS, "Use one_touch or no_touch."),
            pays_base=notional_currency(fields, pair, pair[3:]) == pair[:3],
        )
        if touch.maturity < 0:
            return Ended.since(fields, touch.currency)
        if not touched:
            return touch
        if not touch.on_touch:
            return Ended.since(fields, touch.currency, "touched")
        paid: dict[str, Any] = {"currency": touch.currency, "maturity": touch.settlement}
        return (
            FxForward(**paid, base=touch.base, strike=0.0) if touch.pays_base else ZeroBond(**paid)
        )

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        inside, (rate, discount) = memory * self.survival(now), self.settled(now)
        payout = (terms & now.is_scheduled) * discount * (rate if self.pays_base else 1.0)
        log_rate = now.log_spots[0] if self.delivery is None else now.xp.log(rate)
        beyond = sum(now.above(way * (log_rate - now.xp.log(x))) for x, way in self._sides())
        share = inside + self.on_touch * (1 - 2 * inside)
        return inside, Flows(cash=payout * share, controls=[payout * beyond, payout])

    def controls(self) -> Sequence[Portfolio]:
        """The payout if the pair ends beyond a barrier, and the payout in any case."""
        options = (self.exchange(level, way) for level, way in self._sides())
        beyond = [entry for option in options for entry in digital(option, self.pays_base)]
        return [beyond, self._payout()]

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return [], self._payout()

    def _sides(self) -> list[tuple[Any, float]]:
        return [pair for pair in ((self.lower, -1.0), (self.upper, 1.0)) if pair[0] is not None]

    def _payout(self) -> Portfolio:
        return [payment(self.base if self.pays_base else self.currency, self.settlement, 1.0)]
