"""Strikes from deltas, and Black prices, for arrays of quotes.

Strikes are k = log(K/F) and `deviation` is σ√T. Everything also takes complex arguments, for
derivatives by complex step.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_MAX_STEPS = 60
# Newton's method squares the error, so a step this small leaves none.
_LAST_STEP = 1e-9


def delta_strike(delta: np.ndarray, deviation: np.ndarray, adjusted: np.ndarray) -> np.ndarray:
    """The strike of a signed forward delta, or NaN if no strike has it.

    Divide a spot delta by the base currency's discount first. A plain delta is ±N(±d₁), and a
    premium-adjusted one ±eᵏN(±d₂). The adjusted call delta rises and then falls with the strike,
    and the market means the higher root. Its logarithm is concave, so Newton's method from the
    plain strike, which lies above that root, walks down to it; a step that passes the peak shows
    that there is none.
    """
    sign, size = np.sign(delta), np.abs(delta)
    with np.errstate(all="ignore"):
        deviation = np.where(deviation.real > 0, deviation, np.nan)
        plain = deviation * (deviation / 2 - sign * ndtri(np.minimum(size, 1 - 1e-9)))
        strike, target = plain, np.log(size)
        for _ in range(_MAX_STEPS if adjusted.any() else 0):
            d2 = -sign * (strike / deviation + deviation / 2)
            log_probability = log_ndtr(d2)
            hazard = np.exp(-d2 * d2 / 2 - _LOG_ROOT_TWO_PI - log_probability)
            slope = 1 - sign * hazard / deviation
            step = (strike + log_probability - target) / slope
            step = np.where(adjusted & (sign * slope.real < 0), step, np.nan)
            strike = strike - step
            if not (np.abs(step) > _LAST_STEP).any():
                break
        return np.where(adjusted, strike, np.where(size < 1, plain, np.nan))


def black_price(strike: np.ndarray, deviation: np.ndarray, sign: np.ndarray | float) -> np.ndarray:
    """A call (sign 1) or put (−1), undiscounted and in units of the forward."""
    d1 = deviation / 2 - strike / deviation
    return sign * (ndtr(sign * d1) - np.exp(strike) * ndtr(sign * (d1 - deviation)))
