"""Thirty-year trades on random models at the edges where fits end.

A trade that has a formula is simulated without it, and must come out right or be refused. A
callable note has no formula, so two seeds must agree within their errors and duality gaps.
"""

import sys
import warnings

import numpy as np

import wishart_jax as wj

from .harness import Row

NOTE = {"type": "prdc", "notional": 1, "pair": "USDJPY", "maturity": 30, "period": 1}
NOTE |= {"foreign_coupon": 0.13, "domestic_coupon": 0.10, "initial_fx": 150}
OPTION = {"type": "fx_option", "notional": 1 / 150, "pair": "USDJPY", "expiry": 30}
WITH_FORMULAS = [
    NOTE | {"id": "plain"},
    OPTION | {"id": "call", "kind": "call", "strike": 80},
    OPTION | {"id": "put", "kind": "put", "strike": 70},
]
CALLABLE = NOTE | {"id": "callable", "first_call": 1}
# A price is wrong if it is off by this many standard errors, and this share of notional besides.
MOST_ERRORS, SLACK = 4.5, 5e-4


def edge_model(seed):
    """Factors 2,1 with clocks and Gaussian rates. β is on or near its bound and R near 1."""
    rng = np.random.default_rng(seed)

    def factor(d):
        def gram(rank):
            root = rng.normal(size=(d, rank))
            return root @ root.T / (root**2).sum()

        rotation, spread = np.linalg.qr(rng.normal(size=(d, d)))[0], rng.normal(size=(d, d))
        # One factor in three has a direction that grows, as fits to long-dated vols do.
        reversions = np.append(rng.choice([-0.02, 0.05, 0.4]), rng.uniform(0.2, 1.5, d - 1))
        loading = (spread + spread.T) * rng.uniform(0.03, 0.08) / np.linalg.norm(spread + spread.T)
        return wj.Factor(
            beta=d - 1 + rng.choice([0.0, 0.02, 0.3]),
            Sigma0=gram(rng.integers(1, d + 1)),
            M=0.05 * np.tri(d, k=-1) - np.diag(reversions),
            Q=rng.uniform(0.2, 1.0) * rng.normal(size=(d, d)) / d,
            R=rng.choice([0.6, 0.999, 1.0]) * rotation,
            A=[0 * loading, loading],
            H=[rng.choice([0.0, 1e-3, 1e-2]) * gram(1) for _ in range(2)],
            clock=wj.Clock(times=[0.5, 2.0, 10.0], speeds=np.exp(0.4 * rng.normal(size=4))),
        )

    rows = rng.normal(size=(3, 2, 3))
    rows *= np.array([0.006, 0.009, 0.04])[:, None, None] / np.linalg.norm(rows, axis=2)[..., None]
    rates = wj.GaussianRates(
        owners=["JPY", "USD"],
        reversion=rng.uniform(-0.01, 0.1, 2),
        vol=rows[:2],
        A=[0 * rows[2], rows[2]],
        times=[5.0],
    )
    curves = {"JPY": wj.Curve([1.0], np.exp([-0.015])), "USD": wj.Curve([1.0], np.exp([-0.04]))}
    factors = [factor(2), factor(1)]
    return wj.Model(
        currencies=["JPY", "USD"], spots=[1, 150], factors=factors, gaussian=rates, curves=curves
    )


def _unless_refused(model, trade, **options):
    try:
        with warnings.catch_warnings(action="ignore", category=wj.WishartWarning):
            return wj.price(model, [trade], **options)
    except wj.NoResultError as refusal:
        print(refusal, file=sys.stderr)
        return None


def formula_misses(model, paths, trades=WITH_FORMULAS):
    """Each simulated price's miss as a share of what is allowed, or NaN if it was refused."""
    misses = []
    for trade in trades:
        exact = _unless_refused(model, trade)
        found = exact and _unless_refused(model, trade, method="mc", paths=paths)
        allowed = found and MOST_ERRORS * found.std_error[0] + SLACK
        misses.append(abs(found.price[0] - exact.price[0]) / allowed if found else np.nan)
    return misses


def callable_miss(model, paths):
    """The same for the distance between two seeds, and the wider duality gap."""
    first, second = (_unless_refused(model, CALLABLE, paths=paths, seed=seed) for seed in (0, 1))
    if not (first and second):
        return np.nan, np.nan
    gap = max(found.details["duality_gap"][0] for found in (first, second))
    allowed = MOST_ERRORS * np.hypot(first.std_error[0], second.std_error[0]) + gap + SLACK
    return abs(first.price[0] - second.price[0]) / allowed, gap


def run(quick):
    count, paths, misses, gaps = *((1, 2048) if quick else (24, 8192)), [], []
    for seed in range(count):
        model = edge_model(seed)
        miss, gap = callable_miss(model, paths)
        misses.append([*formula_misses(model, paths), miss])
        gaps.append(gap)
        print(f"model {seed}: misses {np.round(misses[-1], 2)}, gap {gap:.2g}")
    refused = np.isnan(misses).sum(0)
    return [
        Row(
            work=f"four 30-year trades on each of {count} random models at the edges",
            beside="formulas, and a second seed",
            figure=np.greater(misses, 1).sum(),
            unit="wrong prices",
            must_reach=0,
            lower_is_better=True,
            note=f"on {paths:,} paths; {refused[:-1].sum()} of the {3 * count} with a formula were "
            f"refused, and {refused[-1]} of the {count} callable notes, whose median duality gap "
            f"is {1e4 * np.nanmedian(gaps):.0f} bp",
        )
    ]
