"""What a market takes for granted, in words."""

from collections import Counter

from .caps import MOST_STRIKES
from .conventions.calendars import has_holidays
from .display import conventions_in_force
from .market import Market


def assumptions(market: Market) -> list[str]:
    return [*_default_conventions(market), *_curve_sources(market), *_times(market), *_caps(market)]


def _default_conventions(market: Market) -> list[str]:
    defaults: dict[tuple[str, bool], list[str]] = {}
    for (name, convention), value in conventions_in_force(market).items():
        if (name, convention, value) not in market.stated:
            defaults.setdefault((name, convention == "pip"), []).append(f"{convention}={value}")
    names: dict[str, list[str]] = {}
    for (name, _), used in defaults.items():
        names.setdefault(", ".join(used), []).append(name)
    return [f"Default conventions for {', '.join(own)}: {used}." for used, own in names.items()]


def _curve_sources(market: Market) -> list[str]:
    curves, notes = market._curves, []
    for currency, pair in curves.implied_by.items():
        beyond = ", and from cross-currency basis beyond" if currency in curves.basis else ""
        last = curves.forwards[pair][-1].tenor
        notes.append(f"The {currency} curve is implied from {pair} forwards to {last}{beyond}.")
    return notes


def _times(market: Market) -> list[str]:
    if market.date is None:
        swaps = any(quote.quote == "ois" for quote in market.quotes)
        effect = ", and OIS rates accrue over them with no day count" if swaps else ""
        return [f"There is no valuation date (--date), so tenors are nominal{effect}."]
    plain = [currency for currency in market.currencies if not has_holidays(currency)]
    return [f"No holidays are known for {', '.join(plain)}, only weekends."] if plain else []


def _caps(market: Market) -> list[str]:
    strikes = Counter((quote.name, quote.tenor) for quote in market.quotes if quote.kind == "cap")
    surfaces = sorted({name for (name, _), count in strikes.items() if count > MOST_STRIKES})
    if not surfaces:
        return []
    return [f"Of the {', '.join(surfaces)} caps, a fit uses each tenor's strike nearest to ATM."]
