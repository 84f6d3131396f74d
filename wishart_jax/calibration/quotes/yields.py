"""Zero rates, for a model whose curves are fitted by a constant h and not repriced exactly."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ...market.tenors import tenor_years
from ..settings import PAPER_LONGEST_YIELD
from .kind import QuoteKind, Row, Scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from ...model.model import Model

# Yields are quoted more tightly than vols.
_WEIGHT = 2.0
# Turns of month and spot lags, which no smooth model has, rule the rates under a month.
_SHORTEST = 0.07


class Pillars(NamedTuple):
    currency: np.ndarray
    maturity: np.ndarray


@dataclass(frozen=True)
class Yields(QuoteKind):
    name: ClassVar[str] = "yield"
    title: ClassVar[str] = "yields"

    def rows(self, scope: Scope, earlier: list[Row]) -> list[Row]:
        longest = tenor_years(PAPER_LONGEST_YIELD) if scope.settings.paper else math.inf
        rows = []
        for currency in scope.currencies if scope.settings.curves == "fit" else ():
            curve = scope.market.curve(currency)
            pillars = zip(curve.tenors, curve.times.tolist(), strict=True)
            used = [(tenor, time) for tenor, time in pillars if _SHORTEST < time < 1.01 * longest]
            for tenor, time in used or [("1Y", 1.0)]:
                figures = time, math.nan, math.nan, float(curve.zero_rate(time))
                rows.append(Row(self.name, currency, tenor, "zero", *figures, _WEIGHT))
        return rows

    def pack(self, rows: list[Row], currencies: tuple[str, ...], exact: bool) -> Pillars:
        currency = np.array([currencies.index(row.name) for row in rows])
        return Pillars(currency, np.array([row.time for row in rows]))

    def values(self, model: "Model", packed: Pillars, exact: bool) -> "Float[Array, ' rows']":
        import jax.numpy as jnp

        from ...pricing.transform import bond_exponent

        currency, maturity = map(jnp.asarray, packed)
        return model.h[currency] - bond_exponent(model, currency, maturity) / maturity
