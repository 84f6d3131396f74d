"""Touches and barriers, against published figures and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import signal, stats

import wishart_jax as wj
from tests.trades.examples import assert_within_errors, heston, numbered

pytestmark = pytest.mark.slow

TOUCH = {"type": "fx_touch", "pair": "EURUSD", "kind": "no_touch", "expiry": 1}
BARRIER = TOUCH | {"type": "fx_barrier", "kind": "call", "strike": 100, "knock": "out"}
SKEWED = {"r": 0.05, "v0": 0.04, "kappa": 2.5, "theta": 0.04, "sigma": 0.66, "rho": -0.8}
PATHS = 131_072


def assert_prices(model, trades, expected, most_error, slack=0.0):
    found = wj.price(model, numbered(trades), paths=PATHS)
    assert_within_errors(found.price, found.std_error, expected, slack)
    assert np.all(found.std_error < most_error)


@pytest.mark.parametrize(
    ("vol", "expected"),
    [
        (0.1, [9.8716, 9.7961, 8.9054, 3.6323]),
        (0.2, [8.9307, 7.23, 3.6752, 0.0911]),
        (0.3, [6.3272, 3.71, 0.796, 0.0002]),
        (0.5, [1.9094, 0.4271, 0.0059, 0.0]),
    ],
)
def test_double_no_touches_match_haug(vol, expected):
    """Haug (1998), pp. 181-182, as OREData/test/fxexotics.cpp of ORE at b1f2393 quotes him."""
    touch = TOUCH | {"notional": 10, "expiry": 0.25}
    trades = [touch | {"lower": 100 - gap, "upper": 100 + gap} for gap in (20, 15, 10, 5)]
    assert_prices(heston(vol=vol, r=0.05, q=0.02), trades, expected, 0.015, slack=2e-4)


def test_rebates_are_paid_at_the_touch_or_at_expiry():
    """testFdBarrierVsCached, in test-suite/hestonmodel.cpp of QuantLib at 2a13d45."""
    barrier = BARRIER | {"strike": 90, "lower": 95, "rebate": 3, "expiry": 0.5}
    trades = [barrier, barrier | {"knock": "in"}]
    assert_prices(heston(vol=0.25, r=0.08, q=0.04), trades, [9.0246, 7.7627], 0.03, slack=1e-3)


def test_a_double_knock_out_far_from_fellers_condition():
    """The TU Kaiserslautern benchmark: params_acc_bench1.json of tukl-msd/finance.zynqpricer.hls.

    The no-touch is from the sine series that gives the published call to six digits.
    """
    model = heston(v0=0.04, kappa=0.5, theta=0.04, sigma=1.0, rho=0.0)
    trades = [trade | {"lower": 90, "upper": 110} for trade in (BARRIER, TOUCH)]
    assert_prices(model, trades, [0.7487, 0.5011065], [0.005, 0.0015])


def test_an_up_and_out_call_and_its_greeks_under_a_steep_skew():
    """testFdmHestonBarrier, in test-suite/fdheston.cpp of QuantLib at 2a13d45."""
    trades = numbered([BARRIER | {"upper": 135}])
    assert_prices(heston(**SKEWED), trades, 9.1533, 0.02)
    found = wj.price(heston(**SKEWED), trades, risk=True)
    for name, expected in (("delta", 0.5218), ("gamma", -0.0354)):
        assert_within_errors(found.risk[name], found.std_errors[name], expected)
        assert found.std_errors[name] < 0.15 * abs(expected)


def test_single_barriers_match_quantlibs_finite_differences():
    terms = {"v0": 0.012, "kappa": 1.5, "theta": 0.01, "sigma": 0.25, "rho": -0.4}
    today, trades, expected = ql.Settings.instance().evaluationDate, [], []
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (0.04, 0.02)
    )
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100)), *terms.values())
    engine = ql.FdHestonBarrierEngine(ql.HestonModel(process), 50, 200, 30)
    for kind, side, level, knock in [
        ("put", "lower", 88, "out"),
        ("call", "lower", 96, "out"),
        ("call", "upper", 112, "in"),
    ]:
        trades.append(BARRIER | {"kind": kind, side: level, "knock": knock})
        barrier = getattr(ql.Barrier, ("Down" if side == "lower" else "Up") + knock.title())
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), 100)
        option = ql.BarrierOption(barrier, level, 0, payoff, ql.EuropeanExercise(today + 365))
        option.setPricingEngine(engine)
        expected.append(option.NPV())
    assert_prices(heston(r=0.04, q=0.02, **terms), trades, expected, 0.012, slack=2e-3)


def test_a_monthly_barrier_matches_a_convolution():
    # The barrier lies midway between two nodes.
    logs = np.log(110) + 2e-4 * (np.arange(-5000, 5000) + 0.5)
    moves = 2e-4 * np.arange(1500, -1501, -1)
    kernel = 2e-4 * stats.norm.pdf(moves, (0.03 - 0.005) / 12, 0.1 / np.sqrt(12))
    values = np.stack([np.maximum(np.exp(logs) - 100, 0), np.ones_like(logs)])
    for _ in range(12):
        values = signal.fftconvolve(values * (logs < np.log(110))[None], kernel[None], "same", 1)
    expected = [np.exp(-0.03) * np.interp(np.log(100), logs, row) for row in values]
    trades = [trade | {"upper": 110, "period": "1M"} for trade in (BARRIER, TOUCH)]
    assert_prices(heston(vol=0.1, r=0.03), trades, expected, [0.007, 0.001])


def test_in_and_out_add_up_to_the_plain_trade():
    barrier, touch = BARRIER | {"upper": 135}, TOUCH | {"lower": 90, "upper": 110}
    plain = {"type": "fx_option", "pair": "EURUSD", "kind": "call", "strike": 100, "expiry": 1}
    trades = [barrier, barrier | {"knock": "in"}, plain, touch, touch | {"kind": "one_touch"}]
    found = wj.price(heston(**SKEWED), numbered(trades))
    assert found.price.min() > 0.05
    np.testing.assert_allclose(found.price[:2].sum(), found.price[2], rtol=1e-7)
    np.testing.assert_allclose(found.price[3:].sum(), np.exp(-0.05), rtol=1e-7)


def test_a_spot_past_the_barrier_has_touched_it():
    barrier = BARRIER | {"upper": 95, "strike": 90}
    with pytest.warns(wj.WishartWarning, match="spot of 100 is past a barrier"):
        found = wj.price(heston(**SKEWED), numbered([barrier]))
    assert found.price == 0
