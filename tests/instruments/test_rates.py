"""Swaps, caps and swaptions under Hull and White's model, against QuantLib."""

import dataclasses

import numpy as np
import pytest
import QuantLib as ql

import wishart_jax as wj
from tests.trades.examples import assert_within_errors, numbered, published

SWAP = {"type": "swap", "currency": "USD", "kind": "payer", "strike": 0.035}
SWAP |= {"start": 2, "maturity": 10, "period": 1}
SWAPTION = SWAP | {"type": "swaption", "exercise": "european"}
BERMUDAN = SWAPTION | {"exercise": "bermudan"}
CAP = SWAP | {"type": "cap", "kind": None}
PILLARS = np.array([1.0, 5.0, 20.0])


def flat(rate):
    return wj.Curve(PILLARS, np.exp(-rate * PILLARS))


def model(rate=0.03, index=0.035, reversion=0.05, vol=0.01):
    single = wj.hull_white(rate=flat(rate), reversion=reversion, vol=vol)
    return single.replace(index_curves={"USD": flat(index)})


def quantlib(trade, index=0.035):
    """By finite differences, on years of 365 days."""
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    discounts, projection = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, day_count))
        for rate in (0.03, index)
    )
    days = [today + 365 * year for year in range(trade["start"], trade["maturity"] + 1)]
    terms = ql.Period("365D"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False
    rate, dates = ql.IborIndex("Year", *terms, day_count, projection), ql.Schedule(days)
    side = getattr(ql.Swap, trade["kind"].title())
    swap = ql.VanillaSwap(side, 1, dates, trade["strike"], day_count, dates, rate, 0, day_count)
    exercises = days[:-1] if trade["exercise"] == "bermudan" else days[:1]
    swaption = ql.Swaption(swap, ql.BermudanExercise(exercises))
    engine = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(discounts, 0.05, 0.01), 200, 400)
    swaption.setPricingEngine(engine)
    return swaption.NPV()


def test_floating_rates_come_from_the_index_curve():
    trades = [SWAP, CAP, CAP | {"type": "floor"}, SWAPTION, SWAPTION | {"kind": "receiver"}]
    swap, cap, floor, payer, receiver = wj.price(model(), numbered(trades)).price
    expected = (np.expm1(0.035) - 0.035) * np.exp(-0.03 * np.arange(3, 11)).sum()
    np.testing.assert_allclose([swap, cap - floor, payer - receiver], expected, rtol=1e-9)
    np.testing.assert_allclose([payer, receiver], list(map(quantlib, trades[3:])), rtol=2e-4)
    caplets = [quantlib(SWAPTION | {"start": year, "maturity": year + 1}) for year in range(2, 10)]
    assert cap == pytest.approx(sum(caplets), rel=2e-4)


@pytest.mark.slow
def test_risk_is_on_both_curves():
    book = numbered([SWAP, CAP, SWAPTION])
    risk = wj.price(model(), book, risk=True).risk
    for start, key, level in [
        ("curve:", "rate", 0.03),
        ("index_curve:", "index", 0.035),
        ("parameter:gaussian.states[0].vol", "vol", 0.01),
    ]:
        up, down = (wj.price(model(**{key: level + h}), book).price for h in (1e-6, -1e-6))
        found = sum(column for name, column in risk.items() if name.startswith(start))
        np.testing.assert_allclose(found, (up - down) / 2e-6, rtol=1e-5, atol=1e-8)
    earlier = {"start": 2 - 1 / 365, "maturity": 10 - 1 / 365}
    now, later = (wj.price(model(), [t | dates for t in book]).price for dates in ({}, earlier))
    np.testing.assert_allclose(risk["theta"], 365 * (later - now), rtol=1e-6)


@pytest.mark.slow
def test_simulation_matches_the_formulas():
    book = numbered([SWAP, CAP, SWAPTION])
    exact, found = (wj.price(model(), book, method=method) for method in ("auto", "mc"))
    assert_within_errors(found.price, found.std_error, exact.price)
    assert np.all((found.std_error > 0) & (found.std_error < 1e-3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms", [{}, {"kind": "receiver", "strike": 0.025}, {"start": 0}], ids=str
)
def test_bermudans_match_finite_differences(terms):
    found = wj.price(model(), numbered([BERMUDAN | terms]), paths=98_304)
    # QuantLib takes no exercise today, which is worth nothing here.
    expected = quantlib(BERMUDAN | terms | ({"start": 1} if "start" in terms else {}))
    assert_within_errors(found.price, found.std_error, expected, slack=1e-3 * expected)
    assert found.std_error < 3e-3 * expected


@pytest.mark.slow
def test_bermudans_match_the_published_figures():
    """The swap runs from 19 February 2003, and the curve starts a year before that."""
    inputs, figures = published("hull_white_bermudan_swaption")
    days = np.array([365, 730, 1098, 1463, 1826, 2191])
    rate = inputs["flat_rate_act365_continuous_from_settlement"]
    discounts = np.exp(-rate * days / 365)
    # The fixed leg accrues whole years, which a period of 365 days does too.
    at_the_money = (discounts[0] - discounts[-1]) / discounts[1:].sum()
    trade = BERMUDAN | {"notional": 1000, "start": 1, "maturity": 6}
    book = numbered(trade | {"strike": share * at_the_money} for share in inputs["strike_over_atm"])
    book = [dataclasses.replace(trade, times=days / 365) for trade in wj.read_trades(book)]
    found = wj.price(model(rate, rate, inputs["a"], inputs["sigma"]), book)
    expected = figures["finite_differences_at_par_coupons"]
    assert_within_errors(found.price, found.std_error, expected, slack=0.02)
    assert np.all(found.std_error < 0.03)
