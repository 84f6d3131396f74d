"""Whether a model covers a book: its currencies, its tenors and the level of its spots."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..reading.numbers import shown
from .read import refuse, warn_by_cause
from .trades import CapOrFloor, FxForward, FxOption, Prdc, Trade

# A market's dates follow calendars, so its 10Y is within this many years of a trade's.
_CALENDAR_SLACK = 0.03
# An FX level this many times above or below spot is likely to be inverted or in other units.
_FAR_FROM_SPOT = 20


def check_coverage(
    trades: Sequence[Trade],
    spots: Mapping[str, float],
    last_pillars: Mapping[str, float],
    record: Any,
) -> None:
    """Refuse trades in a currency that the model lacks, and warn of those that it extrapolates to.

    `record` is that of the model's calibration, or None.
    """
    refuse([fault for trade in trades if (fault := _missing_currency(trade, spots))])
    causes: dict[str, list[Trade]] = defaultdict(list)
    for trade in trades:
        doubts = *_past_curves(trade, last_pillars), *_past_vols(trade, record)
        for cause in (*doubts, *_far_levels(trade, spots)):
            causes[cause].append(trade)
    warn_by_cause(causes)


def _missing_currency(trade: Trade, spots: Mapping[str, float]) -> str | None:
    fields = "pair" if trade.foreign else "currency", "pair", "second_pair"
    for field, currency in zip(fields, (trade.currency, *trade.foreign), strict=False):
        if currency not in spots:
            return (
                f"trade {shown(trade.id)}, {field}: the model has no {currency}. It has "
                f"{', '.join(spots)}; calibrate one with {currency}, or leave the trade out."
            )
    return None


def _past_curves(trade: Trade, last_pillars: Mapping[str, float]) -> Iterator[str]:
    for currency in (trade.currency, *trade.foreign):
        if trade.maturity > (last := last_pillars.get(currency, trade.maturity)) + _CALENDAR_SLACK:
            yield (
                f"past the {currency} curve, which ends at {last:.3g} years. Its last forward rate "
                "is carried on."
            )


def _past_vols(trade: Trade, record: Any) -> Iterator[str]:
    if isinstance(trade, CapOrFloor):
        table, markets = "max_cap_maturity", [(f"{trade.currency} caps", [trade.currency])]
    elif isinstance(trade, FxOption | Prdc):
        pairs = ([base + trade.currency, trade.currency + base] for base in trade.foreign)
        table, markets = "max_expiry", [(f"{names[0]} vols", names) for names in pairs]
    else:
        return
    fitted = record.get(table) if isinstance(record, Mapping) else None
    if not isinstance(fitted, Mapping):
        return
    for market, names in markets:
        ends = [fitted[name] for name in names if isinstance(fitted.get(name), int | float)]
        if not ends:
            yield f"the model was not calibrated to {market}, so it only implies them."
        elif trade.maturity > max(ends) + _CALENDAR_SLACK:
            yield (
                f"past the calibrated tenors: the {market} were fitted to {max(ends):.3g} years, "
                "and beyond that the model extrapolates."
            )


def _far_levels(trade: Trade, spots: Mapping[str, float]) -> Iterator[str]:
    levels: list[tuple[str, str, float | None]] = []
    if isinstance(trade, FxForward):
        levels = [("strike", trade.base, trade.strike)]
    elif isinstance(trade, Prdc):
        levels = [("initial_fx", leg.base, leg.initial_fx) for leg in trade.legs]
        levels.append(("trigger", trade.legs[0].base, trade.trigger))
    for field, base, level in levels:
        spot = spots[base] / spots[trade.currency]
        if level and not spot / _FAR_FROM_SPOT < level < spot * _FAR_FROM_SPOT:
            yield (
                f"{field} is far from the {base}{trade.currency} spot of {spot:.6g}. It is read as "
                f"{trade.currency} for one {base}."
            )
