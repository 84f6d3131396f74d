"""What a market takes for granted, in words."""

import datetime

from .conventions.calendars import first_year_without_holidays, has_holidays
from .conventions.rates import OVERNIGHT, fixed_leg_terms, rate_conventions
from .conventions.schedules import swap_leg
from .display import conventions_in_force
from .market import Market
from .names import G10
from .quotes import indices_of
from .tenors import tenor_years


def assumptions(market: Market) -> list[str]:
    parts = _default_conventions, _legs, _curve_sources, _index_curves, _times
    return [note for part in parts for note in part(market)]


def _default_conventions(market: Market) -> list[str]:
    defaults: dict[tuple[str, bool], list[str]] = {}
    for (name, convention), value in conventions_in_force(market).items():
        if (name, convention, value) not in market.stated:
            defaults.setdefault((name, convention == "pip"), []).append(f"{convention}={value}")
    names: dict[str, list[str]] = {}
    for (name, _), used in defaults.items():
        names.setdefault(", ".join(used), []).append(name)
    return [f"Default conventions for {', '.join(own)}: {used}." for used, own in names.items()]


def _legs(market: Market) -> list[str]:
    """The fixed legs of swaps and swaptions, unless they are annual with no day count."""
    found: dict[str, list[str]] = {}
    for kind, currency, label in dict.fromkeys(
        (quote.kind, quote.name, quote.quote if quote.kind == "curve" else "")
        for quote in market.quotes
    ):
        conventions = rate_conventions(currency[:3], market.stated)
        if kind == "swaption":
            leg, terms = swap_leg(currency, None, market.stated), conventions.swaption_terms()
        elif kind == "curve" and len(indices := indices_of(label)) == 1:
            leg, terms = conventions.fixed_leg(indices[0]), fixed_leg_terms(indices[0])
        else:
            continue
        once = kind == "curve" and conventions.compounding != "simple"
        text = "one compounded amount" if once else f"every {leg.period}"
        if (market.date or text != "every 1Y") and not conventions.unknown & set(terms):
            text += f", {leg.day_count}" if market.date else ""
            found.setdefault(text, []).append(f"{currency} {label or 'swaptions'}")
    return [f"Fixed legs pay {text}: {', '.join(names)}." for text, names in found.items()]


def _index_curves(market: Market) -> list[str]:
    curves, notes = market._curves, []
    with_options = {quote.name for quote in market.quotes if quote.kind in ("cap", "swaption")}
    for currency, rates in curves.rates.items():
        index, usual = curves.index(currency), rates.conventions.index
        if index != OVERNIGHT:
            notes.append(f"{currency} floating rates are projected from its {index} index.")
        elif index != usual and currency in with_options and market.date:
            notes.append(
                f"{currency} caps and swaptions are taken to be on its {usual} index, but with no "
                f"swap{usual} quotes their rates are projected from its one curve. If they are on "
                f"the overnight rate, set --convention {currency}:index=1D."
            )
        elif currency in curves.implied_by or currency in curves.basis:
            notes.append(f"{currency} floating rates are projected from its own quotes.")
    return notes


def _curve_sources(market: Market) -> list[str]:
    curves, notes = market._curves, []
    for currency, pair in curves.implied_by.items():
        has_basis = currency in curves.basis and currency in curves.rates
        beyond = ", and from cross-currency basis beyond" if has_basis else ""
        last = curves.forward_quotes[pair][-1].tenor
        notes.append(f"The {currency} curve is implied from {pair} forwards to {last}{beyond}.")
    return notes


def _times(market: Market) -> list[str]:
    if market.date is None:
        swaps = any(quote.quote == "ois" for quote in market.quotes)
        effect = ", and OIS rates accrue over them with no day count" if swaps else ""
        return [f"There is no valuation date (--date), so tenors are nominal{effect}."]
    # A feed's spot file names many currencies that nothing else does.
    used = {code for q in market.quotes if q.tenor for code in (q.name[:3], q.name[-3:])}
    names = {code: rate_conventions(code, market.stated).calendar for code in sorted(used)}
    others = {code: name for code, name in names.items() if code not in G10}
    plain = [code for code, name in others.items() if not has_holidays(name)]
    notes = [f"No holidays are known for {', '.join(plain)}, only weekends."] if plain else []
    for currency, name in others.items():
        tenors = {
            quote.tenor for quote in market.quotes if currency in (quote.name[:3], quote.name[3:])
        }
        reach = max(sum(tenor_years(part) for part in t.split("x") if part) for t in tenors)
        last = (market.date + datetime.timedelta(round(365.25 * reach) + 2)).year
        year = first_year_without_holidays(name, market.date.year) if reach else None
        if year and year <= last:
            notes.append(
                f"QuantLib's {currency} calendar runs out of holidays: from {year} it lacks those "
                "that move from year to year, so later dates can be a few days off."
            )
    return notes
