import equinox as eqx
import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtri

import wishart_jax as wj
from tests import runge_kutta
from tests.model.examples import random_model
from tests.support import reference

PUBLISHED = reference("published")
HESTON = ("v0", "kappa", "theta", "sigma", "rho")
# One shape for all tests, since each new shape compiles.
EXPIRY = np.array([[1 / 365], [1 / 12], [1], [5], [15], [30]])


def heston_price(case, spot, strikes, expiry, rate=0.0, foreign_rate=0.0, kind="call"):
    parameters = {name: case[name] for name in HESTON}
    model = wj.heston(spot=spot, domestic_rate=rate, foreign_rate=foreign_rate, **parameters)
    strikes = np.resize(np.array(strikes, float), 5)
    return np.asarray(wj.fx_option(model, "EURUSD", strikes, float(expiry), kind))


def strike_grid(model, pair, vol=0.08):
    forward = np.asarray(wj.fx_forward(model, pair, EXPIRY))
    return forward, forward * np.exp(vol * np.sqrt(EXPIRY) * np.linspace(-1.2, 1.2, 5))


def test_vols_match_the_reference_from_one_day_to_thirty_years(known):
    model, values = known
    for pair in {row["pair"] for row in values["options"]}:
        rows = [row for row in values["options"] if row["pair"] == pair]
        strike, expiry = [r["strikes"] for r in rows], [[r["expiry"]] for r in rows]
        vols = wj.implied_vol(model, pair, strike, expiry)
        np.testing.assert_allclose(vols, [row["vols"] for row in rows], rtol=0, atol=1e-8)


@pytest.mark.parametrize("known", ["paper"], indirect=True)
def test_calls_match_the_reference(known):
    model, values = known
    rows = [row for row in values["options"] if row["pair"] == "EURUSD"]
    calls = wj.fx_option(
        model, "EURUSD", [r["strikes"] for r in rows], [[r["expiry"]] for r in rows]
    )
    np.testing.assert_allclose(calls, [row["calls"] for row in rows], rtol=0, atol=1e-9)


@pytest.mark.parametrize("case", reference("heston-hard-cases")["cases"], ids=lambda c: c["case"])
def test_hard_heston_cases(case):
    price = heston_price(case, case["spot"], case["strike"], case["days"] / 365, case["rate"])[0]
    assert price >= 0
    assert price == pytest.approx(case["call"], abs=1e-9 * case["spot"])


@pytest.mark.parametrize("kind", ["call", "put"])
def test_lewis_heston_prices(kind):
    case = PUBLISHED["heston_lewis"]
    prices = heston_price(case, case["S"], case["K"], case["T"], case["r"], case["q"], kind)
    np.testing.assert_allclose(prices, [float(price) for price in case[kind]], rtol=1e-12)


def test_kahl_jaeckel_heston_price():
    case = PUBLISHED["heston_kahl_jaeckel"]
    assert heston_price(case, case["S"], case["K"], case["T"])[0] == pytest.approx(
        case["call"], abs=1e-5
    )


def test_la_bua_marazzina_wishart_prices():
    case = PUBLISHED["la_bua_marazzina_2019"]
    parameters = {name: case[name] for name in ("beta", "Sigma0", "M", "Q")}
    parameters["R"] = np.transpose(case["R"])
    factor = wj.Factor(**parameters, A=[np.eye(2), np.zeros((2, 2))], H=np.zeros((2, 2, 2)))
    model = wj.Model(currencies=("USD", "EUR"), spots=[1, case["S"]], factors=[factor])
    expiry = np.resize([float(time) for time in case["call"]], (6, 1))
    prices = wj.fx_option(model, "EURUSD", np.tile(np.resize(case["K"], 5), (6, 1)), expiry)
    np.testing.assert_allclose(prices[:3, :3], list(case["call"].values()), rtol=0, atol=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_heston_with_beta_near_zero_matches_quantlib_to_five_delta(seed):
    rng = np.random.default_rng(seed)
    low, high = np.array([[0.004, 0.05, 0.002, 0.4, -0.9], [0.04, 2, 0.02, 1.5, 0.9]])
    case, days = (
        dict(zip(HESTON, rng.uniform(low, high), strict=True)),
        [7, 91, 730, 7300][seed % 4],
    )
    strikes = np.exp(0.1 * np.sqrt(days / 365) * ndtri(np.array([0.05, 0.25, 0.5, 0.75, 0.95])))
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1)), *case.values())
    engine, expected = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 10**7), []
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        expected.append(option.NPV())
    # A 5-delta option's vega is a tenth of √expiry, so this is 1e-7 of vol.
    found = heston_price(case, 1, strikes, days / 365)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * np.sqrt(days / 365))


def test_no_vol_of_vol_gives_black():
    case = {"v0": 0.04, "kappa": 1.0, "theta": 0.04, "sigma": 1e-9, "rho": 0.0}
    strikes = [0.7, 0.9, 1.0, 1.1, 1.5]
    expected = [ql.blackFormula(ql.Option.Call, strike, 1, 0.2) for strike in strikes]
    np.testing.assert_allclose(heston_price(case, 1, strikes, 1), expected, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_a_three_by_three_model_matches_direct_integration():
    model, expiry = random_model(5, (3,), rate_scale=0.2), 8.0
    strike, (u, weights) = 1.2 * float(model.spot("EURJPY")), np.polynomial.legendre.leggauss(24)
    edges = np.array([0, 1, 4, 15, 50, 200])
    halves = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + halves * (u + 1)).ravel(), (halves * weights).ravel()
    phi = np.exp([runge_kutta.log_transform(model, "EURJPY", 0.5 + 1j * x, expiry) for x in u])
    integral = weights @ ((1.2 ** (-1j * u) * phi).real / (u * u + 0.25)) / np.pi
    prepaid = np.exp(runge_kutta.log_transform(model, "EURJPY", 1.0, expiry).real)
    expected = model.spot("EURJPY") * (prepaid - np.sqrt(1.2) * integral)
    np.testing.assert_allclose(wj.fx_option(model, "EURJPY", strike, expiry), expected, rtol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_parity_inversion_and_no_arbitrage(seed):
    model = random_model(seed, rate_scale=0.1)
    forward, strike = strike_grid(model, "EURJPY")
    call, put = (wj.fx_option(model, "EURJPY", strike, EXPIRY, kind) for kind in ("call", "put"))
    bond = np.asarray(wj.discount(model, "JPY", EXPIRY))
    np.testing.assert_allclose(call - put, bond * (forward - strike), rtol=0, atol=1e-10)
    # A call on EUR in JPY is a put on JPY in EUR, which is priced under the other measure.
    inverse = wj.fx_option(model, "JPYEUR", 1 / strike, EXPIRY, "put")
    np.testing.assert_allclose(call, inverse * strike * model.spot("EURJPY"), rtol=1e-6, atol=1e-8)
    slopes = np.diff(call) / np.diff(strike) / bond
    assert ((slopes > -1 - 1e-7) & (slopes <= 1e-7)).all()
    assert (np.diff(slopes) > -1e-7).all()
    legs = [wj.fx_forward(model, pair, EXPIRY) for pair in ("EURUSD", "USDJPY")]
    np.testing.assert_allclose(legs[0] * legs[1], forward, rtol=1e-12)


def test_exact_curves_move_no_vol_at_fixed_moneyness():
    model, times = wj.paper_model(), np.array([1.0, 30.0])
    curves = wj.Curve(times, np.exp(-0.06 * times)), wj.Curve(times, np.exp(0.01 * times))
    shifted = eqx.tree_at(lambda m: m.curves, model, curves, is_leaf=lambda leaf: leaf is None)
    vols = [
        wj.implied_vol(m, "EURUSD", strike_grid(m, "EURUSD")[1], EXPIRY) for m in (model, shifted)
    ]
    np.testing.assert_allclose(*vols, rtol=1e-11, equal_nan=False)


def test_edges_of_the_domain():
    model = wj.paper_model()
    strike = np.tile([0.0, 1.0, 1.5, 1e3, -1.0], (6, 1))
    expiry = np.array([[0], [1e-9], [1], [-1], [np.nan], [np.inf]])
    price = np.asarray(wj.fx_option(model, "EURUSD", strike, expiry))
    np.testing.assert_allclose(price[0, :4], [1.33, 0.33, 0, 0], rtol=0, atol=1e-15)
    np.testing.assert_allclose(price[1, :4], price[0, :4], rtol=0, atol=1e-10)
    assert price[2, 0] == pytest.approx(1.33 * 0.99697687506701)
    assert 0 <= price[2, 3] < 1e-8
    assert np.isnan(price[3:]).all()
    assert np.isnan(price[:, 4]).all()
    has_vol = np.isfinite(wj.implied_vol(model, "EURUSD", strike, expiry))
    assert np.argwhere(has_vol).tolist() == [[2, 1], [2, 2]]


def test_an_inadmissible_model_gives_nan():
    model = wj.paper_model()
    _, strike = strike_grid(model, "EURUSD")
    broken = eqx.tree_at(lambda m: m.factors[0].R, model, 3 * model.factors[0].R)
    assert np.isnan(wj.fx_option(broken, "EURUSD", strike, EXPIRY)).all()


def test_broadcasting_and_chunks_change_nothing():
    model = wj.heston(spot=1, v0=0.02, kappa=1, theta=0.02, sigma=0.4, rho=-0.3)
    strike, expiry = np.linspace(0.8, 1.2, 1501).reshape(19, 1, 79), np.array([[0.5], [1.0], [2.0]])
    grid = np.asarray(wj.fx_option(model, "EURUSD", strike, expiry))
    assert grid.shape == (19, 3, 79)
    flat = [array.ravel() for array in np.broadcast_arrays(strike, expiry)]
    np.testing.assert_allclose(grid.ravel(), wj.fx_option(model, "EURUSD", *flat), atol=1e-13)


def test_error_estimate_follows_the_true_error():
    case = PUBLISHED["heston_lewis"]
    model = wj.heston(
        spot=100, domestic_rate=0.01, foreign_rate=0.02, **{n: case[n] for n in HESTON}
    )
    given, coarse = (model, "EURUSD", np.array(case["K"], float), 1.0), wj.Quadrature(nodes=10)
    true = np.abs(wj.fx_option(*given, method=coarse) - np.array(case["call"], float))
    assert true.max() > 1e-6
    estimate = wj.fx_option_error(*given, method=coarse)
    np.testing.assert_allclose(estimate, true, rtol=0, atol=0.05 * true.max())
