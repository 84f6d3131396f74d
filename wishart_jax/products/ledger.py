"""Trades that have a formula, as sums of payments and of options to exchange two payments."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .trades import CapOrFloor, FxForward, FxOption, Prdc, Trade, ZeroBond

Column = NDArray[Any]


class Payments(NamedTuple):
    """An amount of a currency, by its index in the model, at a time."""

    currency: Column
    time: Column
    amount: Column


class Entry(NamedTuple):
    """`weight` · (asset − cash) if `side` is 0, else `weight` · max(side · (asset − cash), 0).

    An option is exercised when its cash is due. An FX option exchanges two currencies on that date,
    and a caplet or floorlet exchanges the cash for a later payment in the same currency.
    """

    weight: float
    side: int
    asset: tuple[str, float, float]
    cash: tuple[str, float, float]


class Account(NamedTuple):
    """Entries whose sum is wanted, in one currency."""

    currency: str
    entries: Sequence[Entry]


class Ledger(NamedTuple):
    """The entries of many accounts, by column. `homes` is the currency of each account."""

    homes: Column
    account: Column
    weight: Column
    side: Column
    asset: Payments
    cash: Payments

    @classmethod
    def of(cls, accounts: Sequence[Account], currencies: Sequence[str]) -> "Ledger":
        index = {currency: n for n, currency in enumerate(currencies)}
        rows = [
            (n, weight, side, index[asset[0]], *asset[1:], index[cash[0]], *cash[1:])
            for n, account in enumerate(accounts)
            for weight, side, asset, cash in account.entries
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 9).T
        asset, cash = (Payments(c.astype(int), t, a) for c, t, a in (columns[3:6], columns[6:]))
        homes = np.array([index[account.currency] for account in accounts], dtype=int)
        return cls(homes, columns[0].astype(int), columns[1], columns[2], asset, cash)

    def rows(self, chosen: Column) -> "Ledger":
        asset, cash = (Payments(*(column[chosen] for column in leg)) for leg in self[-2:])
        account, weight, side = (column[chosen] for column in self[1:4])
        return Ledger(self.homes, account, weight, side, asset, cash)


def accounts_of(trade: Trade, spots: Mapping[str, float]) -> list[Account]:
    """A trade of unit notional. A note gives its coupons on each pair alone, then its principal."""
    home, end = trade.currency, trade.maturity
    if isinstance(trade, Prdc):
        legs = [_coupons(trade, n, spots) for n in range(len(trade.legs))]
        return [Account(home, entries) for entries in (*legs, [_payment(home, end, 1.0)])]
    if isinstance(trade, FxForward):
        side = (1 if trade.is_call else -1) if isinstance(trade, FxOption) else 0
        return [
            Account(home, [Entry(1.0, side, (trade.base, end, 1.0), (home, end, trade.strike))])
        ]
    if isinstance(trade, CapOrFloor):
        times = np.linspace(trade.start, end, trade.periods + 1).tolist()
        repaid, side = 1 + trade.strike * (times[1] - times[0]), -1 if trade.is_cap else 1
        periods = itertools.pairwise(times)
        return [
            Account(home, [Entry(1.0, side, (home, b, repaid), (home, a, 1.0)) for a, b in periods])
        ]
    assert isinstance(trade, ZeroBond)
    return [Account(home, [_payment(home, end, 1.0)])]


def _payment(currency: str, time: float, amount: float) -> Entry:
    return Entry(amount, 0, (currency, time, 1.0), (currency, time, 0.0))


def _coupons(note: Prdc, leg: int, spots: Mapping[str, float]) -> list[Entry]:
    """The floor, plus a call where the rate passes the floor, less one where it passes the cap."""
    (base, _, offset, _), home, period = note.legs[leg], note.currency, note.period
    gearing = note.legs[leg].gearing(spots[base] / spots[home])
    entries = []
    for time in (note.maturity * np.arange(1, note.periods + 1) / note.periods).tolist():
        if gearing == 0:
            entries.append(_payment(home, time, period * min(max(-offset, note.floor), note.cap)))
            continue
        if note.floor:
            entries.append(_payment(home, time, period * note.floor))
        for sign, level in ((1, note.floor + offset), (-1, note.cap + offset)):
            if math.isfinite(level):
                side = 1 if level > 0 else 0
                entries.append(
                    Entry(sign * period, side, (base, time, gearing), (home, time, level))
                )
    return entries
