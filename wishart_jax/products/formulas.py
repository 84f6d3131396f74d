"""Valuing a ledger in closed form, in one pass, with the derivatives of every account."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from scipy import sparse

from ..model.model import Model
from .kernels import (
    Kernel,
    Tile,
    bond_options,
    few_option_values,
    fx_options,
    log_values,
    many_option_values,
)
from .ledger import Column, Ledger

_PAYMENTS_AT_ONCE = 256
# Rows by width. A transform costs as much as some tens of strikes, so crowded expiries go wide.
_NARROW, _WIDE, _SINGLE = (16, 4), (8, 64), (32, 1)
_TRANSFORM_COST = 40
_FEW_OPTIONS = 2048


class Values(NamedTuple):
    """By account. The last two are None without risk.

    `gradient` is in the model's flattened leaves. `convexity` is S² ∂²V/∂S² for the account's pair.
    """

    value: Column
    gradient: Column | None
    convexity: Column | None


class PaymentValues(NamedTuple):
    """Today's value of each entry's asset and cash, in the unit of the model's spots."""

    asset: Column
    cash: Column
    # Their rows in `jacobian`, that of the log values of the distinct payments.
    rows: Column
    jacobian: Column | None


def formula_values(model: Model, ledger: Ledger, risk: bool) -> Values:
    legs, accounts = payment_values(model, ledger, risk), len(ledger.homes)
    spots = np.asarray(model.spots)
    weight = ledger.weight / spots[ledger.homes[ledger.account]]
    value, by_asset, curvature = legs.asset - legs.cash, legs.asset.copy(), np.zeros(len(weight))
    gradient = np.zeros((accounts, legs.jacobian.shape[1] if legs.jacobian is not None else 0))

    is_fx = ledger.asset.currency != ledger.cash.currency
    for kernel, chosen in ((fx_options, is_fx), (bond_options, ~is_fx)):
        tiles = list(_tiles(kernel, ledger, legs, chosen & (ledger.side != 0)))
        is_few = sum(used.size for _, used, _ in tiles) <= _FEW_OPTIONS
        option_values = few_option_values if is_few else many_option_values
        for places, used, tile in tiles:
            results = [np.asarray(x)[used] for x in option_values(kernel, model, tile, risk)]
            value[places] = results[0]
            if risk:
                by_asset[places], curvature[places] = results[1:3]
                np.add.at(gradient, ledger.account[places], weight[places, None] * results[3])

    total = np.bincount(ledger.account, weight * value, accounts)
    if legs.jacobian is None:
        return Values(total, None, None)
    # A value is of degree one in its asset and its cash.
    exposures = (weight * np.stack([by_asset, value - by_asset])).ravel()
    where = np.tile(ledger.account, 2), legs.rows.ravel()
    gradient += sparse.csr_array((exposures, where), (accounts, len(legs.jacobian))) @ legs.jacobian
    # The spots are the model's first leaf.
    gradient[np.arange(accounts), ledger.homes] -= total / spots[ledger.homes]
    return Values(total, gradient, np.bincount(ledger.account, weight * curvature, accounts))


def payment_values(model: Model, ledger: Ledger, risk: bool = False) -> PaymentValues:
    both = np.concatenate([np.column_stack(leg[:2]) for leg in (ledger.asset, ledger.cash)])
    distinct, rows = np.unique(both, axis=0, return_inverse=True)
    padded = np.pad(distinct, ((0, -len(distinct) % _PAYMENTS_AT_ONCE), (0, 0)), mode="edge")
    parts = [
        log_values(model, block[:, 0].astype(int), block[:, 1], risk)
        for block in padded.reshape(-1, _PAYMENTS_AT_ONCE, 2)
    ]
    logs, *jacobian = map(np.concatenate, zip(*jax.device_get(parts), strict=True))
    rows = rows.reshape(2, -1)
    asset, cash = np.exp(logs)[rows] * np.stack([ledger.asset.amount, ledger.cash.amount])
    return PaymentValues(asset, cash, rows, jacobian[0] if risk else None)


def _tiles(
    kernel: Kernel, ledger: Ledger, legs: PaymentValues, chosen: Column
) -> Iterator[tuple[Column, Column, Tile]]:
    """Tiles of the chosen options, with their places in the ledger and in the tile."""
    if not chosen.any():
        return
    entries = np.flatnonzero(chosen)
    _, group, sizes = np.unique(
        legs.rows[:, entries], axis=1, return_inverse=True, return_counts=True
    )
    rows, width = _SINGLE
    if kernel is fx_options:
        rows, width = min(_NARROW, _WIDE, key=lambda shape: _cost(sizes, *shape))
    # Each group fills whole rows. Padding repeats the option before it, so that it is priced too.
    spare = -sizes % width
    skipped = np.repeat(np.cumsum(spare) - spare, sizes)
    slots = np.arange(len(entries)) + skipped
    used = np.zeros(-(-(slots[-1] + 1) // (rows * width)) * rows * width, bool)
    used[slots] = True
    places = entries[np.argsort(group.ravel(), kind="stable")][np.cumsum(used) - 1]
    by_row = ledger.asset.currency, ledger.cash.currency, ledger.asset.time, ledger.cash.time
    by_option = ledger.side, legs.asset, legs.cash
    for place, mask in zip(*(x.reshape(-1, rows, width) for x in (places, used)), strict=True):
        columns = [x[place[:, 0]] for x in by_row] + [x[place] for x in by_option]
        yield place[mask], mask, Tile._make(columns)


def _cost(sizes: Column, rows: int, width: int) -> float:
    tiles = np.ceil(np.ceil(sizes / width).sum() / rows)
    return tiles * rows * (_TRANSFORM_COST + width)
