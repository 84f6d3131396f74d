"""Draws fit.png, beside this file, from model-generated quotes."""

from pathlib import Path

import jax
import numpy as np

import wishart_jax as wj

jax.config.update("jax_enable_x64", True)

exact, noise = wj.example_market("triangle"), np.random.default_rng(0)
market = exact.with_values(
    {quote: noise.normal(quote.value, 2e-4) for quote in exact.quotes if quote.kind == "vol"}
)
figure = wj.plot_fit(wj.calibrate(market, start=wj.example_model()), "USDJPY")
caption = "A joint fit to three pairs and their rates. Model-generated quotes, with 2 bp of noise."
figure.text(0.065, 0.99, caption, va="top", fontsize=8.5, color="#66727f")
figure.savefig(Path(__file__).with_name("fit.png"), dpi=130)
