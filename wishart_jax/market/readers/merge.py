"""One market from several readings and the caller's options."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ...reading.dates import parse_dates
from ..conventions.stated import named_by
from ..market import Market
from ..names import inverse
from ..notes import assumptions
from ..quotes import Quote, is_wing
from ..tenors import tenor_until
from .options import Options
from .reading import Reading, StatedConvention, check_value_count, located
from .units import Level
from .values import grouped, quotes_of


def merge(readings: Sequence[Reading], options: Options) -> Market:
    date = _keep_one_date(readings, options.date)
    _date_maturities(readings, date)
    _settle_pairs(readings, options.pair)
    check_value_count(sum(len(reading.entries) for reading in readings), "The market")
    quotes: list[Quote] = []
    levels: dict[str, Level] = {}
    # Beside a grid, --units is meant for the grid, not for a layout that has its own units.
    alone = all(reading.decimal_format for reading in readings)
    for reading in sorted(readings, key=_lacks_vol_levels):
        quotes += quotes_of(reading, options.units, levels, overrule_layout=alone)
    notes = [note for reading in readings for note in (*reading.notes, *_skipped(reading))]
    if not quotes:
        names = ", ".join(reading.table.name for reading in readings)
        raise InputError(" ".join([f"{names}: there are no quotes to use.", *notes]))
    quotes = _with_spots(_without_repeats(quotes), options, notes)
    warnings = [warning for reading in readings for warning in reading.warnings]
    market = Market(tuple(quotes), date, _conventions(readings, quotes, options))
    notes += assumptions(market)
    return replace(
        market, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(dict.fromkeys(notes))
    )


def _date_maturities(readings: Sequence[Reading], today: datetime.date | None) -> None:
    """Turn maturity dates into tenors in days. A curve's pillar on the day itself says nothing."""
    for reading in readings:
        places = {e.tenor[1:]: e.place for e in reading.entries if e.tenor.startswith("@")}
        tenors = {}
        for text, date in parse_dates(places).items():
            with located(places[text]):
                tenors["@" + text] = tenor_until(date.isoformat(), today, allow_today=True)
        entries = (e._replace(tenor=tenors.get(e.tenor, e.tenor)) for e in reading.entries)
        reading.entries = [entry for entry in entries if entry.tenor or entry.kind == "spot"]


def _lacks_vol_levels(reading: Reading) -> bool:
    return not any(entry.kind == "vol" and not is_wing(entry.quote) for entry in reading.entries)


def _keep_one_date(
    readings: Sequence[Reading], asked: datetime.date | None
) -> datetime.date | None:
    """The valuation date. Entries of other dates are dropped from the readings."""
    expected = [asked] if asked else []
    dated = [(r, parse_dates(r.dates, expected=expected)) for r in readings if r.dates]
    if not dated:
        return asked
    common = set.intersection(*(set(dates.values()) for _, dates in dated))
    held = "; ".join(f"{reading.table.name} has {_span(dates)}" for reading, dates in dated)
    if asked and asked not in common:
        raise InputError(f"--date is {asked}, but {held}. Give a date that every file has.")
    if not common:
        raise InputError(f"The files have no date in common: {held}. Use files of one day.")
    if not asked and len(common) > 1:
        raise InputError(f"{held}. Choose one with --date, as in --date {max(common)}.")
    date = asked or common.pop()
    for reading, dates in dated:
        undated = [entry for entry in reading.entries if not entry.date]
        if undated and len(set(dates.values())) > 1:
            raise InputError(
                f"{undated[0].place}: this quote has no date of its own, and the file has "
                f"{_span(dates)}. Keep one date in the file."
            )
        kept = [entry for entry in reading.entries if not entry.date or dates[entry.date] == date]
        reading.skipped["values of other dates"] += len(reading.entries) - len(kept)
        reading.entries = kept
    return date


def _span(dates: dict[str, datetime.date]) -> str:
    days = sorted(set(dates.values()))
    return f"{len(days)} dates, from {days[0]} to {days[-1]}" if days[1:] else f"the date {days[0]}"


def _settle_pairs(readings: Sequence[Reading], pair: str) -> None:
    """Give `pair` to the entries with no name; if there are none, keep only its vols."""
    nameless = [entry for reading in readings for entry in reading.entries if not entry.name]
    if nameless and not pair:
        raise InputError(
            f"{nameless[0].place}: the table does not say which currency pair it quotes. "
            "Give it with --pair, as in --pair EURUSD."
        )
    if not pair:
        return
    quoted = {entry.name for r in readings for entry in r.entries if entry.kind == "vol"}
    if quoted and not nameless and pair not in quoted:
        raise InputError(f"--pair is {pair}, but the vols are for {', '.join(sorted(quoted))}.")
    for reading in readings:
        named = [entry._replace(name=entry.name or pair) for entry in reading.entries]
        reading.entries = [e for e in named if nameless or e.kind != "vol" or e.name == pair]
        reading.skipped["vols of other pairs"] += len(named) - len(reading.entries)
        reading.conventions = [c._replace(name=c.name or pair) for c in reading.conventions]
        for entry in reading.entries:
            if entry.on and entry.on not in (entry.name[:3], entry.name[3:]):
                raise InputError(
                    f"{entry.place}: the option is on {entry.on}, but --pair is {pair}."
                )


def _skipped(reading: Reading) -> list[str]:
    counts = reading.skipped_counts()
    return [f"{reading.table.name}: skipped {counts}."] if counts else []


def _without_repeats(quotes: Sequence[Quote]) -> list[Quote]:
    kept = []
    for first, *others in grouped(quotes, lambda quote: quote.key):
        for other in others:
            if not math.isclose(first.value, other.value, rel_tol=1e-9, abs_tol=1e-14):
                raise InputError(
                    f"{first} has conflicting duplicates: {first.value:.10g} ({first.place}) and "
                    f"{other.value:.10g} ({other.place}). Remove one."
                )
        kept.append(max(first, first, *others, key=lambda quote: quote.spread or 0))
    return kept


def _with_spots(quotes: list[Quote], options: Options, notes: list[str]) -> list[Quote]:
    for name, value in options.spots.items():
        pairs = {q.name for q in quotes if q.kind == "vol"} or {
            q.name for q in quotes if q.name[3:]
        }
        pair = name or options.pair or (min(pairs) if len(pairs) == 1 else "")
        if not pair:
            raise InputError(
                f"--spot does not say its pair. Write it like --spot EURUSD={value:g}."
            )
        replaced = [q for q in quotes if q.kind == "spot" and q.name in (pair, inverse(pair))]
        notes += [
            f"--spot replaces {quote} of {quote.value:g} ({quote.place})." for quote in replaced
        ]
        quotes = [quote for quote in quotes if quote not in replaced]
        quotes.append(Quote("spot", pair, "", "", value, place="--spot"))
    return quotes


def _conventions(
    readings: Sequence[Reading], quotes: Sequence[Quote], options: Options
) -> tuple[tuple[str, str, str], ...]:
    found: dict[tuple[str, str], StatedConvention] = {}
    for stated in (convention for reading in readings for convention in reading.conventions):
        first = found.setdefault((stated.name, stated.convention), stated)
        if first.value != stated.value:
            raise InputError(
                f"The {stated.convention} convention of {stated.name} has conflicting duplicates: "
                f"{first.value} ({first.place}) and {stated.value} ({stated.place}). Remove one."
            )
    values = {key: stated.value for key, stated in found.items()}
    for (name, convention), value in sorted(options.conventions.items()):
        names = named_by(convention, quotes)
        if name and name not in names:
            kinds = {"cap_period": "cap", "pip": "forward"}
            kind = kinds.get(convention, "vol" if name[3:] else "quote")
            raise InputError(f"--convention names {name}, but the market has no {name} {kind}s.")
        values |= {(each, convention): value for each in ([name] if name else names)}
    return tuple((*key, value) for key, value in values.items())
