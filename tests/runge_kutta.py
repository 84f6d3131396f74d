"""The model's transforms by SciPy's ODE solver: slow, but independent of the package's numerics."""

import numpy as np
from scipy.integrate import solve_ivp


def riccati(K, S, C, time=1.0, start=None):
    """B and ℓ of dB/dτ = BK + K'B + BSB + C, dℓ/dτ = tr(SB)."""
    d = len(K)

    def slope(_, state):
        B = state[:-1].reshape(d, d)
        return np.append(B @ K + K.T @ B + B @ S @ B + C, np.trace(S @ B))

    first = np.append(np.zeros((d, d)) if start is None else start, 0).astype(complex)
    end = solve_ivp(slope, (0, time), first, method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return end[:-1].reshape(d, d), end[-1]


def log_transform(model, pair, omega, expiry):
    """log E[exp(−∫r) (S_T/S_0)^ω] of a model with constant h."""
    j, i = (model.currencies.index(code) for code in (pair[:3], pair[3:]))
    stated, h = model.currencies.index(model.measure), np.asarray(model.h)
    total = (omega * (h[i] - h[j]) - h[i]) * expiry
    for factor in model.factors:
        M, Q, R, A, H = (np.asarray(getattr(factor, name)) for name in "MQRAH")
        D = A[i] - A[j]
        K = M - Q.T @ R @ (A[i] - A[stated]) + omega * Q.T @ R @ D
        C = 0.5 * (omega**2 - omega) * D @ D + (omega - 1) * H[i] - omega * H[j]
        B, ell = riccati(K, 2 * Q.T @ Q, C, expiry)
        total += 0.5 * float(factor.beta) * ell + np.trace(B @ np.asarray(factor.Sigma0))
    return total
