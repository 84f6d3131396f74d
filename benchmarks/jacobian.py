"""The surface's Jacobian in every parameter, by a user's own `jax.jacfwd`."""

from functools import partial

import jax
import numpy as np

import wishart_jax as wj

from .baselines.stock_expm import StockExpm
from .harness import Row, duration, first_call, interleaved
from .workloads import PAIR, surface

# The two Jacobians must agree to this share of their largest entry.
AGREEMENT = 1e-5


def run(quick):
    model, (strike, expiry) = wj.paper_model(), surface()

    def prices(model, strike, expiry, **options):
        return wj.fx_option(model, PAIR, strike, expiry, **options)

    ours, stock, unjitted, alone = (
        partial(function, model, strike, expiry)
        for function in (
            jax.jit(jax.jacfwd(prices)),
            jax.jit(jax.jacfwd(partial(prices, method=StockExpm()))),
            jax.jacfwd(prices),
            prices,
        )
    )
    first, first_stock = first_call(ours), first_call(stock)
    jacobian, stock_jacobian = _flat(first.result), _flat(first_stock.result)
    gap = np.abs(jacobian - stock_jacobian).max() / np.abs(jacobian).max()
    if not gap <= AGREEMENT:
        raise AssertionError(f"the two Jacobians differ by {gap:.1e}, so the race is void")
    jax.block_until_ready((unjitted(), alone()))
    our_time, stock_time, unjitted_time, surface_time = interleaved(
        ours, stock, unjitted, alone, rounds=2 if quick else 15
    )
    work = f"Jacobian of the surface, {jacobian.shape[0]} × {jacobian.shape[1]}"
    return [
        Row(
            work=work,
            beside="our own surface",
            figure=our_time / surface_time,
            unit="surfaces",
            must_reach=8,
            aim=3,
            lower_is_better=True,
            **first.costs,
            note=f"{duration(our_time)} against {duration(surface_time)}; "
            f"{duration(unjitted_time)} with no `jit` around `jacfwd`",
        ),
        Row(
            work=work,
            beside="jacfwd through vmap of the stock expm",
            figure=stock_time / our_time,
            must_reach=30,
            aim=100,
            **first.costs,
            note=f"{duration(our_time)} against {duration(stock_time)}, on the same nodes; they "
            f"agree to {gap:.0e}",
        ),
    ]


def _flat(jacobian):
    """Options by parameters."""
    leaves = jax.tree.leaves(jacobian)
    return np.hstack([leaf.reshape(leaf.shape[0] * leaf.shape[1], -1) for leaf in leaves])
