"""Target redemption forwards."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from .fields import Fields
from .fx import SHORT_DATED, FxTrade, call_sign, read_base_notional
from .fx_dates import read_fixings
from .instrument import Flows, Schedule
from .observation import Observation
from .portfolio import Exchange, Portfolio
from .trade_type import Ended, TradeType

# Of the last gain: the shares that are paid of what reaches the target, and of what passes it.
_LAST_PAYMENTS = {"full": (1.0, 1.0), "part": (1.0, 0.0), "none": (0.0, 0.0)}
_LAST_PAYMENTS |= {"partial": (1.0, 0.0), "exact": (1.0, 0.0), "nogain": (0.0, 0.0)}
_LAST_PAYMENTS |= {"fullgain": (1.0, 1.0), "partgain": (1.0, 0.0)}


class Tarf(FxTrade):
    """Pays sign · (S − strike) at each fixing, losses times `leverage`, until gains reach a target.

    Its memory is the sum of the gains so far.

    Attributes:
        times: The fixings that are left.
        deliveries: For a dated trade, the `delivery` of each.
        target: The sum of gains that ends the trade, in the pair's units.
        accrued: The gains before today.
        pays_to_target: 1 if the last fixing pays what is left of the target, and else 0.
        pays_past_target: 1 if it pays the rest of its gain too, and else 0.
    """

    names: ClassVar = ("tarf",)
    keys: ClassVar = ("pair", "kind", "strike", "maturity", "period", "target", "last_payment")
    options: ClassVar = ("leverage", "start", "accrued", "notional_currency")
    schedule_fields: ClassVar = ("times", "deliveries")

    strike: float
    sign: float
    times: Any
    deliveries: Any = None
    target: float
    leverage: float = 1.0
    accrued: float = 0.0
    pays_to_target: float = 1.0
    pays_past_target: float = 1.0

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        pair, sign, strike = fields.pair(), call_sign(fields), fields.fx_rate("strike")
        read_base_notional(fields, pair, strike)
        target, leverage, accrued = (
            fields.amount(key) if key in fields or default is None else default
            for key, default in (("target", None), ("leverage", 1.0), ("accrued", 0.0))
        )
        fields.require(
            "target", target > 0, f"Give the sum of gains in {pair[3:]} for one {pair[:3]}."
        )
        fields.require("leverage", leverage >= 0, "Give 0 or more.")
        fields.require("accrued", accrued >= 0, "Give the sum of the gains so far, 0 or more.")
        shares = _LAST_PAYMENTS["full"]
        if "last_payment" in fields:
            shares = fields.choice("last_payment", _LAST_PAYMENTS, "Use full, part or none.")
        else:
            fields.doubts.append("last_payment is taken as full. Give full, part or none.")
        key, seasoned = fields.end_key("maturity"), "accrued" in fields
        times, deliveries, has_fixed = read_fixings(
            fields, pair, key, whole=True, seasoned=seasoned
        )
        if not len(times):
            return Ended.since(fields, pair[3:])
        if accrued >= target:
            return Ended.since(fields, pair[3:], "at its target")
        if has_fixed and not seasoned:
            raise InputError("accrued: missing. Give the sum of the gains so far, or 0 if none.")
        if target > strike * len(times):
            fields.doubts.append(
                f"the target is out of reach. It is read as {pair[3:]} for one {pair[:3]}, not as "
                "an amount or as pips."
            )
        return cls(
            base=pair[:3],
            currency=pair[3:],
            maturity=float(times[-1]),
            delivery=None if deliveries is None else float(deliveries[-1]),
            strike=strike,
            sign=sign,
            times=times,
            deliveries=deliveries,
            target=target,
            leverage=leverage,
            accrued=accrued,
            pays_to_target=shares[0],
            pays_past_target=shares[1],
        )

    @property
    def rests_on_rate_vols(self) -> bool:
        return self.maturity > SHORT_DATED

    @property
    def periods(self) -> int:
        return len(self.times)

    def schedule(self) -> Schedule:
        return Schedule(self.times, (), None if self.delivery is None else self.deliveries[:, None])

    def start(self) -> Any:
        return self.accrued

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        rate, discount = self.settled(now)
        move, left = self.sign * (rate - self.strike), self.target - memory
        gain, loss = now.xp.maximum(move, 0), now.xp.maximum(-move, 0)
        ends = now.above((move - left) / self.strike)
        return memory + gain, Flows(
            cash=(1 - ends) * discount * (gain - self.leverage * loss),
            ends=ends,
            redemption=discount
            * (self.pays_to_target * left + self.pays_past_target * (move - left)),
            controls=[discount * gain, discount * loss],
        )

    def controls(self) -> Sequence[Portfolio]:
        """The gains and the losses, were there no target."""
        return [self._strip(self.sign, 1.0), self._strip(-self.sign, 1.0)]

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return self._strip(-self.sign, -self.leverage), self._strip(self.sign, 1.0)

    def _strip(self, side: float, weight: float) -> Portfolio:
        paid = self.times if self.deliveries is None else self.deliveries
        return [
            Exchange(
                weight, int(side), (self.base, t, 1.0), (self.currency, t, self.strike), expiry
            )
            for expiry, t in np.column_stack([self.times, paid]).tolist()
        ]
