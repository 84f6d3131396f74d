"""Recalibration after a 10 bp move of the vols, in a running process, beside a cold start."""

import statistics
from functools import partial

import wishart_jax as wj

from .harness import Row, compilations, duration, first_call, timed
from .workloads import REAL_MARKETS, paper_market

REAL_MARKET = REAL_MARKETS / "eurusd-2025-09-30.csv"
MOVE = 1e-3


def run(quick):
    is_real = REAL_MARKET.is_file()
    market = wj.read_market(REAL_MARKET) if is_real else paper_market()
    cold = first_call(partial(wj.calibrate, market, **({"starts": 2} if quick else {})))
    # A new market each time, so that its strikes are solved inside the timing.
    moved = [_moved(market, sign * MOVE) for sign in (1, -1) * (1 if quick else 4)]
    with compilations() as compiled:
        runs = [timed(partial(wj.calibrate, each, start=cold.result)) for each in moved]
    warm_time = statistics.median(seconds for _, seconds in runs)
    worst = max(fit.rmse() for fit, _ in runs)
    work = "recalibration after a 10 bp move"
    return [
        Row(
            work=work,
            beside="the cold calibration, with its compilation",
            figure=cold.seconds / warm_time,
            must_reach=30,
            aim=200,
            **cold.costs,
            note=f"{duration(warm_time)} against {duration(cold.seconds)}, on "
            f"{'the real' if is_real else 'a model-generated'} EURUSD market with its vols moved "
            f"up or down; RMSE at most {1e4 * worst:.2f} bp, from {1e4 * cold.result.rmse():.2f}",
        ),
        Row(
            work=work,
            beside="the cold calibration, already compiled",
            figure=cold.repeat_seconds / warm_time,
            note=f"{duration(warm_time)} against {duration(cold.repeat_seconds)}",
        ),
        Row(
            work=work, figure=len(compiled), unit="compilations", must_reach=0, lower_is_better=True
        ),
    ]


def _moved(market, move):
    """Risk reversals and butterflies are spreads, so they stay."""
    levels = [q for q in market.quotes if q.kind == "vol" and not q.quote.endswith(("RR", "BF"))]
    return market.with_values({quote: quote.value + move for quote in levels})
