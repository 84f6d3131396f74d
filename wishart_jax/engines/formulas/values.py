"""Valuing many portfolios in closed form, in one pass, with the derivatives of each."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...instruments.portfolio import Portfolio
from ...model.model import Model
from . import kernels
from .entries import Column, Entries

DAY = 1 / 365

# Rows by width. A transform costs as much as some hundred strikes, so spare slots cost little.
_TILES = ((kernels.fx_options, 8, 32), (kernels.bond_options, 32, 1))
_PAYMENTS_AT_ONCE = 128
_ENTRIES_AT_ONCE = 4096


class Values(NamedTuple):
    """One row for each portfolio or instrument. All but `value` are None without risk.

    Attributes:
        value: In its own currency.
        gradient: In the model's flattened leaves.
        convexity: S² ∂²V/∂S² in the spot of its pair.
        theta: The change over one day in which the model stays as it is, times 365.
    """

    value: Column
    gradient: Column | None = None
    convexity: Column | None = None
    theta: Column | None = None


def portfolio_values(
    model: Model, currencies: Sequence[Sequence[str]], portfolios: Sequence[Portfolio], risk: bool
) -> Values:
    """Each portfolio's value in the first of its `currencies`."""
    entries = Entries.of(model.currencies, [own[0] for own in currencies], portfolios)
    legs, values = _entry_values(model, entries)
    weight = entries.weight / np.asarray(model.spots)[entries.homes[entries.owner]]

    def total(column: Column) -> Column:
        return np.bincount(entries.owner, weight * column, len(portfolios)).astype(float)

    if not risk:
        return Values(total(values))
    gradient, curvature = _derivatives(model, entries, legs, values, weight)
    later = _entry_values(model, entries.after(DAY))[1]
    return Values(total(values), gradient, total(curvature), total(later - values) / DAY)


def portfolio_function(
    model: Model, currencies: Sequence[Sequence[str]], portfolios: Sequence[Portfolio]
) -> Callable[[Model], Float[Array, " portfolios"]]:
    """The same values as a pure function of any model with these currencies."""
    entries = Entries.of(model.currencies, [own[0] for own in currencies], portfolios)

    def function(model: Model) -> Array:
        legs = _legs(entries, kernels.payment_logs(model, entries.currency, entries.time), jnp)
        values = legs[0] - legs[1]
        for kernel, rows, width in _TILES:
            if tiles := list(entries.tiles(kernel is kernels.fx_options, rows, width)):
                places, used = map(np.stack, zip(*tiles, strict=True))
                price = jax.checkpoint(jax.tree_util.Partial(kernel, model))
                found = jax.lax.map(price, _tile(entries, legs, places))
                values = values.at[places[used]].set(found[used])
        totals = jax.ops.segment_sum(entries.weight * values, entries.owner, len(portfolios))
        return totals / model.spots[entries.homes]

    return function


def leaf_positions(model: Model) -> Model:
    """A model whose leaves hold their own places in the flattened one."""
    leaves, structure = jax.tree.flatten(model)
    ends = np.cumsum([leaf.size for leaf in leaves])
    pairs = zip(leaves, ends, strict=True)
    places = [np.arange(end - leaf.size, end).reshape(leaf.shape) for leaf, end in pairs]
    return jax.tree.unflatten(structure, places)


def _entry_values(model: Model, entries: Entries) -> tuple[Column, Column]:
    """Today's value of each entry's two legs, and of the entry, in the unit of the spots."""
    legs = _legs(entries, _by_payment(kernels.payment_logs, model, entries), np)
    values, bare = legs[0] - legs[1], _without_curves(model)
    # All are started before any is read, so that Python and XLA work side by side.
    started = [
        (places, used, kernels.option_values(kernel, bare, tile))
        for kernel, places, used, tile in _tiles(entries, legs)
    ]
    for places, used, found in started:
        values[places] = np.asarray(found)[used]
    return legs, values


def _derivatives(
    model: Model, entries: Entries, legs: Column, values: Column, weight: Column
) -> tuple[Column, Column]:
    """The gradient of each portfolio, and a² ∂²V/∂a² of each entry in its asset a."""
    jacobian = _by_payment(kernels.payment_risk, model, entries)
    gradient = np.zeros((len(entries.homes), jacobian.shape[-1]))
    positions, bare = leaf_positions(model), _without_curves(model)
    columns = np.concatenate([x.ravel() for x in jax.tree.leaves(_without_curves(positions))])
    by_asset, curvature = legs[0].copy(), np.zeros(len(values))
    for kernel, places, used, tile in _tiles(entries, legs):
        found = [np.asarray(x)[used] for x in kernels.option_risk(kernel, bare, tile)]
        by_asset[places], curvature[places] = found[:2]
        where = entries.owner[places, None], columns[None]
        np.add.at(gradient, where, weight[places, None] * found[2])
    # A value is of degree one in its asset and its cash.
    exposures = weight * np.stack([by_asset, values - by_asset])
    for first in range(0, len(values), _ENTRIES_AT_ONCE):
        part = slice(first, first + _ENTRIES_AT_ONCE)
        asset, cash = jacobian[entries.payments[:, part]]
        cash = cash[:, 0] + entries.projected[part, None] * (cash[:, 1] - asset[:, 1])
        moves = exposures[0, part, None] * asset[:, 0] + exposures[1, part, None] * cash
        owners, starts = np.unique(entries.owner[part], return_index=True)
        gradient[owners] += np.add.reduceat(moves, starts)
    homes = entries.homes[entries.owner]
    where = entries.owner, np.asarray(positions.spots)[homes]
    np.add.at(gradient, where, -weight * values / np.asarray(model.spots)[homes])
    return gradient, curvature


def _legs(entries: Entries, logs: Any, xp: Any) -> Any:
    asset, cash = logs[entries.payments]
    grown = cash[:, 0] + entries.projected * (cash[:, 1] - asset[:, 1])
    return entries.amounts * xp.exp(xp.stack([asset[:, 0], grown]))


def _by_payment(kernel: Callable[..., Array], model: Model, entries: Entries) -> Column:
    spare = _PAYMENTS_AT_ONCE - len(entries.time) % _PAYMENTS_AT_ONCE
    currency, time = (
        np.pad(column, (0, spare)).reshape(-1, _PAYMENTS_AT_ONCE)
        for column in (entries.currency, entries.time)
    )
    return np.concatenate([kernel(model, *block) for block in zip(currency, time, strict=True)])


def _tiles(
    entries: Entries, legs: Column
) -> Iterator[tuple[kernels.Kernel, Column, Column, kernels.Tile]]:
    """Each tile with its formula, its entries and their slots."""
    for kernel, rows, width in _TILES:
        for places, used in entries.tiles(kernel is kernels.fx_options, rows, width):
            yield kernel, places[used], used, _tile(entries, legs, places)


def _tile(entries: Entries, legs: Any, places: Column) -> kernels.Tile:
    first = places[..., 0]
    asset, cash = entries.payments[:, first]
    currencies = entries.currency[asset], entries.currency[cash]
    times = np.maximum(entries.time[asset], 0), entries.expiry[first]
    return kernels.Tile(*currencies, *times, entries.side[places], legs[0][places], legs[1][places])


def _without_curves(model: Model) -> Model:
    """Options see the curves through their legs alone, so other pillars need no new compilation."""
    bare, nothing = copy.copy(model), (None,) * len(model.currencies)
    vars(bare).update(curves=nothing, index_curves=nothing)
    return bare
