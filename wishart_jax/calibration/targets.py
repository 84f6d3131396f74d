"""The selected quotes as arrays, and the model's figures for them.

Model and market are compared at equal moneyness, so the curves drop out of every vol.
"""

from itertools import groupby
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..model.model import Model
from ..numerics import black
from ..numerics.quadrature import Quadrature
from ..pricing.bond_options import exchange_time_value
from ..pricing.rate_vols import Optionlets as Caplets
from ..pricing.rate_vols import flat_normal_vol
from ..pricing.transform import bond_exponent, pair_transform
from .selection import Selection

# A poor start can price a wing at nothing. A floor keeps its vol, and so the loss, finite.
_LEAST_TIME_VALUE = 1e-10


class Smiles(NamedTuple):
    """FX vols by expiry, padded to one width; `cells` finds the real ones in the flat grid."""

    base: Int[Array, " groups"]
    quote: Int[Array, " groups"]
    expiry: Float[Array, " groups"]
    log_moneyness: Float[Array, "groups strikes"]
    cells: Int[Array, " vols"]


class Caps(NamedTuple):
    """The distinct caplets, and for each cap's periods their places among them."""

    currency: Int[Array, " caplets"]
    start: Float[Array, " caplets"]
    end: Float[Array, " caplets"]
    bond: Float[Array, " caplets"]
    cash: Float[Array, " caplets"]
    places: Int[Array, "caps periods"]
    periods: Caplets


class Yields(NamedTuple):
    currency: Int[Array, " yields"]
    maturity: Float[Array, " yields"]


class Targets(NamedTuple):
    smiles: Smiles
    caps: Caps | None
    yields: Yields | None


def build_targets(selection: Selection, currencies: tuple[str, ...]) -> Targets:
    """The arrays, in NumPy, for a model whose currencies are in this order."""
    rows = [row for row in selection.rows if row.kind == "yield"]
    yields = np.array([currencies.index(r.name) for r in rows]), np.array([r.time for r in rows])
    return Targets(
        _smiles(selection, currencies),
        _caps(selection, currencies) if selection.caps else None,
        Yields._make(yields) if rows else None,
    )


def model_figures(model: Model, targets: Targets, nodes: int) -> Float[Array, " rows"]:
    """The model's vols, cap vols and yields, in the order of the selection's rows."""
    figures = [_vols(model, targets.smiles, nodes)]
    if targets.caps is not None:
        figures.append(_cap_vols(model, targets.caps, nodes))
    if targets.yields is not None:
        currency, maturity = targets.yields
        figures.append(model.h[currency] - bond_exponent(model, currency, maturity) / maturity)
    return jnp.concatenate(figures)


def _vols(model: Model, smiles: Smiles, nodes: int) -> Float[Array, " vols"]:
    transform = pair_transform(model, smiles.base, smiles.quote, smiles.expiry)
    if all(factor.dimension == 1 for factor in model.factors):
        # Their nodes are cheap, and with every β near 0 their tails are the slowest.
        nodes *= 2
    values, _ = Quadrature(nodes).sample(transform).time_values(smiles.log_moneyness)
    values = jnp.where(values < _LEAST_TIME_VALUE, _LEAST_TIME_VALUE, values)
    deviations = black.implied_deviation(values, smiles.log_moneyness)
    return (deviations / jnp.sqrt(smiles.expiry)[:, None]).ravel()[smiles.cells]


def _cap_vols(model: Model, caps: Caps, nodes: int) -> Float[Array, " caps"]:
    values = exchange_time_value(model, *caps[:5], nodes=nodes + 8)
    totals = jnp.where(caps.periods.annuity > 0, values[caps.places], 0).sum(1)
    return flat_normal_vol(caps.periods, totals + _LEAST_TIME_VALUE)


def _smiles(selection: Selection, currencies: tuple[str, ...]) -> Smiles:
    groups = [list(group) for _, group in groupby(selection.points, lambda p: (p.pair, p.tenor))]
    width = max(map(len, groups))
    log_moneyness = np.zeros((len(groups), width))
    cells = [n * width + column for n, group in enumerate(groups) for column in range(len(group))]
    log_moneyness.flat[cells] = [np.log(p.strike / p.forward) for p in selection.points]
    columns = (
        [currencies.index(group[0].pair[:3]) for group in groups],
        [currencies.index(group[0].pair[3:]) for group in groups],
        [group[0].expiry for group in groups],
        log_moneyness,
        cells,
    )
    return Smiles._make(map(np.array, columns))


def _caps(selection: Selection, currencies: tuple[str, ...]) -> Caps:
    shape = len(selection.caps), max(len(cap.times) for cap in selection.caps) - 1
    places, periods = np.zeros(shape, int), np.zeros((4, *shape))
    caplets: dict[tuple, tuple[int, float, float]] = {}
    for n, cap in enumerate(selection.caps):
        times = np.array(cap.times)
        discounts = selection.market.curve(cap.currency).discount(times)
        annuity = np.diff(times) * discounts[1:]
        bond, cash = discounts[1:] + cap.strike * annuity, discounts[:-1]
        strike = np.full_like(annuity, cap.strike)
        periods[:, n, : len(annuity)] = times[:-1], annuity, strike, (bond - cash) / annuity
        # Two ATM strikes may coincide on one day and not the next, which must not change a shape.
        label = (cap.label, cap.tenor) if cap.label == "ATM" else cap.label
        for m in range(len(annuity)):
            key = currencies.index(cap.currency), times[m], times[m + 1], label
            places[n, m] = caplets.setdefault(key, (len(caplets), bond[m], cash[m]))[0]
    columns = zip(*((*key[:3], *value[1:]) for key, value in caplets.items()), strict=True)
    return Caps._make([*map(np.array, columns), places, Caplets._make(periods)])
