"""Vega by quote from the implicit function theorem, beside bumping and recalibrating."""

import dataclasses
import warnings

import jax
import numpy as np

import wishart_jax as wj
from wishart_jax.calibration.vega import VEGA_PULL

from . import fit_markets
from .harness import Row, duration, timed
from .workloads import PAIR, REAL_MARKETS

BUMP = 1e-4


def run(quick):
    warnings.simplefilter("ignore", wj.WishartWarning)
    real = REAL_MARKETS.is_dir()
    market = fit_markets.eurusd() if real else wj.example_market()
    fit = wj.calibrate(market, starts=2)
    strike = float(wj.fx_forward(fit.model, PAIR, 12.0))
    price = jax.jit(lambda model: wj.fx_option(model, PAIR, strike, 12.0))
    gradient = jax.device_get(jax.jit(jax.grad(price))(fit.model))
    quotes = market.vol_point_sensitivities()[0][: 3 if quick else None]

    def bumped(quote, size):
        moved = market.with_values({quote: quote.value + size})
        again = wj.calibrate(moved, start=fit, pull=VEGA_PULL, tolerance=1e-5, max_steps=20)
        return float(price(again.model))

    bumped(quotes[0], BUMP), fit.quote_vega(gradient)
    # A copy, as a fit keeps its sensitivities once it has them.
    vega, our_time = timed(lambda: dataclasses.replace(fit).quote_vega(gradient))
    differences, their_time = timed(
        lambda: np.array([(bumped(q, BUMP) - bumped(q, -BUMP)) / (2 * BUMP) for q in quotes])
    )
    ours = np.array([vega[f"{q.name}:{q.tenor}:{q.quote}"] for q in quotes])
    gap = np.abs(ours - differences).max() / np.abs(differences).max()
    return [
        Row(
            work=f"vega of a 12Y option by {len(quotes)} quotes",
            beside="bumping each quote both ways and recalibrating",
            figure=their_time / our_time,
            must_reach=30,
            note=f"{duration(our_time)} against {duration(their_time)}, on "
            f"{'the real' if real else 'a model-generated'} EURUSD market; they differ "
            f"by at most {gap:.2%} of the largest vega",
        )
    ]
