"""Payments, and European options to exchange two of them: what the quickest formulas value."""

from collections.abc import Sequence
from typing import NamedTuple


class Exchange(NamedTuple):
    """`weight` · (asset − cash) if `side` is 0, else `weight` · max(side · (asset − cash), 0).

    The asset and the cash are each a currency, a time and an amount. An option is exercised when
    its cash is due. An FX option exchanges two currencies on that date, and a bond option exchanges
    the cash for a later payment in the same currency.
    """

    weight: float
    side: int
    asset: tuple[str, float, float]
    cash: tuple[str, float, float]


Portfolio = Sequence[Exchange]


def payment(currency: str, time: float, amount: float) -> Exchange:
    """A fixed amount of any currency. It is valued in the currency of the instrument."""
    return Exchange(amount, 0, (currency, time, 1.0), (currency, time, 0.0))
