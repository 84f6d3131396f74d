"""A small model-generated market with every kind of quote, whose fits share one compilation."""

import numpy as np

import wishart_jax as wj
from wishart_jax.market.read import market_from_text

SMALL = {"factors": (1,), "starts": 2}
SWAPTIONS = ["1Yx2Y", "1Yx10Y", "5Yx2Y", "5Yx10Y", "5Yx10Y ATM+100bp"]


def small_model():
    A, H = np.reshape([0, 0.075], (2, 1, 1)), np.reshape([0.002, 0.001], (2, 1, 1))
    factor = wj.Factor(beta=0.7, Sigma0=[[1]], M=[[-0.4]], Q=[[1.1]], R=[[0.3]], A=A, H=H)
    gaussian = wj.GaussianRates(
        owners=["USD", "EUR"],
        times=[],
        reversion=[0.02, 0.03],
        vol=[[[0.009, 0, 0]], [[0.003, 0.006, 0]]],
        A=[[[0, 0, 0]], [[0, 0, 0.03]]],
    )
    given = {"currencies": ("USD", "EUR"), "spots": [1, 1.1], "h": [0.03, 0.01]}
    return wj.Model(**given, factors=[factor], gaussian=gaussian)


def small_market():
    quotes = {"cap_tenors": ("3Y",), "swaptions": SWAPTIONS, "correlations": True}
    whole = wj.model_market(small_model(), "EURUSD", tenors=("1M", "6M", "2Y", "5Y"), **quotes)
    # Gaps: an ATM-only tenor, one with no 10-delta, and correlations that are left to the prior.
    return without(whole, ",6M,10", ",6M,25", "vol,EURUSD,5Y,10", "5Y,EURUSD")


def without(market, *texts):
    lines = market.to_csv().splitlines()
    return market_from_text("\n".join(x for x in lines if not any(text in x for text in texts)))


def bumped(market, size, *keys):
    chosen = [q for q in market.quotes if all(key in q.key for key in keys)]
    assert chosen
    return market.with_values({quote: quote.value + size for quote in chosen})
