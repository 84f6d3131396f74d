"""A calibration of the paper's set-up beside the textbook's, from one start to the same error."""

import os
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import wishart_jax as wj

from .baselines import textbook
from .harness import Row, duration, first_call, in_fresh_process, timed
from .workloads import paper_market

BUDGET_SECONDS = 60
# The textbook has arrived when its error is within this share of ours.
SAME_ERROR = 1.02


def run(quick):
    # The paper's rate vols are far from any market's, and each fit would say so.
    warnings.simplefilter("ignore", wj.WishartWarning)
    market = paper_market()
    problem, point = wj.calibration_problem(market, paper=True)
    start = problem.model(point)
    ours = partial(wj.calibrate, market, paper=True, starts=1)
    first = first_call(ours)
    fit = first.result
    our_error = textbook.rmse(1e4 * np.array(list(fit.errors.values())))
    budget = 3 if quick else BUDGET_SECONDS
    race = partial(textbook.calibrate, target=SAME_ERROR * our_error, budget_seconds=budget)
    # Threads only slow BLAS down on 4×4 matrices, which would flatter us.
    with patch.dict(os.environ, OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1"):
        theirs = in_fresh_process(race, textbook.Parameters.of(start), _quotes(fit.rows))
    # Our runs lie on both sides of theirs.
    our_time = (first.repeat_seconds + timed(ours)[1]) / 2
    ending = "reached" if theirs.reached else "stopped short, so the ratio is a lower bound, at"
    return [
        Row(
            work="a calibration from one start, compiled",
            beside="SciPy's expm, FFT and differences",
            figure=theirs.seconds / our_time,
            must_reach=100,
            aim=1000,
            **first.costs,
            note=f"{duration(our_time)} for {fit.steps} steps to an RMSE of {our_error:.2f} bp on "
            f"{len(fit.rows)} model-generated vols and yields; after {duration(theirs.seconds)} "
            f"and {theirs.evaluations} surfaces the textbook {ending} {theirs.error:.2f} bp",
        )
    ]


def _quotes(rows):
    vols = [(r.time, np.log(r.strike / r.forward), r.market) for r in rows if r.kind == "vol"]
    expiries, log_moneyness, vols = np.array(sorted(vols)).T.reshape(3, -1, 5)
    usd, eur = (
        np.array([(r.time, r.market) for r in rows if r.kind == "yield" and r.name == currency])
        for currency in ("USD", "EUR")
    )
    yields = np.column_stack([usd[:, 1], eur[:, 1]])
    return textbook.Quotes(expiries[:, 0], log_moneyness, vols, usd[:, 0], yields)
