"""Reading a book of trades. No JAX here, so that a bad file is refused at once."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, WishartWarning
from ..reading.numbers import shown
from .parse import parse_trade
from .records import records_of
from .trades import Trade

# Coupons, caplets and the like in one book.
MAX_PAYMENTS = 2_000_000
_MOST_SHOWN = 10


def read_trades(source: Any) -> tuple[Trade, ...]:
    """The trades of a JSON, CSV or xlsx file, a pandas frame, or a list of dicts.

    One `InputError` names each bad trade by its place, id and field, and then none is returned.
    """
    if isinstance(source, list | tuple) and source and all(isinstance(t, Trade) for t in source):
        return tuple(source)
    trades: list[Trade] = []
    faults: list[str] = []
    places: dict[str, str] = {}
    doubts: dict[str, list[Trade]] = defaultdict(list)
    ignored: dict[str, None] = {}
    for place, fields in records_of(source):
        label = f"{place}, trade {shown(fields.cells['id'])}" if "id" in fields else place
        try:
            trade = parse_trade(fields)
            if trade.id in places:
                raise InputError(f"id: also used at {places[trade.id]}. Give each trade its own.")
        except InputError as error:
            faults.append(f"{label}, {error}")
            continue
        trades.append(trade)
        places[trade.id] = place
        ignored |= dict.fromkeys(fields.unknown)
        for doubt in dict.fromkeys(fields.doubts):
            doubts[doubt].append(trade)
    refuse(faults)
    name = str(source) if isinstance(source, str | os.PathLike) else "the book"
    if not trades:
        raise InputError(f"{name} has no trades. Add one.")
    if sum(getattr(trade, "periods", 1) for trade in trades) > MAX_PAYMENTS:
        raise InputError(f"{name} has over {MAX_PAYMENTS:,} payment dates in all. Split it.")
    if ignored:
        names = _some([shown(field) if field else "one with no name" for field in ignored])
        warn(f"{name}: these fields are not terms of any trade and were not read: {names}.")
    warn_by_cause(doubts)
    return tuple(trades)


def refuse(faults: Sequence[str]) -> None:
    """Raise the faults of a book as one error, if it has any."""
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        lines = [
            f"{len(faults):,} trades cannot be used, so none was priced.",
            *faults[:_MOST_SHOWN],
        ]
        raise InputError("\n  ".join(lines + ["..."] * (len(faults) > _MOST_SHOWN)))


def warn_by_cause(causes: dict[str, list[Trade]]) -> None:
    """One warning for each cause, however many trades share it."""
    for cause, trades in list(causes.items())[: 2 * _MOST_SHOWN]:
        warn(f"{listed(trades)}: {cause}")
    if rest := [trade for trades in list(causes.values())[2 * _MOST_SHOWN :] for trade in trades]:
        warn(f"{listed(rest)}: more of the same kinds.")


def listed(trades: Sequence[Trade]) -> str:
    return f"trade{'s' * (len(trades) > 1)} {_some([shown(trade.id) for trade in trades])}"


def warn(message: str) -> None:
    warnings.warn(message, WishartWarning, stacklevel=4)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(names[:_MOST_SHOWN]) + more
