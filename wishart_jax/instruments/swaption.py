"""European and Bermudan swaptions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from .fields import Fields
from .instrument import Amount, Flows, Instrument, Schedule
from .observation import Observation
from .periods import years
from .portfolio import Portfolio
from .rates import RateTrade, payer_sign, read_rate_terms
from .trade_type import Ended, TradeType

if TYPE_CHECKING:
    from ..model.model import Model

_IS_BERMUDAN = {"european": False, "e": False, "bermudan": True, "b": True}
# Periods are padded to this number or a double of it, so that swaptions share compiled code.
_FEWEST_SLOTS = 16


class Swaption(RateTrade):
    """The right to enter a `Swap` at its start."""

    names: ClassVar = ("swaption",)
    keys: ClassVar = ("currency", "kind", "strike", "start", "maturity", "period")
    options: ClassVar = ("exercise", "day_count")
    quotes: ClassVar = "swaptions"

    @classmethod
    def read(cls, fields: Fields) -> TradeType:
        terms = read_rate_terms(fields, floating=False, needs_fixing=False)
        terms |= {"sign": payer_sign(fields)}
        remedy = "Use european or bermudan."
        is_bermudan = "exercise" in fields and fields.choice("exercise", _IS_BERMUDAN, remedy)
        has_started = years(fields.when("start", past=True), fields.today) < 0
        times = terms["times"]
        if times[0] < 0:
            terms |= {"times": times[1:], "accruals": terms["accruals"][1:]}
        if not len(terms["accruals"]) or (has_started and not is_bermudan):
            return Ended.since(fields, terms["currency"])
        return (Bermudan if is_bermudan and len(terms["accruals"]) > 1 else Swaption)(**terms)

    @property
    def last_expiry(self) -> float:
        return float(self.times[0])

    def struck(self, spots: Mapping[str, float]) -> Instrument:
        """With periods of no length added at the end."""
        spare = max(_FEWEST_SLOTS, 1 << (self.periods - 1).bit_length()) - self.periods
        times, accruals = np.pad(self.times, (0, spare), "edge"), np.pad(self.accruals, (0, spare))
        return replace(self, times=times, accruals=accruals)

    def formula(self, model: "Model", elapsed: Amount) -> Amount:
        from ..pricing.coupon_bonds import intrinsic, stream_time_value
        from ..pricing.swaps import legs
        from ..pricing.swaptions import receiver_payments

        index = model.index(self.currency)
        times = self.times - elapsed.clip(max=self.times[0])
        far, floating, annuity, _ = legs(model, index, times[:-1], times[1:], self.accruals)
        is_real = self.accruals > 0
        values = receiver_payments(is_real * far, is_real * floating, self.strike * annuity)
        time_value = stream_time_value(model, index, times, values)
        return time_value + intrinsic(values.sum(), call=self.sign < 0)

    def schedule(self) -> Schedule:
        return self._exercises(1)

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        swap = self._periods(now, terms).sum(0)
        return memory, Flows(cash=now.xp.maximum(swap, 0), controls=[swap])

    def controls(self) -> Sequence[Portfolio]:
        return [self.strip(optional=False)]

    def bounds(self) -> tuple[Portfolio | None, Portfolio | None]:
        return [], self.strip(optional=True)

    def _exercises(self, count: int) -> Schedule:
        """On each date, the periods that are left come first, and then ones of no length."""
        rest = np.arange(count)[:, None] + np.arange(len(self.times))[None]
        rest = np.minimum(rest, len(self.accruals))
        accruals = np.append(self.accruals, 0.0)[rest[:, :-1]]
        return Schedule(self.times[:count], accruals, self.times[rest])

    def _periods(self, now: Observation, accruals: Any) -> Any:
        interest = now.index_bonds[:-1] / now.index_bonds[1:] - 1
        return self.sign * (interest - self.strike * accruals[:, None]) * now.bonds[1:]


class Bermudan(Swaption):
    """The right to enter what is left of the swap, at the start of any of its periods."""

    details: ClassVar = {"duality_gap": "duality_gap"}
    shares_paths: ClassVar = False

    @property
    def exercised_by(self) -> Literal["holder"]:
        return "holder"

    @property
    def last_expiry(self) -> float:
        return float(self.times[-2])

    @property
    def has_formula(self) -> bool:
        return False

    def schedule(self) -> Schedule:
        return self._exercises(int(np.count_nonzero(self.accruals)))

    def step(self, memory: Any, now: Observation, terms: Any) -> tuple[Any, Flows]:
        periods = self._periods(now, terms)
        swap, caplets = periods.sum(0), now.xp.maximum(periods, 0)
        return memory, Flows(
            can_exercise=True,
            exercise_value=swap,
            features=[now.xp.maximum(swap, 0), caplets[1:].sum(0), periods[0]],
            controls=[periods[0], caplets[0]],
        )

    def controls(self) -> Sequence[Portfolio]:
        """The swap, and the cap or floor on its periods."""
        return [self.strip(optional=False), self.strip(optional=True)]
