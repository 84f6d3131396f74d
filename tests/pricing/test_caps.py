import numpy as np
import pytest
import QuantLib as ql

import wishart_jax as wj
from tests.model.examples import random_model

CIR = wj.cir(r0=0.03, kappa=0.4, theta=0.05, sigma=0.12)
QUANTLIB_CIR = ql.CoxIngersollRoss(0.03, 0.05, 0.4, 0.12)
TIMES = np.arange(1, 9) / 2


def cir_caplet(start, end, strike):
    bonds = 1 + strike * (end - start)
    return bonds * QUANTLIB_CIR.discountBondOption(ql.Option.Put, 1 / bonds, start, end)


def test_caplets_match_the_reference(known):
    model, values = known
    for currency in model.currencies:
        rows = [row for row in values["caplets"] if row["currency"] == currency]
        start, end = ([[row[name]] for row in rows] for name in ("start", "end"))
        found = wj.caplet(model, currency, start, end, [row["strikes"] for row in rows])
        np.testing.assert_allclose(found, [row["values"] for row in rows], rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_bond_options_match_quantlib_cir(kind):
    expiry, strike = np.array([[0.25], [1], [10]]), np.array([0.7, 0.8, 0.84, 0.9])
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    expected = [
        [QUANTLIB_CIR.discountBondOption(side, k, t, t + 4) for k in strike] for t in expiry[:, 0]
    ]
    found = wj.bond_option(CIR, "USD", expiry, expiry + 4, strike, kind)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_a_diagonal_three_by_three_factor_is_a_sum_of_cir_rates():
    # Three equal CIR processes add up to one with three times the start and the level.
    eye, beta = np.eye(3), 4 * 0.4 * 0.05 / 0.12**2 / 3
    factor = wj.Factor(
        beta=beta + 2,
        Sigma0=0.01 * eye,
        M=-0.2 * eye,
        Q=0.06 * eye,
        R=0 * eye,
        A=[0 * eye],
        H=[eye],
    )
    theirs = ql.CoxIngersollRoss(0.03, 0.05 * (beta + 2) / beta, 0.4, 0.12)
    model, strikes = wj.Model(currencies=["USD"], spots=[1], factors=[factor]), [0.02, 0.08, 0.2]
    expected = [
        (1 + k) * theirs.discountBondOption(ql.Option.Put, 1 / (1 + k), 3, 4) for k in strikes
    ]
    np.testing.assert_allclose(wj.caplet(model, "USD", 3.0, 4.0, strikes), expected, atol=1e-10)


def test_caps_floors_and_the_swap_rate():
    strikes = np.array([0.02, 0.04, float(wj.swap_rate(CIR, "USD", TIMES))])
    cap, floor = wj.cap(CIR, "USD", TIMES, strikes), wj.floor(CIR, "USD", TIMES, strikes)
    expected = [sum(cir_caplet(t, t + 0.5, strike) for t in TIMES[:-1]) for strike in strikes]
    np.testing.assert_allclose(cap, expected, rtol=0, atol=1e-10)
    bonds = np.array([QUANTLIB_CIR.discountBond(0, time, 0.03) for time in TIMES])
    swap = bonds[0] - bonds[-1] - 0.5 * strikes * bonds[1:].sum()
    np.testing.assert_allclose(cap - floor, swap, rtol=0, atol=1e-13)
    assert abs(swap[2]) < 1e-14


@pytest.mark.parametrize("shift", [None, 0.02])
def test_flat_vols_reprice_the_cap_in_quantlib(shift):
    strikes = np.array([0.015, 0.04, 0.09])
    bonds = np.array([QUANTLIB_CIR.discountBond(0, time, 0.03) for time in TIMES])
    vols = wj.cap_vol(CIR, "USD", TIMES, strikes, shift=shift).tolist()
    for strike, vol in zip(strikes, vols, strict=True):
        total = 0
        for start, near, far in zip(TIMES, bonds, bonds[1:], strict=False):
            given = ql.Option.Call, strike, 2 * (near / far - 1), vol * np.sqrt(start), 0.5 * far
            total += ql.blackFormula(*given, shift) if shift else ql.bachelierBlackFormula(*given)
        expected = sum(cir_caplet(start, start + 0.5, strike) for start in TIMES[:-1])
        assert total == pytest.approx(expected, abs=1e-10)


def test_a_strike_the_rate_cannot_reach_is_priced_exactly():
    strikes = np.array([-3.0, -0.01, 0.0, 0.001])
    near, far = (QUANTLIB_CIR.discountBond(0, time, 0.03) for time in (2, 2.5))
    assert (wj.floorlet(CIR, "USD", 2.0, 2.5, strikes) == 0).all()
    caplets = wj.caplet(CIR, "USD", 2.0, 2.5, strikes)
    np.testing.assert_allclose(caplets, near - far * (1 + 0.5 * strikes), rtol=1e-13)
    assert np.isnan(wj.caplet_vol(CIR, "USD", 2.0, 2.5, strikes)).all()


def test_a_fixed_rate_and_invalid_periods():
    start, end = np.array([0, 0, 2, -1.0]), np.array([0.5, 0.5, 1, 1.0])
    bond = QUANTLIB_CIR.discountBond(0, 0.5, 0.03)
    found = wj.caplet(CIR, "USD", start, end, np.array([0.01, 0.05, 0.03, 0.03]))
    np.testing.assert_allclose(
        found, [1 - 1.005 * bond, 0, np.nan, np.nan], atol=1e-15, equal_nan=True
    )


@pytest.mark.parametrize("rate_scale", [0.0, 1e-8, 0.01, 0.5])
def test_negative_rates_on_a_curve_admit_no_arbitrage(rate_scale):
    curve = wj.Curve([1.0, 30.0], np.exp([0.005, 0.15]))
    model = random_model(1, rate_scale=rate_scale, curves={"JPY": curve})
    strikes, forward = np.linspace(-0.03, 0.05, 161), 2 * np.expm1(-0.0025)
    caplets = np.asarray(wj.caplet(model, "JPY", 5.0, 5.5, strikes)) / (0.5 * np.exp(0.0275))
    assert (caplets >= np.maximum(forward - strikes, 0) - 1e-12).all()
    assert (np.diff(caplets) <= 1e-11).all()
    assert (np.diff(caplets, 2) >= -1e-11).all()
    if rate_scale == 0:
        np.testing.assert_allclose(caplets, np.maximum(forward - strikes, 0), atol=1e-11)
