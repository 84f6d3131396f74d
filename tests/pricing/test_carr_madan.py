import re
import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wishart_jax as wj
from tests.support import REFERENCE, reference

STRIKE = np.array([[0.3, 0.7, 0.9, 0.99, 1.0, 1.02, 1.2, 1.6, 4.0]])
EXPIRY = np.array([[0.1], [1.0], [10.0]])


def heston(**changes):
    return wj.heston(
        **{"spot": 1, "v0": 0.04, "kappa": 1, "theta": 0.04, "sigma": 0.3, "rho": -0.3} | changes
    )


def calls(model, method):
    return wj.fx_option(model, "EURUSD", STRIKE, EXPIRY, method=method)


@pytest.mark.slow
def test_vols_match_the_reference_from_a_day_to_thirty_years():
    rows = [row for row in reference("triangle-values")["options"] if row["pair"] == "USDJPY"]
    strike, expiry, vols = (
        np.array([r[key] for r in rows]) for key in ("strikes", "expiry", "vols")
    )
    model = wj.load_model(REFERENCE / "triangle-model.json")
    found = wj.implied_vol(model, "USDJPY", strike, expiry[:, None], method=wj.CarrMadan())
    assert_allclose(found, vols, rtol=0, atol=1e-9)


def test_the_papers_damping_gives_the_published_heston_prices():
    case = reference("published")["heston_lewis"]
    parameters = {name: case[name] for name in ("v0", "kappa", "theta", "sigma", "rho")}
    model = wj.heston(spot=case["S"], domestic_rate=case["r"], foreign_rate=case["q"], **parameters)
    strike = np.resize(np.array(case["K"], float), STRIKE.shape)
    prices = wj.fx_option(
        model, "EURUSD", strike, np.ones((3, 1)), method=wj.CarrMadan(damping=1.5)
    )
    assert_allclose(prices[0, :5], np.array(case["call"], float), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("rho", "sigma", "excessive"),
    [(0.9, 1.0, 1.5), pytest.param(0.3, 0.55, 4, marks=pytest.mark.slow)],
)
def test_a_damping_past_the_explosion_is_refused_with_one_that_works(rho, sigma, excessive):
    model = heston(rho=rho, sigma=sigma)
    with pytest.raises(
        wj.InputError, match=rf"order {excessive + 1} of EURUSD.* expiry 10\b"
    ) as refusal:
        calls(model, wj.CarrMadan(damping=excessive))
    damping = float(re.search(r"damping=(-?\d+(\.\d+)?)", str(refusal.value))[1])
    exact = calls(model, wj.Quadrature(96))
    assert_allclose(calls(model, wj.CarrMadan(damping=damping)), exact, rtol=0, atol=2e-7)


@pytest.mark.slow
def test_under_jit_prices_end_where_the_moment_explodes():
    """Heston's explosion time is that of Andersen and Piterbarg (2007), for complex roots."""
    power, kappa, sigma, rho = 2.5, 1.0, 1.0, 0.5
    drift = rho * sigma * power - kappa
    root = np.sqrt(sigma**2 * (power**2 - power) - drift**2)
    expiry = 2 / root * np.arctan2(root, drift) * np.array([[0.3], [1.001], [3.0]])
    method = wj.CarrMadan(damping=power - 1)
    price = jax.jit(lambda model: wj.fx_option(model, "EURUSD", STRIKE, expiry, method=method))
    prices = price(heston(kappa=kappa, sigma=sigma, rho=rho))
    assert np.isfinite(prices[0]).all()
    assert np.isnan(prices[1:]).all()


def test_a_price_is_within_the_tolerance_or_nan_with_a_warning():
    rng, refused = np.random.default_rng(0), []
    for _ in range(40):
        v0, kappa, sigma = 10 ** rng.uniform([-2.7, -1.5, -1.5], [-0.8, 1, 0.3])
        model = heston(v0=v0, theta=v0, kappa=kappa, sigma=sigma, rho=rng.uniform(-0.9, 0.9))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            prices = calls(model, wj.CarrMadan())
        errors = np.abs(prices - calls(model, wj.Quadrature(96))) / np.sqrt(STRIKE)
        refused.append(np.isnan(prices).any())
        assert not (errors > 1e-7).any()
        assert any("Raise nodes" in str(warning.message) for warning in caught) == refused[-1]
    assert 0 < np.mean(refused) < 0.3


@pytest.mark.slow
def test_derivatives_in_the_model_and_the_strike_match_differences():
    @jax.jit
    def price_and_slope(point, direction):
        def price(point):
            model = heston(sigma=point[0])
            return wj.fx_option(model, "EURUSD", point[1], 1.0, method=wj.CarrMadan())

        return jax.jvp(price, (point,), (direction,))

    point = np.array([0.3, 1.1])
    for direction in np.eye(2):
        up, down = (price_and_slope(point + h * direction, direction)[0] for h in (1e-5, -1e-5))
        assert_allclose(price_and_slope(point, direction)[1], (up - down) / 2e-5, rtol=1e-6)


@pytest.mark.parametrize(
    "setting",
    [{"nodes": 4}, {"nodes": 2**30}, {"damping": 0}, {"damping": np.nan}, {"tolerance": 0}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(wj.InputError, match=f"{next(iter(setting))} is"):
        wj.CarrMadan(**setting)
