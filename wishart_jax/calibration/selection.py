"""The quotes that a calibration fits, as rows with weights. No JAX here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..market.caps import CapQuote
from ..market.market import Market
from ..market.names import inverse
from ..market.smiles.vol_point import VolPoint
from ..market.tenors import find_tenor, tenor_years
from .settings import DEFAULT_RATE_VOL, PAPER_LONGEST_YIELD, Settings, frozen_parameters

MAX_CURRENCIES = 10
MAX_QUOTES = 5000
# Yields are quoted more tightly than vols.
_YIELD_WEIGHT = 2.0
# The caps together count as much as the FX vols, but one cap no more than this.
_MOST_CAP_WEIGHT = 4.0
# A spread this many times the typical one, or a fraction as small, weighs no differently.
_SPREAD_RANGE = 4.0


@dataclass(frozen=True)
class Row:
    """One figure to fit: an FX `vol`, a `cap` vol or a `yield`."""

    kind: str
    name: str
    tenor: str
    label: str
    time: float
    strike: float
    forward: float
    market: float
    weight: float = 1.0


class Selection:
    """What the settings choose from a market; an `InputError` if it cannot be fitted."""

    def __init__(self, market: Market, settings: Settings) -> None:
        if not isinstance(market, Market):
            raise InputError(f"market is a {type(market).__name__}. Pass `read_market(path)`.")
        self.market, self.settings = market, settings
        self.limits = settings.pairs, settings.min_tenor, settings.max_tenor
        self.warnings = [*market.warnings, *market.check(*self.limits)]
        self.points: list[VolPoint] = market.vol_points(*self.limits)
        self.pairs = tuple(dict.fromkeys(point.pair for point in self.points))
        named = dict.fromkeys(code for pair in self.pairs for code in (pair[3:], pair[:3]))
        self.currencies = tuple(sorted(named, key=lambda currency: currency != "USD"))
        self.caps: list[CapQuote] = self._caps()
        count = len(self.points) + len(self.caps)
        if len(self.currencies) > MAX_CURRENCIES or count > MAX_QUOTES:
            raise InputError(
                f"{count:,} quotes in {len(self.currencies)} currencies pass the limits of "
                f"{MAX_QUOTES:,} and {MAX_CURRENCIES}. Choose fewer with --pairs."
            )
        self.rows = _weighted(self._rows(), settings.weights)
        if not any(row.weight for row in self.rows if row.kind == "vol"):
            raise InputError("every FX vol has weight 0. Leave some in.")

    @cached_property
    def rate_vol_priors(self) -> dict[str, float]:
        """The rate vol that each currency without caps is held near."""
        given = self.settings.rate_vol
        if given is None:
            return {}
        return {
            currency: given.get(currency, DEFAULT_RATE_VOL) if isinstance(given, dict) else given
            for currency in self.currencies
            if currency not in self.highest_cap_vols
        }

    @cached_property
    def highest_cap_vols(self) -> dict[str, float]:
        """For each currency whose caps are fitted."""
        caps = [row for row in self.rows if row.kind == "cap" and row.weight]
        return {row.name: row.market for row in sorted(caps, key=lambda row: row.market)}

    def description(self) -> str:
        """What is fitted, and how much the limits leave out."""
        tenors = sorted({point.tenor for point in self.points}, key=tenor_years)
        text = f"Fitting {len(self.points)} vols of {', '.join(self.pairs)}"
        text += f" from {tenors[0]} to {tenors[-1]}" + f" and {len(self.caps)} caps" * bool(
            self.caps
        )
        offered = sum(quote.kind in ("vol", "cap") for quote in self.market.quotes)
        left_out = offered - len(self.points) - len(self.caps)
        return text + (f"; {left_out} other quotes are left out." if left_out > 0 else ".")

    def check_cold_start(self) -> None:
        if self.settings.frozen or self.settings.pull:
            raise InputError("frozen parameters and a pull need a model. Give one as the start.")

    def check_start(self, currencies: tuple[str, ...], dimensions: tuple[int, ...]) -> None:
        """Refuse a warm start that does not suit the quotes and the settings."""
        if set(currencies) != set(self.currencies):
            raise InputError(
                f"the start has the currencies {', '.join(currencies)} and the chosen vols have "
                f"{', '.join(self.currencies)}. Choose pairs to match, or leave the start out."
            )
        if self.settings.factors not in (None, dimensions):
            raise InputError(
                f"the start has the factors {','.join(map(str, dimensions))}, not the ones asked "
                "for. Leave out either the start, or the factors and the paper's set-up."
            )
        frozen_parameters(self.settings.frozen, len(dimensions))

    def _caps(self) -> list[CapQuote]:
        if not self.settings.caps or self.settings.paper:
            return []
        longest = self.settings.max_cap_tenor
        limit = np.inf if longest is None else tenor_years(longest)
        caps = self.market.cap_quotes(self.currencies)
        return [cap for cap in caps if tenor_years(cap.tenor) <= limit]

    def _rows(self) -> list[Row]:
        rows = [
            Row("vol", p.pair, p.tenor, p.label, p.expiry, p.strike, p.forward, p.vol, weight)
            for p, weight in zip(self.points, _by_spread(self.points), strict=True)
        ]
        for cap, weight in zip(self.caps, _by_spread(self.caps), strict=True):
            discounts = self.market.curve(cap.currency).discount(np.array(cap.times))
            par = float((discounts[0] - discounts[-1]) / (np.diff(cap.times) @ discounts[1:]))
            place = cap.currency, cap.tenor, cap.label, cap.times[-1]
            rows.append(Row("cap", *place, cap.strike, par, cap.vol, weight))
        if self.settings.curves == "fit":
            for currency in self.currencies:
                rows += self._yields(currency)
        balance = np.sqrt(len(self.points) / max(len(self.caps), 1))
        by_kind = {"cap": float(np.clip(balance, 1, _MOST_CAP_WEIGHT)), "yield": _YIELD_WEIGHT}
        return [replace(row, weight=row.weight * by_kind.get(row.kind, 1.0)) for row in rows]

    def _yields(self, currency: str) -> list[Row]:
        curve = self.market.curve(currency)
        longest = tenor_years(PAPER_LONGEST_YIELD) if self.settings.paper else np.inf
        # Turns of month and spot lags, which no smooth model has, rule the rates under a month.
        pillars = [
            (tenor, float(time))
            for tenor, time in zip(curve.tenors, curve.times, strict=True)
            if 0.07 < time < 1.01 * longest
        ] or [("1Y", 1.0)]
        return [
            Row(
                "yield", currency, tenor, "zero", time, np.nan, np.nan, float(curve.zero_rate(time))
            )
            for tenor, time in pillars
        ]


def _by_spread(quotes: list[VolPoint] | list[CapQuote]) -> list[float]:
    """Weights in inverse proportion to bid/ask spreads, 1 at the median or with no spread."""
    spreads = [quote.spread for quote in quotes]
    typical = float(np.median([spread for spread in spreads if spread] or [1.0]))
    ratios = [typical / spread if spread else 1.0 for spread in spreads]
    return np.clip(ratios, 1 / _SPREAD_RANGE, _SPREAD_RANGE).tolist()


def _weighted(rows: list[Row], weights: Mapping[str, float]) -> list[Row]:
    """Each key's words, such as "EURJPY 7Y", pick the rows that have them all."""
    for key, weight in weights.items():
        words = {find_tenor(w) or w for w in re.split(r"[\s:]+", key.upper().replace("/", "")) if w}
        picked = [bool(words) and words <= _words(row) for row in rows]
        if not any(picked):
            raise InputError(
                f"the weight {key!r} matches no quote. Use words such as "
                f"'{rows[0].name} {rows[0].tenor} {rows[0].label}', or vol, cap or yield."
            )
        rows = [
            replace(row, weight=row.weight * weight) if is_picked else row
            for row, is_picked in zip(rows, picked, strict=True)
        ]
    return rows


def _words(row: Row) -> set[str]:
    names = {row.name, inverse(row.name)} if row.kind == "vol" else {row.name}
    return {*names, row.kind.upper(), row.tenor.upper(), row.label.upper()}
