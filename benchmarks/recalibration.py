"""Warm starts in a running process: after a 10 bp move of the vols, and over a year of days."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import wishart_jax as wj

from .feed import write_feed
from .harness import Row, compilations, duration, first_call, peak_memory, reset_peak_memory, timed
from .workloads import REAL_MARKETS

REAL_MARKET = [REAL_MARKETS / f"{name}-2025-09-30.csv" for name in ("eurusd", "swaptions")]
MOVE = 1e-3
DAYS, SECONDS = 250, 120


def run(quick):
    return [*_history(10 if quick else DAYS), *_one_move(quick)]


def _history(count):
    """From reading the feed to writing the table and the page."""
    peaks = []

    def work(feed, out, **limit):
        history = wj.calibrate_history(
            wj.read_markets(feed, **limit),
            start=wj.example_model("eurusd"),
            on_fit=lambda date, fit: peaks.append(peak_memory()),
        )
        (out / "history.csv").write_text(history.to_csv(), encoding="utf-8")
        wj.write_report(history, out / "history.html")
        return history

    with tempfile.TemporaryDirectory() as name:
        feed = write_feed(Path(name) / "feed.csv", count)
        _, first_seconds = timed(partial(work, feed, Path(name), last="2025-01-03"))
        peaks.clear()
        reset_peak_memory()
        with compilations() as compiled:
            history, seconds = timed(partial(work, feed, Path(name)))
    errors = 1e4 * history.series("error:vol:rmse")
    title = f"a history of {count} days"
    return [
        Row(
            work=title,
            figure=seconds,
            unit="s",
            must_reach=SECONDS * count / DAYS,
            lower_is_better=True,
            compile_seconds=first_seconds,
            peak_bytes=peaks[-1],
            note="a model-generated EURUSD feed with swaptions and correlations, whose vols wander "
            f"and carry 1 bp of noise; {np.isfinite(errors).sum()} days fitted, with FX vol RMSE "
            f"of {np.nanmedian(errors):.2f} bp at the median and {np.nanmax(errors):.2f} at worst; "
            f"{len(compiled)} compilations",
        ),
        Row(
            work=title,
            beside="its first tenth",
            figure=(peaks[-1] or np.nan) / (peaks[len(peaks) // 10] or np.nan),
            unit="× the peak memory",
            must_reach=1.2,
            lower_is_better=True,
        ),
    ]


def _one_move(quick):
    is_real = not quick and all(path.is_file() for path in REAL_MARKET)
    market = wj.read_market(REAL_MARKET) if is_real else wj.example_market()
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
