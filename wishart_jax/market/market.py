"""A day's quotes, and the spots, curves, vols and caps that they imply."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from . import display
from .caps import CapQuote, tenor_caps
from .conventions.calendars import option_times
from .conventions.stated import Conventions, cap_period, pair_conventions
from .curves.discount_curve import DiscountCurve
from .curves.linked import Curves
from .names import inverse, parse_currency, parse_pair
from .quotes import Quote, check_quote, quote_order
from .smiles.vol_point import VolPoint
from .spots import Spots
from .tenors import tenor_years

if TYPE_CHECKING:
    from .smiles.smile import Smile

Names = str | Iterable[str] | None


@dataclass(frozen=True, repr=False)
class Market:
    """What `read_market` understood. It may be incomplete: `check` says whether it can be fitted.

    `stated` holds the conventions that the files gave, as (pair or currency, name, value).
    `warnings` are doubts about the reading; `notes` say what was assumed or skipped.
    """

    quotes: tuple[Quote, ...]
    date: datetime.date | None = None
    stated: tuple[tuple[str, str, str], ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for quote in self.quotes:
            check_quote(quote)
        object.__setattr__(self, "quotes", tuple(sorted(self.quotes, key=quote_order)))
        object.__setattr__(self, "stated", tuple(sorted(self.stated)))

    @cached_property
    def pairs(self) -> tuple[str, ...]:
        """The pairs that have vols."""
        return tuple(dict.fromkeys(quote.name for quote in self.quotes if quote.kind == "vol"))

    @cached_property
    def currencies(self) -> tuple[str, ...]:
        """Every currency that a quote names."""
        names = {quote.name for quote in self.quotes}
        return tuple(sorted({name[:3] for name in names} | {name[-3:] for name in names}))

    def spot(self, pair: str) -> float:
        """The spot of any pair, inverse or cross. Where a triangle does not close, USD legs win."""
        same = isinstance(pair, str) and len(pair) == 6 and pair[:3] == pair[3:]
        return 1.0 if same else self._spots.rate(parse_pair(pair))

    def curve(self, currency: str) -> DiscountCurve:
        """The currency's discount curve, which reprices the market's FX forwards."""
        return self._curves.curve(parse_currency(currency))

    def conventions(self, pair: str) -> Conventions:
        return pair_conventions(parse_pair(pair), self._stated)

    def vol_points(
        self, pairs: Names = None, min_tenor: str | None = "1M", max_tenor: str | None = "15Y"
    ) -> list[VolPoint]:
        """The vols at their strikes, by pair, tenor and strike. Tenor limits are nominal."""
        from .smiles.smile import vol_points

        return vol_points(self._smiles(pairs, min_tenor, max_tenor))

    def vol_point_sensitivities(
        self, pairs: Names = None, min_tenor: str | None = "1M", max_tenor: str | None = "15Y"
    ) -> tuple[list[Quote], np.ndarray, np.ndarray]:
        """The quotes behind `vol_points`, and the derivatives of vol and of log strike by them.

        Both matrices have a row for each point and a column for each quote.
        """
        from .smiles.smile import sensitivities

        return sensitivities(self._smiles(pairs, min_tenor, max_tenor))

    def cap_quotes(self, currencies: Names = None, *, all_strikes: bool = False) -> list[CapQuote]:
        """The caps. Of over three strikes only the nearest to ATM counts, unless `all_strikes`."""
        wanted = self.currencies if currencies is None else _parsed(currencies, parse_currency)
        quotes = (quote for quote in self.quotes if quote.kind == "cap" and quote.name in wanted)
        caps = []
        for (currency, _), strikes in groupby(quotes, lambda quote: (quote.name, quote.tenor)):
            period, curve = cap_period(currency, self._stated), self.curve(currency)
            caps += tenor_caps(list(strikes), period, curve, self.date, all_strikes=all_strikes)
        return caps

    def check(
        self, pairs: Names = None, min_tenor: str | None = "1M", max_tenor: str | None = "15Y"
    ) -> list[str]:
        """Warnings about the quotes that a fit would use; an `InputError` if none is possible."""
        from .checks.review import check_market

        chosen = self._chosen_pairs(pairs)
        return check_market(self, self._smiles(chosen, min_tenor, max_tenor), chosen)

    def with_values(self, values: Mapping[Quote, float]) -> "Market":
        """A copy in which the given quotes have new values."""
        new = {quote.key: float(value) for quote, value in values.items()}
        if unknown := new.keys() - {quote.key for quote in self.quotes}:
            raise InputError(f"The market has no quote {' '.join(min(unknown))}. Use its `quotes`.")
        quotes = (replace(q, value=new[q.key]) if q.key in new else q for q in self.quotes)
        return replace(self, quotes=tuple(quotes))

    def to_csv(self, *, spreads: bool = False) -> str:
        """A market file in full precision. With `spreads`, a sixth column makes it lossless."""
        return display.market_csv(self, spreads)

    def to_frame(self) -> Any:
        """The quotes as a pandas frame."""
        return display.market_frame(self)

    def __repr__(self) -> str:
        return display.market_summary(self)

    def _repr_html_(self) -> str:
        return display.market_html(self)

    @cached_property
    def _stated(self) -> dict[tuple[str, str], str]:
        return {(name, convention): value for name, convention, value in self.stated}

    @cached_property
    def _spots(self) -> Spots:
        return Spots(self.quotes)

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self.quotes, self._stated, self.date, self._spots)

    def _chosen_pairs(self, pairs: Names) -> list[str]:
        wanted = self.pairs if pairs is None else _parsed(pairs, parse_pair)
        for pair in wanted:
            if pair not in self.pairs and inverse(pair) not in self.pairs:
                quoted = ", ".join(self.pairs) or "no pair"
                raise InputError(f"The market has no vols for {pair}. It has them for {quoted}.")
        return list(dict.fromkeys(p if p in self.pairs else inverse(p) for p in wanted))

    def _smiles(self, pairs: Names, min_tenor: str | None, max_tenor: str | None) -> list["Smile"]:
        from .smiles.smile import Smile

        shortest = 0.0 if min_tenor is None else tenor_years(min_tenor)
        longest = np.inf if max_tenor is None else tenor_years(max_tenor)
        smiles = []
        for pair in self._chosen_pairs(pairs):
            tenors: dict[str, dict[str, Quote]] = {}
            for quote in self.quotes:
                is_own_vol = quote.name == pair and quote.kind == "vol"
                if is_own_vol and shortest <= tenor_years(quote.tenor) <= longest:
                    tenors.setdefault(quote.tenor, {})[quote.quote] = quote
            if not tenors:
                continue
            spot, conventions = self.spot(pair), self.conventions(pair)
            expiries, lengths = zip(
                *(option_times(self.date, pair, t) for t in tenors), strict=True
            )
            base, other = (self.curve(c).discount(lengths).tolist() for c in (pair[:3], pair[3:]))
            for n, (tenor, quotes) in enumerate(tenors.items()):
                scale = base[n] if conventions.uses_spot_delta(tenor) else 1.0
                forward = spot * base[n] / other[n]
                smiles.append(Smile(pair, tenor, expiries[n], forward, scale, conventions, quotes))
        return smiles


def _parsed(names: str | Iterable[str], parse: Any) -> list[str]:
    return [parse(name) for name in (names.split(",") if isinstance(names, str) else names)]
