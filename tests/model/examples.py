"""Seeded models whose matrices neither commute nor are symmetric where they need not be."""

import numpy as np

import wishart_jax as wj

CURRENCIES = ("USD", "EUR", "JPY")


def random_parameters(rng, d, currencies=3, rate_scale=0.01):
    def gram(*leading):
        root = rng.normal(size=(*leading, d, d))
        return root @ root.swapaxes(-1, -2) / d

    loadings = rng.normal(size=(currencies, d, d))
    correlation = rng.normal(size=(d, d))
    return {
        "beta": d - 1 + rng.uniform(0.5, 2),
        "Sigma0": 0.02 * (gram() + np.eye(d)) / d,
        "M": -0.6 * np.eye(d) + 0.2 * rng.normal(size=(d, d)) / np.sqrt(d),
        "Q": 0.1 * rng.normal(size=(d, d)) / d,
        "R": 0.8 * correlation / np.linalg.norm(correlation, 2),
        "A": 0.25 * (loadings + loadings.swapaxes(1, 2)) / np.sqrt(d),
        "H": rate_scale * gram(currencies),
    }


def random_model(seed, dimensions=(2, 1), *, rate_scale=0.01, curves=None):
    rng = np.random.default_rng(seed)
    return wj.Model(
        currencies=CURRENCIES,
        spots=[1.0, rng.uniform(0.9, 1.4), rng.uniform(0.006, 0.01)],
        h=rng.uniform(-0.01, 0.03, 3),
        factors=[wj.Factor(**random_parameters(rng, d, rate_scale=rate_scale)) for d in dimensions],
        curves=curves,
    )
