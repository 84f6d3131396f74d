"""Smile butterflies from market (broker) strangles.

A market strangle b at delta δ quotes a price: that of a call and a put, both struck at delta δ and
both valued at the one vol ATM + b. The smile must give those two options the same total price,
pass through the ATM quote, and have the quoted risk reversal at its own δ strikes. Its butterflies
(σ_call + σ_put)/2 − ATM are the unknowns, one for each delta, and Newton's method finds them.
"""

from typing import NamedTuple

import numpy as np

from .deltas import black_price, delta_strike

_MAX_STEPS = 40
_BUMP = 1e-7
_LAST_STEP = 1e-10
# No step moves a vol by more than this share of the lowest one, which keeps vols positive.
_LONGEST_STEP = 0.3
# As a share of the vol that the wing would have if the strangle were a smile butterfly.
_LEAST_WING = 0.5


class Strangles(NamedTuple):
    """Smiles with equally many deltas. Vols are σ√T; shapes are (smiles, 1) or (smiles, deltas)."""

    atm: np.ndarray
    atm_strike: np.ndarray
    adjusted: np.ndarray
    delta: np.ndarray
    risk_reversal: np.ndarray
    strangle: np.ndarray


def smile_butterflies(quotes: Strangles) -> np.ndarray:
    """Shape (smiles, deltas), with NaN for a smile that cannot reprice its strangles."""
    count = quotes.delta.shape[1]
    deltas = np.hstack([-quotes.delta, quotes.delta])
    signs = np.sign(deltas)
    centre = quotes.atm + signs * np.tile(quotes.risk_reversal, 2) / 2
    flat = np.tile(quotes.atm + quotes.strangle, 2)
    strikes = delta_strike(deltas, flat, quotes.adjusted)
    bumps = np.vstack([np.zeros(count), _BUMP * np.eye(count)])[:, None, :]

    def mispricing(butterflies: np.ndarray) -> np.ndarray:
        vols = centre + np.concatenate([butterflies, butterflies], axis=-1)
        nodes = delta_strike(deltas, vols, quotes.adjusted)
        excess = black_price(strikes, _smile(quotes, nodes, vols, strikes), signs) - prices
        return excess[..., :count] + excess[..., count:]

    with np.errstate(all="ignore"):
        prices = black_price(strikes, flat, signs)
        lowest = quotes.atm - np.sign(quotes.risk_reversal.real) * quotes.risk_reversal / 2
        butterflies = (
            quotes.strangle + np.maximum(0.2 * quotes.atm - lowest - quotes.strangle, 0).real
        )
        for _ in range(_MAX_STEPS):
            errors = mispricing(butterflies + bumps)
            jacobian = (errors[1:] - errors[0]).real.transpose(1, 2, 0) / _BUMP
            solvable = (np.abs(np.linalg.det(jacobian)) > 0)[:, None, None]
            jacobian = np.where(solvable, jacobian, np.eye(count))
            step = np.where(solvable, np.linalg.solve(jacobian, errors[0][..., None]), np.nan)[
                ..., 0
            ]
            size = np.abs(step / (lowest + butterflies)).max(axis=1, keepdims=True)
            butterflies = butterflies - step / np.maximum(1, size / _LONGEST_STEP)
            if not (size > _LAST_STEP).any():
                break
    # Deltas at odds with each other can have a root at which one wing has next to no vol.
    collapsed = (lowest + butterflies).real < _LEAST_WING * (lowest + quotes.strangle).real
    is_spurious = collapsed.any(axis=1, keepdims=True) & (count > 1)
    return np.where((size <= _LAST_STEP) & ~is_spurious, butterflies, np.nan)


def _smile(
    quotes: Strangles, nodes: np.ndarray, vols: np.ndarray, strikes: np.ndarray
) -> np.ndarray:
    """Vols at `strikes`: log σ is the polynomial through the nodes in a flattened moneyness."""
    x = _moneyness(quotes, nodes)
    at = _moneyness(quotes, strikes)
    # Newton's divided differences; the ATM node is (0, 0), so it only contributes the factor x.
    coefficients = np.log(vols / quotes.atm) / x
    for order in range(1, x.shape[-1]):
        rise = coefficients[..., order:] - coefficients[..., order - 1 : -1]
        coefficients[..., order:] = rise / (x[..., order:] - x[..., :-order])
    total = coefficients[..., -1:]
    for index in range(x.shape[-1] - 2, -1, -1):
        total = total * (at - x[..., index, None]) + coefficients[..., index, None]
    return quotes.atm * np.exp(total * at)


def _moneyness(quotes: Strangles, strikes: np.ndarray) -> np.ndarray:
    # Like delta, the arctangent levels off in the wings, but later. Of the coordinates tried on
    # steep Heston and SABR smiles, it recovered their butterflies best.
    return np.arctan((strikes - quotes.atm_strike) / quotes.atm)
