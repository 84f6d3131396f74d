"""Naming the derivatives of prices: by spot, curve pillar, model parameter and market quote."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from ..model.model import Model
from .ledger import Column
from .read import listed, warn
from .trades import Trade

Risk = dict[str, Column]
QuoteVega = Callable[[Model], Mapping[str, Column]]

_PAIR_PREFIXES = ("", "second_")
# Standard errors above this share of the vegas, over all quotes, leave little to hedge by.
_NOISY = 0.5


class Derivatives(NamedTuple):
    """Rows of derivatives in the model's flattened leaves, and of S² ∂²V/∂S² in up to two pairs."""

    gradient: Column
    convexity: Column


def as_model(model: Model, gradient: Column) -> Model:
    """Rows of a flattened gradient, as a model whose leaves have one more, leading, axis."""
    leaves, structure = jax.tree.flatten(model)
    parts = np.split(gradient, np.cumsum([leaf.size for leaf in leaves])[:-1], axis=1)
    shaped = (part.reshape(-1, *leaf.shape) for part, leaf in zip(parts, leaves, strict=True))
    return jax.tree.unflatten(structure, shaped)


def named_risk(
    model: Model, trades: Sequence[Trade], rows: Derivatives, quote_vega: QuoteVega | None
) -> Risk:
    """Every sensitivity of each row, per unit change. `trades` has the trade of each row."""
    gradient = as_model(model, rows.gradient)
    model = jax.device_get(model)
    risk = _by_spot(model, trades, gradient, rows.convexity) | _by_curve(model, gradient)
    if quote_vega is not None:
        risk |= {f"vega:{name}": np.asarray(vega) for name, vega in quote_vega(gradient).items()}
    return risk | _by_parameter(model, gradient)


def warn_of_noisy_vega(trades: Sequence[Trade], risk: Risk, errors: Risk) -> None:
    names = [name for name in risk if name.startswith("vega:")]
    signal, noise = (sum(table[name] ** 2 for name in names) for table in (risk, errors))
    if noisy := [trades[n] for n in np.flatnonzero(noise > _NOISY**2 * signal).tolist()]:
        warn(
            f"{listed(noisy)}: vega by quote is mostly simulation noise, as its standard errors "
            "show. Use many more paths, and compare two seeds."
        )


def _by_spot(model: Model, trades: Sequence[Trade], gradient: Model, convexity: Column) -> Risk:
    risk, spots = {}, np.asarray(model.spots)
    index = {currency: n for n, currency in enumerate(model.currencies)}
    homes = np.array([index[trade.currency] for trade in trades])
    for n, prefix in enumerate(_PAIR_PREFIXES):
        has_pair = np.array([len(trade.foreign) > n for trade in trades])
        if n == 0 or has_pair.any():
            bases = np.array([index[(*t.foreign, t.currency, t.currency)[n]] for t in trades])
            delta = np.asarray(gradient.spots)[np.arange(len(trades)), bases] * spots[homes]
            risk[f"{prefix}delta"] = np.where(has_pair, delta, 0.0)
            risk[f"{prefix}gamma"] = convexity[:, n] * (spots[homes] / spots[bases]) ** 2
    return risk


def _by_curve(model: Model, gradient: Model) -> Risk:
    """By each pillar's continuously compounded zero rate; with no curve, by all rates at once."""
    risk = {}
    for n, currency in enumerate(model.currencies):
        curve, slopes = model.curves[n], gradient.curves[n]
        if curve is None or slopes is None:
            risk[f"curve:{currency}:parallel"] = np.asarray(gradient.h[:, n])
            continue
        by_rate = np.asarray(-slopes.discounts * (curve.times * curve.discounts)[None])
        times = curve.times.tolist()
        # As many digits as tell the pillars apart.
        digits = next(d for d in range(4, 18) if len({f"{t:.{d}g}" for t in times}) == len(times))
        for time, column in zip(times, by_rate.T, strict=True):
            if time > 0:
                risk[f"curve:{currency}:{time:.{digits}g}Y"] = column
    return risk


def _by_parameter(model: Model, gradient: Model) -> Risk:
    risk = {}
    for n, factor in enumerate(gradient.factors):
        prefix = f"parameter:factors[{n}]"
        risk[f"{prefix}.beta"] = np.asarray(factor.beta)
        matrices = {name: getattr(factor, name) for name in ("Sigma0", "M", "Q", "R")}
        for name in ("A", "H"):
            by_currency = zip(model.currencies, getattr(factor, name).swapaxes(0, 1), strict=True)
            matrices |= {f"{name}[{currency}]": matrix for currency, matrix in by_currency}
        for name, matrix in matrices.items():
            is_symmetric = name not in ("M", "Q", "R")
            for i, j in np.ndindex(matrix.shape[1:]):
                if not is_symmetric or i == j:
                    risk[f"{prefix}.{name}[{i}][{j}]"] = matrix[:, i, j]
                elif i < j:
                    risk[f"{prefix}.{name}[{i}][{j}]"] = matrix[:, i, j] + matrix[:, j, i]
    return risk
