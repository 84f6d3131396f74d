"""Trades, models of one shape so that the tests share compiled code, and a lattice."""

import numpy as np
from scipy import signal, stats

import wishart_jax as wj
from tests.support import reference

SPOTS = {"JPY": 1.0, "USD": 150.0, "EUR": 160.0}
RATES = {"JPY": 0.01, "USD": 0.04, "EUR": 0.025}
PILLARS = np.array([1.0, 5.0, 40.0])
# Of USDJPY and EURJPY in the lognormal model.
VOLS, CORRELATION = (0.10, 0.125), 0.8

NOTE = {"id": "note", "type": "prdc", "notional": 1, "pair": "USDJPY", "maturity": 4, "period": 0.5}
NOTE |= {"foreign_coupon": 0.13, "domestic_coupon": 0.10, "cap": 0.05, "initial_fx": 150}
OPTION = {"type": "fx_option", "pair": "USDJPY", "kind": "call", "strike": 140, "expiry": 2}
CAP = {"type": "cap", "currency": "JPY", "strike": 0.012, "start": 0, "maturity": 3, "period": "6M"}
SWAPTION = CAP | {"type": "swaption", "kind": "payer", "start": 1}
# One trade of each kind that payments and options replicate.
MIXED = [
    OPTION,
    OPTION | {"pair": "EURUSD", "kind": "put", "strike": 1.1},
    {"type": "fx_forward", "pair": "USDJPY", "strike": 140, "expiry": 2},
    {"type": "zero_bond", "currency": "JPY", "maturity": 3},
    CAP,
    CAP | {"type": "floor", "currency": "USD", "strike": 0.055, "start": 1},
    NOTE,
    OPTION | {"type": "fx_digital"},
    CAP | {"type": "swap", "kind": "receiver"},
]


def numbered(trades):
    return [{"notional": 1} | trade | {"id": n} for n, trade in enumerate(trades)]


def _model(*factors):
    curve = wj.Curve(PILLARS, np.exp(-RATES["JPY"] * PILLARS))
    return wj.Model(
        currencies=list(SPOTS),
        spots=list(SPOTS.values()),
        h=list(RATES.values()),
        curves={"JPY": curve},
        factors=factors,
    )


def lognormal_model():
    """Constant vols and rates: nothing moves the factors."""

    def still(d, A):
        zero = np.zeros((d, d))
        return wj.Factor(beta=d, Sigma0=np.eye(d), M=zero, Q=zero, R=zero, A=A, H=[zero] * 3)

    loadings = [np.diag([0.0, 0.0]), np.diag([0.1, 0.0]), np.diag([0.1, 0.075])]
    return _model(still(2, loadings), still(1, np.zeros((3, 1, 1))))


def edge_model():
    """Stochastic rates and vols, with both betas on their bounds and a singular start."""
    matrix = wj.Factor(
        beta=1.0,
        Sigma0=np.outer([0.8, 0.5], [0.8, 0.5]),
        M=[[-0.6, 0.2], [-0.1, -0.2]],
        Q=[[0.6, 0.2], [-0.1, 0.3]],
        R=[[-0.5, 0.4], [0.2, 0.3]],
        A=[np.zeros((2, 2)), [[0.07, 0.02], [0.02, 0.05]], [[0.03, -0.02], [-0.02, 0.1]]],
        H=[0.01 * np.ones((2, 2)), np.diag([0.015, 0.005]), np.zeros((2, 2))],
    )
    loadings = {"A": [[[0.0]], [[0.07]], [[0.02]]], "H": [[[0.0]], [[0.004]], [[0.002]]]}
    scalar = wj.Factor(beta=0.0, Sigma0=[[0.6]], M=[[-0.4]], Q=[[0.7]], R=[[0.95]], **loadings)
    return _model(matrix, scalar)


def heston(*, spot=100.0, r=0.0, q=0.0, vol=None, **terms):
    """EURUSD in the words of the published cases. With `vol` it is as good as Black and Scholes."""
    if vol is not None:
        terms = {"v0": vol**2, "kappa": 1.0, "theta": vol**2, "sigma": 1e-3, "rho": 0.0}
    return wj.heston(spot=spot, domestic_rate=r, foreign_rate=q, **terms)


def lattice(note, spot=150.0, vol=VOLS[0], foreign_rate=RATES["USD"]):
    """The note in the lognormal model, by backward convolution on a fine grid of log spot."""
    period, rate, spacing = note["period"], RATES["JPY"], 2e-4
    trigger = np.log(note.get("trigger", 150.0))
    # The trigger lies midway between two nodes.
    logs = trigger + spacing * (np.arange(-12_000, 12_000) + 0.5)
    drift = (rate - foreign_rate - vol**2 / 2) * period
    moves = spacing * np.arange(3000, -3001, -1)
    kernel = spacing * stats.norm.pdf(moves, drift, vol * np.sqrt(period)) * np.exp(-rate * period)
    rates = note["foreign_coupon"] * np.exp(logs) / 150.0 - note["domestic_coupon"]
    coupon = period * np.clip(rates, note.get("floor", 0), note["cap"])
    value = np.ones_like(logs)
    for date in range(round(note["maturity"] / period), 0, -1):
        if date * period >= note.get("first_call", np.inf):
            value = np.minimum(value, 1)
        if "trigger" in note:
            value = np.where(logs > trigger, 1, value)
        value = signal.fftconvolve(value + coupon, kernel, mode="same")
    return np.interp(np.log(spot), logs, value)


def assert_within_errors(value, std_error, expected, slack=1e-9):
    assert np.all(np.abs(value - expected) <= 4 * std_error + slack), (value, std_error, expected)


def published(name):
    """A case of exotics.json, which gives its source: the inputs and the figures."""
    (case,) = (case for case in reference("exotics")["cases"] if case["id"] == name)
    return case["inputs"], case["published"]


def heston_of(inputs):
    names = "spot", "r", "q", "v0", "kappa", "theta", "sigma", "rho"
    return heston(**{name: inputs[name] for name in names})
