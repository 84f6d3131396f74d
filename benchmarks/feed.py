"""A made-up feed of many days: the bundled EURUSD market, with quotes that wander."""

import datetime

import numpy as np

import wishart_jax as wj
from wishart_jax.market.tenors import tenor_years

FIRST_DAY = datetime.date(2025, 1, 2)
# Daily moves: of the logs of short and long FX vols, skew, convexity and rate vols, and of spot.
_MOVES = np.array([0.03, 0.01, 0.05, 0.02, 0.012, 0.005])
_PERSISTENCE = 0.98
# Each quote's own error, by kind, which no model can follow.
_NOISE = {"vol": 1e-4, "swaption": 0.3e-4}


def write_feed(path, days, seed=0):
    """One long file, with a row for each business day and quote."""
    market, rng = wj.example_market("eurusd"), np.random.default_rng(seed)
    conventions = [row for row in market.to_csv().splitlines() if row.startswith("convention")]
    state, lines = np.zeros(len(_MOVES)), ["date,kind,name,tenor,quote,value"]
    for date in np.busday_offset(FIRST_DAY, np.arange(days)):
        state = _PERSISTENCE * state + _MOVES * rng.normal(size=len(state))
        lines += [f"{date},{row}" for row in conventions]
        for quote in market.quotes:
            value = quote.value * _factor(quote, state) + _NOISE.get(quote.kind, 0) * rng.normal()
            lines.append(f"{date},{','.join(quote.key)},{value:.8f}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _factor(quote, state):
    short, long, skew, convexity, rates, spot = state
    if quote.kind == "vol":
        level = long + short * np.exp(-tenor_years(quote.tenor))
        return np.exp(level + {"RR": skew, "BF": convexity}.get(quote.quote[-2:], 0))
    return np.exp({"swaption": rates, "spot": spot}.get(quote.kind, 0))
