"""Correlations of a currency's zero rate with another's, or with a pair's returns.

A quote is today's instantaneous correlation. A long trade depends on the correlations of long rates
over its whole life, which a fit could set at will by a fast state or a clock. So it is held at
later times, and for a long rate, too.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ...market.names import inverse
from .kind import Figures, QuoteKind, Row, Scope, Table, balance

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from ...model.model import Model

# Rates of major currencies mostly move together, and with FX rates either way.
RATE_PRIOR, FX_PRIOR = 0.3, 0.0
_TENOR, _YEARS = "5Y", 5.0
_LONG_TENOR, _LONG_YEARS = "20Y", 20.0
_HORIZONS = (0.0, 4.0, 15.0)
_MOST_WEIGHT = 3.0
# As weights beside all the FX vols together: a later time 0.1 off its quote costs as much as 2 bp
# of FX error, and any time 0.1 off a prior 0.15 bp.
_LATER_WEIGHT, _PRIOR_WEIGHT = 0.2, 0.015
_QUOTE_SLACK, _PRIOR_SLACK = 0.15, 0.4
_PLAUSIBLE = 0.9


class Covariances(NamedTuple):
    """The distinct rates and pairs, and for each row its horizon and the places of its two."""

    fx: np.ndarray
    rate: np.ndarray
    tenor: np.ndarray
    places: np.ndarray


@dataclass(frozen=True)
class Correlations(QuoteKind):
    name: ClassVar[str] = "correlation"
    title: ClassVar[str] = "correlations"
    unit: ClassVar[float] = 0.01
    poor: ClassVar[float] = 0.1
    figure_format: ClassVar[str] = "z.3f"

    def rows(self, scope: Scope, earlier: list[Row]) -> list[Row]:
        known = set(scope.currencies) if not scope.settings.paper else set()
        quotes = scope.market.correlation_quotes()
        quotes = [q for q in quotes if {q.currency, q.other[:3], q.other[-3:]} <= known]
        weight = balance(earlier, len(quotes), _MOST_WEIGHT)
        return [
            replace(
                _row(q.currency, q.other, q.value, weight, q.tenor, q.time),
                quote=f"{q.currency}:{q.tenor}:correlation {q.other}",
            )
            for q in quotes
        ]

    def priors(self, scope: Scope, quotes: list[Row]) -> list[Row]:
        given = [row for row in quotes if row.kind == self.name and row.weight]
        held = [replace(row, weight=_LATER_WEIGHT, slack=_QUOTE_SLACK) for row in given]
        longest = {_subject(r.name, r.label): r for r in sorted(held, key=lambda row: row.time)}
        held += [_long(row) for row in longest.values() if row.time < 0.6 * _LONG_YEARS]
        found = [replace(row, terms=horizon) for row in held for horizon in _HORIZONS[1:]]
        if not scope.settings.correlation_prior or scope.settings.paper:
            return found
        for currency, other in _shown(scope):
            if _subject(currency, other) not in longest:
                level = RATE_PRIOR if len(other) == 3 else FX_PRIOR
                prior = replace(_row(currency, other, level, _PRIOR_WEIGHT), slack=_PRIOR_SLACK)
                found += [replace(prior, terms=horizon) for horizon in _HORIZONS]
                found += [replace(_long(prior), terms=horizon) for horizon in _HORIZONS[1:]]
        return found

    def pack(self, rows: list[Row], currencies: tuple[str, ...], exact: bool) -> Covariances:
        distinct: dict[tuple[str, float], int] = {}

        def place(name: str, tenor: float) -> int:
            return distinct.setdefault((name, tenor * (len(name) == 3)), len(distinct))

        places = [
            (_HORIZONS.index(row.terms), place(row.name, row.time), place(row.label, row.time))
            for row in rows
        ]
        first, last = (
            np.array([[name[part] == code for code in currencies] for name, _ in distinct], float)
            for part in (slice(3), slice(-3, None))
        )
        tenor = np.array([tenor for _, tenor in distinct], float)
        return Covariances(last - first, first * last, tenor, np.array(places))

    def values(self, model: "Model", packed: Covariances, exact: bool) -> "Float[Array, ' rows']":
        import jax
        import jax.numpy as jnp

        from ...numerics.cayley import rough_flow
        from ...pricing.covariance import Quantities, mean_covariance

        quantities = Quantities(packed.fx, 0 * packed.fx, packed.rate, packed.tenor)
        by_time = jax.vmap(lambda time: mean_covariance(model, quantities, time, rough_flow))
        covariances, (time, a, b) = by_time(jnp.array(_HORIZONS)), packed.places.T
        variances = covariances[time, a, a] * covariances[time, b, b]
        return covariances[time, a, b] * jax.lax.rsqrt(variances + 1e-30)

    def views(self, scope: Scope) -> list[Row]:
        rows = [_row(currency, other, math.nan, 0.0) for currency, other in _shown(scope)]
        return [replace(row, terms=horizon) for row in rows for horizon in _HORIZONS]

    def tables(self, views: Figures, rows: list[Row], priors: list[Row]) -> list[Table]:
        held = {_subject(row.name, row.label): row for row in priors}
        lines: dict[tuple[str, str], list[str]] = {}
        for row, value in views:
            lines.setdefault((row.name, row.label), []).append(f"{value:z.2f}")
        cells = []
        for (currency, other), figures in lines.items():
            prior = held.get(_subject(currency, other))
            by = prior and ("a quote" if prior.quote else f"prior of {prior.market:g}")
            cells.append((f"{currency} with {other}", *figures, by or "nothing"))
        later = (f"near {horizon:g}Y" for horizon in _HORIZONS[1:])
        return [Table((f"correlation of {_TENOR} rates", "today", *later, "held by"), cells)]

    def doubts(self, views: Figures, priors: list[Row]) -> list[str]:
        quoted = {_subject(row.name, row.label) for row in priors if row.quote}
        worst = {
            f"{row.name} with {row.label}": value
            for row, value in sorted(views, key=lambda view: abs(view[1]))
            if abs(value) > _PLAUSIBLE and _subject(row.name, row.label) not in quoted
        }
        named = ", ".join(f"{name} {value:.2f}" for name, value in worst.items())
        message = f"the model's {_TENOR} rates have implausible correlations: {named}. Give quotes."
        return [message] * bool(worst)

    def notes(self, scope: Scope, rows: list[Row], priors: list[Row]) -> list[str]:
        note = (
            f"Correlations that are not given are held loosely near {RATE_PRIOR:g} between rates, "
            f"and near {FX_PRIOR:g} between a rate and a pair. Long-dated prices depend on them."
        )
        return [note] * any(not row.quote for row in priors)


def _row(
    currency: str,
    other: str,
    value: float,
    weight: float,
    tenor: str = _TENOR,
    time: float = _YEARS,
) -> Row:
    place = Correlations.name, currency, tenor, other
    return Row(*place, time, math.nan, math.nan, value, weight, terms=_HORIZONS[0])


def _long(row: Row) -> Row:
    return replace(row, tenor=_LONG_TENOR, time=_LONG_YEARS)


def _shown(scope: Scope) -> list[tuple[str, str]]:
    """Each two rates, and each pair with the rates of its own two currencies."""
    with_pairs = [(currency, pair) for pair in scope.pairs for currency in (pair[3:], pair[:3])]
    return [*combinations(scope.currencies, 2), *with_pairs]


def _subject(currency: str, other: str) -> frozenset[str]:
    return frozenset([currency, other if len(other) == 3 else min(other, inverse(other))])
