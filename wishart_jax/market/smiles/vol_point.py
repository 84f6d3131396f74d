"""A Black vol at a strike: what a calibration fits."""

from typing import NamedTuple


class VolPoint(NamedTuple):
    """A point of a smile, labelled 10P, 25P, ATM, 25C, 10C, K=1.15 and so on.

    `expiry` is the time in years over which the vol accrues, from today to the expiry date.
    `forward` is the outright for delivery, S·P_base(τ)/P_quote(τ) with τ from the spot date to
    the delivery date. With no valuation date τ is `expiry`; with one, the two can differ by a few
    days, so compare a model at `expiry` and at equal strike/forward. `spread` is ask less bid.
    """

    pair: str
    tenor: str
    label: str
    expiry: float
    forward: float
    strike: float
    vol: float
    spread: float | None = None
