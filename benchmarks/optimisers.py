"""Our Levenberg-Marquardt beside Optimistix's, on the same residuals and from the same starts."""

import warnings

import jax
import numpy as np
import optimistix

import wishart_jax as wj
from wishart_jax.calibration.levenberg_marquardt import LevenbergMarquardt
from wishart_jax.calibration.solver import advance
from wishart_jax.calibration.workers import one_blas_thread

from . import fit_markets
from .harness import Row, timed
from .workloads import REAL_MARKETS

STEPS = 60


def run(quick):
    warnings.simplefilter("ignore", wj.WishartWarning)
    market = fit_markets.eurusd() if REAL_MARKETS.is_dir() else wj.example_market()
    starts = [wj.calibration_problem(market, seed=seed) for seed in range(1 if quick else 3)]
    problem, solver = starts[0][0].for_solver(), LevenbergMarquardt()

    def ours(point):
        start = solver.start(problem, point)
        return advance(solver, problem, start, np.array(STEPS), np.array(0.0)).loss

    @jax.jit
    def theirs(point):
        rival = optimistix.LevenbergMarquardt(1e-12, 1e-12)
        solution = optimistix.least_squares(
            lambda x, _: problem.residuals(x), rival, point, max_steps=2 * STEPS, throw=False
        )
        return problem.loss(solution.value)

    def medians(solve):
        solve(starts[0][1]).block_until_ready()
        losses, seconds = np.transpose([timed(lambda p=p: solve(p)) for _, p in starts])
        return np.sqrt(np.median(losses)), np.median(seconds)

    with one_blas_thread():
        (our_error, our_time), (their_error, their_time) = medians(ours), medians(theirs)
    return [
        Row(
            work=f"the default EURUSD loss after {STEPS} steps",
            beside="Optimistix's Levenberg-Marquardt, given twice the steps",
            figure=their_error / our_error,
            unit="× lower",
            note=f"the root of the loss is {our_error:.2f} bp after {our_time:.1f} s, against "
            f"{their_error:.2f} bp after {their_time:.1f} s; medians of {len(starts)} starts",
        )
    ]
