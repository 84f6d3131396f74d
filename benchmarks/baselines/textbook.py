"""The paper's model calibrated the textbook way, with NumPy and SciPy alone.

One `expm` for each node, Carr and Madan's FFT, Brent's method for each vol, and least squares with
finite differences. The FFT is scaled to each expiry, so it needs 256 nodes and not the usual 4,096.
"""

import contextlib
import math
import time
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr

NODES, PADDED = 256, 4096
# In units of 1/(vol √expiry), for a vol of 10%: the spacing of the nodes, and the damping.
SPACING, DAMPING = 0.07, 0.2
LEAST_BETA = 3.0
_LOWER = np.tril_indices(2)


class Quotes(NamedTuple):
    expiries: np.ndarray
    log_moneyness: np.ndarray
    vols: np.ndarray
    maturities: np.ndarray
    yields: np.ndarray


class Parameters(NamedTuple):
    """Under the quote currency's measure, which comes first in `H` and `h`."""

    beta: float
    Sigma0: np.ndarray
    M: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    D: np.ndarray
    H: np.ndarray
    h: np.ndarray

    @classmethod
    def of(cls, model):
        """From a one-factor EURUSD model that is stated under USD."""
        (factor,), order = model.factors, [model.index("USD"), model.index("EUR")]
        A, H, h = (np.asarray(values)[order] for values in (factor.A, factor.H, model.h))
        dynamics = (np.asarray(getattr(factor, name)) for name in cls._fields[:5])
        return cls(*dynamics, A[0] - A[1], H, h)

    @classmethod
    def from_vector(cls, vector):
        lower = np.zeros((4, 2, 2))
        lower[:, *_LOWER] = vector[15:].reshape(4, 3)
        Sigma0, *H = lower[:3] @ lower[:3].mT
        D = lower[3] + np.tril(lower[3], -1).T
        return cls(vector[0], Sigma0, *vector[3:15].reshape(3, 2, 2), D, np.array(H), vector[1:3])

    def vector(self):
        lower = np.array([*np.linalg.cholesky([self.Sigma0, *self.H]), self.D])[:, *_LOWER]
        return np.concatenate([[self.beta], self.h, np.ravel([self.M, self.Q, self.R]), *lower])


class Outcome(NamedTuple):
    seconds: float
    evaluations: int
    error: float
    reached: bool


def errors(parameters, quotes):
    """Model less market, in bp: the vols, then the yields of each currency."""
    vols = [_smile(parameters, *row) for row in zip(*quotes[:2], strict=True)]
    yields = [-_exponents(parameters, np.array([0, 1]), t).real / t for t in quotes.maturities]
    return 1e4 * np.concatenate([np.ravel(vols - quotes.vols), np.ravel(yields - quotes.yields)])


def rmse(values):
    return float(np.sqrt(np.mean(values**2)))


def calibrate(start, quotes, *, target, budget_seconds):
    """Fit until the RMSE is down to `target`, the solver stops, or the time is spent."""
    began, seen = time.perf_counter(), []

    def residuals(vector):
        with np.errstate(all="ignore"):
            values = np.nan_to_num(errors(Parameters.from_vector(vector), quotes), nan=1e4)
        seen.append(rmse(values))
        if seen[-1] <= target or time.perf_counter() - began > budget_seconds:
            raise TimeoutError
        return values

    first = start.vector()
    lowest, highest = np.full((2, len(first)), np.inf) * [[-1], [1]]
    lowest[0], lowest[11:15], highest[11:15] = LEAST_BETA, -1, 1
    with contextlib.suppress(TimeoutError):
        least_squares(residuals, first, bounds=(lowest, highest))
    return Outcome(time.perf_counter() - began, len(seen), min(seen), min(seen) <= target)


def _exponents(parameters, omega, expiry):
    """log E[exp(−∫r) (S_T/S_0)^ω], following the logarithm's branch along `omega`."""
    beta, Sigma0, M, Q, R, D, H, h = parameters
    w = omega[:, None, None]
    K = M + w * (Q.T @ R @ D)
    C = (w**2 - w) / 2 * (D @ D) + (w - 1) * H[0] - w * H[1]
    E = expm(expiry * np.block([[K, np.broadcast_to(-2 * Q.T @ Q, K.shape)], [C, -K.mT]]))
    try:
        B = np.linalg.solve(E[:, 2:, 2:], E[:, 2:, :2])
    except np.linalg.LinAlgError:
        return np.full(len(omega), complex(np.nan))
    logarithm = np.log(np.linalg.det(E[:, 2:, 2:]))
    ell = -(logarithm.real + 1j * np.unwrap(logarithm.imag)) - expiry * np.einsum("nii->n", K)
    drift = (omega * (h[0] - h[1]) - h[0]) * expiry
    return drift + beta * ell / 2 + np.einsum("nij,ji->n", B, Sigma0)


def _smile(parameters, expiry, log_moneyness):
    deviation = 0.1 * math.sqrt(expiry)
    spacing, damping = SPACING / deviation, DAMPING / deviation
    omega = damping + 1 + 1j * spacing * np.arange(NODES)
    at_zero, at_one = _exponents(parameters, np.array([0, 1]), expiry).real
    phi = np.exp(_exponents(parameters, omega, expiry) - (1 - omega) * at_zero - omega * at_one)
    terms = spacing * phi / (omega**2 - omega)
    terms[0] /= 2
    middle = slice(PADDED // 2 - 128, PADDED // 2 + 128)
    k = np.fft.fftshift(np.fft.fftfreq(PADDED, spacing / (2 * np.pi)))[middle]
    calls = np.exp(-damping * k) / np.pi * np.fft.fftshift(np.fft.fft(terms, PADDED)).real[middle]
    if not np.isfinite(calls).all():
        return np.full(len(log_moneyness), np.nan)
    prices = CubicSpline(k, calls)(log_moneyness)
    return np.array(list(map(_deviation, prices, log_moneyness))) / math.sqrt(expiry)


def _deviation(call, k):
    def miss(s):
        return ndtr(-k / s + s / 2) - math.exp(k) * ndtr(-k / s - s / 2) - call

    return brentq(miss, 1e-6, 5, xtol=1e-14) if miss(1e-6) < 0 < miss(5) else np.nan
