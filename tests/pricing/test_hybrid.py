"""Clocks and Gaussian rates, against Runge-Kutta figures, quadrature and one another."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import wishart_jax as wj
from tests.support import REFERENCE, reference
from wishart_jax.numerics.decay import duration_moments

VALUES = reference("hybrid-values")


@pytest.fixture(scope="module")
def model():
    return wj.load_model(REFERENCE / "hybrid-model.json")


def columns(rows, *keys):
    return [np.array([row[key] for row in rows]) for key in keys]


@pytest.mark.parametrize("currency", ["USD", "EUR", "JPY"])
def test_discounts_and_caplets_match_the_reference(model, currency):
    own = [row for row in VALUES["discounts"] if row["currency"] == currency]
    maturity, expected = columns(own, "maturity", "value")
    np.testing.assert_allclose(wj.discount(model, currency, maturity), expected, rtol=1e-9)
    own = [row for row in VALUES["caplets"] if row["currency"] == currency]
    *terms, expected = columns(own, "start", "end", "strike", "value")
    np.testing.assert_allclose(wj.caplet(model, currency, *terms), expected, atol=1e-11, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", [wj.Quadrature(), wj.CarrMadan()], ids=["default", "fft"])
def test_vols_match_the_reference(model, method):
    for pair in {row["pair"] for row in VALUES["vols"]}:
        own = [row for row in VALUES["vols"] if row["pair"] == pair]
        expiry, strikes, expected = columns(own, "expiry", "strikes", "vols")
        vols = wj.implied_vol(model, pair, strikes, expiry[:, None], method=method)
        np.testing.assert_allclose(vols, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("time", [0.01, 3.0, 60.0])
def test_moments_of_durations_match_quadrature_at_any_reversion(time):
    rates = np.array([0.0, 1e-9, -0.2, -0.05, 0.05, 0.16, 0.3, 12.0])

    def g(rate, t):
        return t if rate == 0 else -np.expm1(-rate * t) / rate

    first, second = jax.jit(duration_moments)(rates, np.array(time))
    for n, a in enumerate(rates):
        assert first[n] == pytest.approx(quad(lambda t, a=a: g(a, t), 0, time)[0], rel=1e-9)
        products = (lambda t, a=a, b=b: g(a, t) * g(b, t) for b in rates)
        row = [quad(product, 0, time, epsabs=0, epsrel=1e-13)[0] for product in products]
        np.testing.assert_allclose(second[n], row, rtol=1e-12)


def test_gaussian_rates_alone_give_a_flat_smile_at_the_known_variance():
    rate_vol, fx_vol, rho, expiry = 0.01, 0.1, -0.3, 20.0
    rates = wj.GaussianRates(
        owners=["USD"],
        reversion=[0.0],
        vol=[[[rate_vol, 0.0]]],
        A=[[[rho * fx_vol, np.sqrt(1 - rho**2) * fx_vol]], [[0.0, 0.0]]],
    )
    model = wj.Model(currencies=["USD", "EUR"], spots=[1.0, 1.1], gaussian=rates)
    variance = fx_vol**2 + rho * fx_vol * rate_vol * expiry + (rate_vol * expiry) ** 2 / 3
    for method in (wj.Quadrature(), wj.VolOfVolExpansion()):
        vols = wj.implied_vol(model, "EURUSD", [0.5, 1.1, 2.5], expiry, method=method)
        np.testing.assert_allclose(vols, np.sqrt(variance), rtol=1e-8)
    assert wj.rate_fx_correlation(model, "USD", "EURUSD") == pytest.approx(rho)
    assert wj.short_expiry_vol(model, "EURUSD", 1.2, 0.01) == pytest.approx(fx_vol)


def test_a_model_with_no_risk_prices_at_intrinsic_value():
    model = wj.Model(currencies=["USD", "EUR"], spots=[1.0, 1.1], h=[0.03, 0.0])
    assert wj.fx_option(model, "EURUSD", 1.0, 2.0) == pytest.approx(1.1 - np.exp(-0.06))
    assert wj.caplet(model, "USD", 1.0, 2.0, 0.05) == 0


def test_a_constant_clock_is_a_faster_heston_model():
    speed = 2.5
    plain = wj.heston(spot=1.1, v0=0.01, kappa=1.0, theta=0.02, sigma=0.3, rho=-0.4)
    clock = wj.Clock([7.0], [speed, 1.0])
    timed = eqx.tree_at(lambda m: m.factors[0].clock, plain, clock, is_leaf=lambda x: x is None)
    fast = {"v0": 0.01 * speed, "kappa": speed, "theta": 0.02 * speed, "sigma": 0.3 * speed}
    fast = wj.heston(spot=1.1, rho=-0.4, **fast)
    for vol in (wj.implied_vol, wj.short_expiry_vol):
        terms = "EURUSD", np.array([1.05, 1.1, 1.15]), 2.0
        np.testing.assert_allclose(vol(timed, *terms), vol(fast, *terms), rtol=1e-7)


@pytest.mark.slow
def test_a_zero_rates_vol_is_that_of_its_bond_over_the_state(model):
    time, tenor = 4.0, 5.0

    def zero_rate(state):
        return -jnp.log(wj.bond_price(model, "USD", time, time + tenor, state)) / tenor

    *by_factor, by_state = jax.jit(jax.grad(zero_rate))(model.state)
    variance = np.sum((np.asarray(by_state) @ np.asarray(model.gaussian.vol)[:, 1]) ** 2)
    for factor, slope, speed in zip(model.factors, by_factor, [0.9, 0.6], strict=True):
        variance += 4 * speed * np.trace(factor.Q @ slope @ factor.Sigma0 @ slope @ factor.Q.T)
    vol = wj.rate_vol(model, "USD", time=time, tenor=tenor)
    assert vol == pytest.approx(np.sqrt(variance), rel=1e-10)
    today = wj.bond_price(model, "EUR", 0.0, 12.0, model.state)
    assert today == pytest.approx(0.7931890186417928, rel=1e-9)


@pytest.mark.slow
def test_derivatives_by_the_new_parts_match_differences(model):
    leaves, structure = jax.tree.flatten(model)
    rng = np.random.default_rng(0)
    new = {id(x) for x in jax.tree.leaves((model.parts, [f.clock for f in model.factors]))}
    moves = [(id(x) in new) * (np.abs(x) + 0.01) * rng.normal(size=x.shape) for x in leaves]

    def vol(step):
        moved = jax.tree.unflatten(structure, [x + step * m for x, m in zip(leaves, moves)])  # noqa: B905
        return wj.implied_vol(moved, "USDJPY", 110.0, 7.0 + step)

    both = jax.jit(jax.value_and_grad(vol))
    (up, _), (down, _), (_, slope) = map(both, np.array([1e-5, -1e-5, 0.0]))
    assert slope == pytest.approx(float(up - down) / 2e-5, rel=1e-5)


def test_a_bad_clock_or_piece_prices_as_nan_under_jit(model):
    for where in (lambda m: m.factors[0].clock.speeds, lambda m: m.gaussian.times):
        bad = eqx.tree_at(where, model, replace_fn=lambda value: -value)
        assert np.isnan(wj.discount(bad, "USD", np.ones(4))).all()
