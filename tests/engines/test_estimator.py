"""Choosing and checking an estimator, on samples whose means are known."""

import functools

import jax
import numpy as np
import pytest
from scipy import stats

from wishart_jax.engines.estimator import Known, Sums, estimate

PATHS = 4096
NO_BOUNDS = (np.nan, np.nan)
sums_of = jax.jit(Sums.of)


def verdict_on(values, control, mean, bounds=NO_BOUNDS, checks_only=False):
    """For a trade that is all cash, with one control and no hedge."""
    samples = np.stack([values, values, 0 * values, 0 * values + 1, control])
    chunks = (sums_of(chunk, np.ones(1024, bool)) for chunk in np.split(samples, 4, 1))
    with np.errstate(all="ignore"):
        sums = functools.reduce(Sums.merged, map(jax.device_get, chunks))
    return estimate(sums, Known(0, np.array([mean]), np.ones(1), checks_only, bounds))


def normals(seed):
    return np.random.default_rng(seed).normal(size=(2, PATHS))


def test_a_good_control_takes_out_its_share_of_the_noise():
    control, noise = normals(0)
    found = verdict_on(3 + 2 * control + 0.1 * noise, control, 0.0)
    assert found.errors[0] == pytest.approx(0.1 / np.sqrt(PATHS), rel=0.05)
    assert found.figures[0] == pytest.approx(3, abs=4 * 0.1 / np.sqrt(PATHS))
    assert found.slopes[0] == pytest.approx(2, abs=0.01)


def test_a_check_of_a_formula_is_the_plain_mean():
    control, noise = normals(1)
    found = verdict_on(control + noise, control, 0.0, checks_only=True)
    assert found.figures[0] == pytest.approx(np.mean(control + noise))
    assert found.errors[0] == pytest.approx(stats.sem(control + noise))


@pytest.mark.parametrize("deviation", [1.0, 2.0, 3.0, 5.0, 8.0])
def test_a_heavy_tailed_control_never_spoils_a_bounded_trade(deviation):
    """The control is a lognormal martingale, and the trade is its cap at 1."""
    exact, scores = 2 * stats.norm.cdf(-deviation / 2), []
    for seed in range(40):
        control = np.exp(deviation * normals(seed)[0] - deviation**2 / 2)
        found = verdict_on(np.minimum(control, 1), control, 1.0)
        if not found.failure:
            assert found.errors[0] <= 1.001 * stats.sem(np.minimum(control, 1))
            scores.append(abs(found.figures[0] - exact) / (found.errors[0] + 1e-4))
    assert max(scores, default=0) < 4
    assert len(scores) == 40 or deviation > 3


def test_a_trade_that_holds_a_missed_tail_is_repaired_by_its_control_or_refused():
    control = np.exp(6 * normals(2)[0] - 18)
    assert control.mean() < 0.2
    repaired = verdict_on(1 + control, control, 1.0)
    assert repaired.is_repaired and repaired.figures[0] == pytest.approx(2, abs=1e-6)
    assert "too rare" in verdict_on(1 + control, control, 1.0, checks_only=True).failure


def test_an_overflow_costs_a_control_its_place_and_a_trade_its_price():
    values, control = normals(3)
    control[7] = np.inf
    assert verdict_on(values, control, 0.0).figures[0] == pytest.approx(values.mean())
    assert "overflow" in verdict_on(control, values, 0.0).failure


def test_a_price_is_moved_into_its_bounds_by_its_noise_and_no_further():
    values, control = normals(4)
    near = verdict_on(values - values.mean() - 0.01, control, 0.0, (0.0, np.nan))
    assert near.figures[0] == 0 and not near.failure
    assert "no-arbitrage" in verdict_on(values - 1, control, 0.0, (0.0, np.nan)).failure
