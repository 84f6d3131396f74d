"""What the trades on one currency pair share: their pair, notional, levels and settlement."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..errors import InputError
from .fields import Fields
from .instrument import Schedule
from .observation import Observation
from .portfolio import Exchange
from .trade_type import TradeType

# An FX level this many times above or below spot is likely to be inverted or in other units.
_FAR_FROM_SPOT = 20
# Up to this many years, rates' vols add little to a pair's paths.
SHORT_DATED = 3.0
_SIGNS = {"call": 1.0, "c": 1.0, "put": -1.0, "p": -1.0}


class FxTrade(TradeType):
    """A trade on the price of `base` in `currency`.

    Attributes:
        delivery: For a dated trade, the years from the spot date to its delivery date. That is
            where the curves give its forward and discount, while vol accrues until `maturity`.
    """

    levels: ClassVar[tuple[str, ...]] = ("strike",)
    quotes: ClassVar[str] = "vols"

    base: str
    delivery: float | None = None

    @property
    def foreign(self) -> tuple[str, ...]:
        return (self.base,)

    @property
    def settlement(self) -> float:
        return self.maturity if self.delivery is None else self.delivery

    def changed(self, **terms: Any) -> TradeType:
        """A new maturity is also the delivery, unless that is given."""
        if "is_call" in terms:
            terms["sign"] = 1.0 if terms.pop("is_call") else -1.0
        return super().changed(**({"delivery": None} if "maturity" in terms else {}) | terms)

    def doubts(self, spots: Mapping[str, float], spots_are_quoted: bool) -> list[str]:
        return [
            doubt
            for key in self.levels
            for doubt in far_level(key, getattr(self, key), self.base, self.currency, spots)
        ]

    def schedule(self) -> Schedule:
        return Schedule([self.maturity], (), None if self.delivery is None else [[self.delivery]])

    def settled(self, now: Observation) -> tuple[Any, Any]:
        """The rate that a trade fixing now is settled at, and the discount to its delivery."""
        return (now.spot, 1.0) if self.delivery is None else (now.forwards[0, 0], now.bonds[0])

    def exchange(self, strike: float, side: float, weight: float = 1.0) -> Exchange:
        """A call, a put or a forward to maturity, for a `side` of 1, −1 or 0."""
        time = self.settlement
        asset, cash = (self.base, time, 1.0), (self.currency, time, strike)
        return Exchange(weight, int(side), asset, cash, self.maturity)


def far_level(
    key: str, level: float | None, base: str, quote: str, spots: Mapping[str, float]
) -> list[str]:
    spot = spots[base] / spots[quote]
    if not level or spot / _FAR_FROM_SPOT < level < spot * _FAR_FROM_SPOT:
        return []
    return [
        f"{key} is far from the {base}{quote} spot of {spot:.6g}. It is read as {quote} for one "
        f"{base}."
    ]


def call_sign(fields: Fields) -> float:
    return fields.choice("kind", _SIGNS, "Use call or put, on the base currency.")


def notional_currency(fields: Fields, pair: str, default: str) -> str:
    """Which of the pair's two currencies the notional is in."""
    for key in ("notional_currency", "currency"):
        if key in fields:
            named = fields.currency(key)
            if named not in (pair[:3], pair[3:]):
                raise fields.refusal(key, f"The notional is in {pair[:3]} or {pair[3:]}.")
            if key == "currency" and named != default:
                fields.doubts.append(
                    f"currency is read as that of the notional, here {named}. Name the field "
                    "notional_currency to say so, or clear it if it is not."
                )
            return named
    return default


def read_base_notional(fields: Fields, pair: str, strike: float) -> None:
    """A notional in the quote currency is converted at the strike."""
    if notional_currency(fields, pair, pair[:3]) != pair[:3]:
        if not strike > 1e-30:
            raise InputError(f"strike: 0 cannot convert a notional in {pair[3:]}. Give one above.")
        fields.units = 1 / strike
