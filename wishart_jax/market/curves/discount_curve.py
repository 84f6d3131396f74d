"""A discount curve in NumPy, interpolated as the model interpolates it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

# Forward rates outside this range come from a bad quote, not from a market.
FORWARD_RATE_RANGE = (-0.5, 3.0)


class Pillar(NamedTuple):
    time: float
    log_discount: float
    tenor: str


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """Discounts that are log-linear from (0, 1), with the last forward rate continued."""

    tenors: tuple[str, ...]
    times: Float[np.ndarray, " pillars"]
    discounts: Float[np.ndarray, " pillars"]

    @classmethod
    def through(cls, pillars: Iterable[Pillar]) -> "DiscountCurve":
        times, logs, tenors = zip(*sorted(pillars), strict=True)
        curve = cls(tenors, np.array(times), np.exp(logs))
        curve.times.flags.writeable = curve.discounts.flags.writeable = False
        return curve

    @property
    def pillars(self) -> list[Pillar]:
        times, logs = self._nodes
        return list(map(Pillar, times[1:].tolist(), logs[1:].tolist(), self.tenors))

    def log_discount(self, time: Any) -> Any:
        times, logs = self._nodes
        last_slope = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return np.interp(time, times, logs) + last_slope * np.maximum(time - times[-1], 0)

    def discount(self, time: Any) -> Any:
        return np.exp(self.log_discount(np.asarray(time)))

    def zero_rate(self, time: Any) -> Any:
        """The continuously compounded rate to a positive time."""
        return -self.log_discount(np.asarray(time)) / time

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.append(0.0, self.times), np.append(0.0, np.log(self.discounts))


def solve_pillar(
    pillars: list[Pillar], time: float, tenor: str, mispricing: Callable[[DiscountCurve], float]
) -> Pillar | None:
    """The next pillar, such that an instrument is at par; None if no sane forward rate does it."""
    from scipy.optimize import brentq

    last = max((pillar for pillar in pillars if pillar.time < time), default=Pillar(0.0, 0.0, ""))

    def with_rate(rate: float) -> Pillar:
        return Pillar(time, last.log_discount - rate * (time - last.time), tenor)

    def error(rate: float) -> float:
        return mispricing(DiscountCurve.through([*pillars, with_rate(rate)]))

    low, high = FORWARD_RATE_RANGE
    with np.errstate(all="ignore"):
        if not error(low) * error(high) < 0:
            return None
        return with_rate(brentq(error, low, high, xtol=1e-15))


def payment_times(maturity: float, period: float) -> Float[np.ndarray, " payments"]:
    """Times that step back from the maturity, so that a short period comes first."""
    return maturity - period * np.arange(max(1, int(np.ceil(maturity / period - 0.1))))[::-1]
