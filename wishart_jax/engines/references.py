"""The closed forms that go with simulated trades: their controls' means, and their bounds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..instruments.instrument import Instrument
from ..instruments.portfolio import Portfolio
from ..model.model import Model
from .formulas.values import portfolio_values


class References(NamedTuple):
    """Of one trade. A value that cannot be had is NaN, and is then not used.

    Attributes:
        controls: The value of each control portfolio.
        bounds: The least and the most that the trade is worth.
        has_formula: Such a trade is simulated to check its formula, so no closed form may help it.
    """

    controls: Any
    bounds: tuple[float, float]
    has_formula: bool


def references_of(model: Model, instruments: Sequence[Instrument]) -> dict[int, References]:
    closed = [i.has_formula or i.replication() is not None for i in instruments]
    wanted = [
        [*instrument.controls(), *((None, None) if is_closed else instrument.bounds())]
        for instrument, is_closed in zip(instruments, closed, strict=True)
    ]
    currencies: list[tuple[str, ...]] = []
    portfolios: list[Portfolio] = []
    for instrument, own in zip(instruments, wanted, strict=True):
        portfolios += filter(None, own)
        currencies += [tuple(instrument.currencies)] * (len(portfolios) - len(currencies))
    values = iter(
        portfolio_values(model, currencies, portfolios, False).value if portfolios else ()
    )
    found = {}
    for n, own in enumerate(wanted):
        *controls, low, high = (next(values) if p else np.nan if p is None else 0.0 for p in own)
        found[n] = References(np.array(controls), (low, high), closed[n])
    return found
