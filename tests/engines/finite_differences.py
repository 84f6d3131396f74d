"""A callable PRDC under two Hull-White rates and a lognormal FX rate, by a PDE in NumPy.

It shares nothing with the package. The axes are log spot and each rate's Ornstein-Uhlenbeck state,
differences are of fourth order, and time runs backwards by Heun's method.
"""

import numpy as np
from scipy import interpolate

# Of log spot, the domestic rate and the foreign rate.
VOLS = np.array([0.10, 0.007, 0.010])
CORRELATIONS = np.array([[1.0, -0.2, 0.3], [-0.2, 1.0, 0.4], [0.3, 0.4, 1.0]])
REVERSIONS, RATES = (0.03, 0.05), (0.015, 0.04)


def _differences(nodes):
    """The first and second derivatives as matrices. Past the ends a value is taken as linear."""
    size, spacing = len(nodes), nodes[1] - nodes[0]
    padded = np.pad(np.eye(size), ((2, 2), (0, 0)), "reflect", reflect_type="odd")
    shifts = np.stack([padded[n : n + size] for n in range(5)])
    first, second = np.tensordot([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]], shifts, 1) / 12
    return first / spacing, second / spacing**2


def _along(matrix, values, axis):
    return values @ matrix.T if axis == 2 else (matrix @ values.swapaxes(axis, 1)).swapaxes(axis, 1)


def prdc(maturity, foreign_coupon, domestic_coupon, first_call, spots=(1.0,), steps=25):
    """The note with annual coupons and a notional of 1, at these spots over its initial FX rate."""
    # With the coupon's kink this far from a node, sampling it costs no error of second order.
    kink = np.log(domestic_coupon / foreign_coupon)
    logs = kink + 0.04 * (np.arange(-55, 56) + 0.5 - 12**-0.5)
    axes = logs, np.linspace(-0.075, 0.075, 21), np.linspace(-0.1, 0.1, 21)
    log_spot, x, y = np.meshgrid(*axes, indexing="ij", sparse=True)
    first, second = zip(*map(_differences, axes), strict=True)
    covariance = CORRELATIONS * np.outer(VOLS, VOLS)

    def generator(time, values):
        domestic, foreign = (
            state + rate + 0.5 * (vol * np.expm1(-reversion * time) / reversion) ** 2
            for state, rate, vol, reversion in zip((x, y), RATES, VOLS[1:], REVERSIONS, strict=True)
        )
        drifts = (
            domestic - foreign - covariance[0, 0] / 2,
            -REVERSIONS[0] * x,
            -REVERSIONS[1] * y - covariance[0, 2],
        )
        change = -domestic * values
        for i in range(3):
            slope = _along(first[i], values, i)
            change += drifts[i] * slope + _along(covariance[i, i] / 2 * second[i], values, i)
            for j in range(i):
                change += _along(covariance[i, j] * first[j], slope, j)
        return change

    values = np.ones([len(axis) for axis in axes])
    for date in range(maturity, 0, -1):
        values = np.minimum(values, 1) if date >= first_call else values
        values = values + np.maximum(foreign_coupon * np.exp(log_spot) - domestic_coupon, 0)
        for time in date - np.arange(steps) / steps:
            guess = values + generator(time, values) / steps
            values = (values + guess + generator(time - 1 / steps, guess) / steps) / 2
    return interpolate.CubicSpline(logs, values[:, 10, 10])(np.log(spots))
